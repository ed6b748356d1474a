"""Commands that bring in a day's inputs."""

from typing import Annotated

from typer import Argument, Option, Typer

from marketcore.cli.options import DATE, AsJson, Market, Overrides, StorePlace
from marketcore.cli.terminal import print_json, printable, reporting, say

commands = Typer()


@commands.command()
def submit(
    files: Annotated[
        list[str],
        Argument(metavar="FILE...", help="CSV files named for their tables, as in north-offers.csv."),
    ],
    day: Annotated[str, Option(metavar=DATE, help="The market day that they are for.")],
    correction: Annotated[
        str | None,
        Option(metavar="REASON", help="Count them as known in time, though their gate has closed."),
    ] = None,
    table: Annotated[
        str | None, Option("--table", metavar="TABLE", help="Their table, if their names do not say.")
    ] = None,
    case: Annotated[
        str | None, Option("--case", metavar="CASE", help="Needed until the store knows the market.")
    ] = None,
    overrides: Overrides = None,
    store: StorePlace = None,
    market: Market = None,
    as_json: AsJson = False,
) -> None:
    """Check and store a day's offers, bids, forecasts, outages, actuals or meter data.

    Example: marketcore submit offers.csv --day 2026-06-12
    """
    with reporting(as_json):
        from marketcore.api import inputs

        receipt = inputs.submit(
            files,
            day,
            store=store,
            market=market,
            case=case,
            overrides=overrides or (),
            table=table,
            correction=correction,
        )
    if as_json:
        print_json({"status": "done", **receipt})
        return
    for note in receipt["notes"]:
        say(f"Warning: {printable(note)}", err=True)
    kind = "correction" if correction else "submission"
    say(f"Stored {kind} {receipt['submission']} for {printable(receipt['market'])}, {receipt['day']}.")
    for part in receipt["files"]:
        say(
            f"  {printable(part['file'])}: {part['table']}, known at {part['known_at']}"
            f"{' (late)' * part['late']}, used from {part['first_stage']} on"
        )
