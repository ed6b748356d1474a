"""Commands over a range of days."""

from typer import Typer

commands = Typer()
