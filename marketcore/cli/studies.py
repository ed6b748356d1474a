"""Comparisons and studies."""

from typer import Typer

commands = Typer()
