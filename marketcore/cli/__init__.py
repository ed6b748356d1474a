"""The `marketcore` command."""

from marketcore.cli.commands import app


def main() -> None:
    app(prog_name="marketcore")
