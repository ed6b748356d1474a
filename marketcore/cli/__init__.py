"""The `marketcore` command."""

from marketcore.cli import (
    auctions,
    audits,
    backfills,
    explanations,
    files,
    fits,
    inputs,
    reports,
    service,
    studies,
)
from marketcore.cli.commands import app
from marketcore.domain.garbage import collect_rarely

for group in (backfills, inputs, service, audits, explanations, reports, studies, files, auctions, fits):
    app.add_typer(group.commands)


def main() -> None:
    collect_rarely()
    app(prog_name="marketcore")
