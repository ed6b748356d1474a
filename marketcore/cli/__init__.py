"""The `marketcore` command."""

from marketcore.cli import (
    auctions,
    audits,
    backfills,
    explanations,
    files,
    fits,
    imports,
    inputs,
    reports,
    service,
    studies,
)
from marketcore.cli.commands import app
from marketcore.domain.garbage import collect_rarely

_GROUPS = (backfills, inputs, service, audits, explanations, reports, studies, imports, files, auctions, fits)
for group in _GROUPS:
    app.add_typer(group.commands)


def main() -> None:
    collect_rarely()
    app(prog_name="marketcore")
