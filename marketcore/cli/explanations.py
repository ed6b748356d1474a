"""Explaining a price, a schedule or a statement."""

from typer import Typer

commands = Typer()
