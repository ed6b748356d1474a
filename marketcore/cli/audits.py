"""Auditing stored days."""

from typer import Typer

commands = Typer()
