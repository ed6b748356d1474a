"""Fitting the ORDC to history."""

from typer import Typer

commands = Typer()
