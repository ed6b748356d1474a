"""Importing other tools' cases."""

from typer import Typer

commands = Typer()
