"""The FTR auction."""

from typer import Typer

commands = Typer()
