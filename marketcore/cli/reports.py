"""Reports and statements."""

from typer import Typer

commands = Typer()
