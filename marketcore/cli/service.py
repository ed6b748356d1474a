"""Commands that keep a market running."""

from typer import Typer

commands = Typer()
