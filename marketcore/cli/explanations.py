"""Explaining a price, a schedule or a statement."""

from typing import Annotated

from typer import Option, Typer

from marketcore.cli.options import DATE, AsJson, Market, StorePlace
from marketcore.cli.terminal import print_json, reporting, say

commands = Typer()


@commands.command()
def explain(
    day: Annotated[
        str | None, Option(metavar=DATE, help="Default: the day of --at, else the last in the store.")
    ] = None,
    stage: Annotated[
        str | None, Option(help="day-ahead, reliability or real-time. Default: the last that cleared.")
    ] = None,
    bus: Annotated[str | None, Option(metavar="NAME", help="Explain this bus's price.")] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="17:00 on the market's clock, or an ISO 8601 time.")
    ] = None,
    resource: Annotated[str | None, Option(metavar="NAME", help="Explain why it ran or did not.")] = None,
    participant: Annotated[str | None, Option(metavar="NAME", help="Explain its statement.")] = None,
    revision: Annotated[int | None, Option(metavar="N", help="Default: the latest.")] = None,
    store: StorePlace = None,
    market: Market = None,
    as_json: AsJson = False,
) -> None:
    """Say why a price, a schedule or a statement is what it is.

    With none of --bus, --at, --resource and --participant: what the day was short of, and its notable prices.

    Example: marketcore explain --day 2026-07-15 --stage real-time --bus harbor --at 18:00
    """
    with reporting(as_json):
        from marketcore.api import explanations

        found = explanations.explain_day(
            day,
            stage=stage,
            bus=bus,
            at=at,
            resource=resource,
            participant=participant,
            revision=revision,
            store=store,
            market=market,
        )
    if as_json:
        from marketcore.cli.tables import records

        tables = {name: records(rows) for name, rows in found.tables.items()}
        print_json({"status": "done", **found.facts, "tables": tables, "text": found.text})
    else:
        say(found.text)
