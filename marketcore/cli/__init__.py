"""The `marketcore` command."""

from marketcore.cli import auctions, backfills, files, fits, inputs, service
from marketcore.cli.commands import app
from marketcore.domain.garbage import collect_rarely

for group in (backfills, inputs, service, files, auctions, fits):
    app.add_typer(group.commands)


def main() -> None:
    collect_rarely()
    app(prog_name="marketcore")
