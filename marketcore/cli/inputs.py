"""Commands that bring in a day's inputs."""

from typer import Typer

commands = Typer()
