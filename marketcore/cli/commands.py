"""The commands. Each reaches the API only when it runs, so that `--help` is quick."""

import json
import shlex
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import marketcore
from marketcore.cli.options import (
    CASE,
    DATE,
    AsJson,
    CasePlace,
    Format,
    FormatChoice,
    Market,
    Overrides,
    Spreadsheet,
    StorePlace,
    chosen_format,
)
from marketcore.cli.summary import render
from marketcore.cli.terminal import print_json, progress, reporting, say
from marketcore.errors import UsageError
from marketcore.version import VERSION

app = Typer(
    help="Clear and settle a wholesale electricity market.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"marketcore {VERSION}")
        raise Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    case: Annotated[
        str | None, Argument(metavar="[CASE]", help=f"{CASE} Default: the built-in market.")
    ] = None,
    day: Annotated[
        str | None, Option(metavar=DATE, help="Default: the case's first day, else today.")
    ] = None,
    overrides: Overrides = None,
    cold_start: Annotated[
        bool, Option("--cold-start", help="Start with no knowledge of the day before.")
    ] = False,
    redo: Annotated[
        bool,
        Option("--redo", help="Clear a settled day again if its inputs have changed, or it had a fault."),
    ] = False,
    store: StorePlace = None,
    market: Annotated[
        str | None, Option(metavar="NAME", help="Store it under this name, not the case's.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Take a day through all four stages, and store the results.

    Example: marketcore run my-case --day 2026-06-11 --store study
    """
    settings = [
        *(overrides or ()),
        *([] if market is None else [f"name={json.dumps(market, ensure_ascii=False)}"]),
    ]
    with reporting(as_json), progress() as step:
        result = marketcore.run_day(
            case, day, store=store, overrides=settings, cold_start=cold_start, redo=redo, progress=step
        )
    if as_json:
        print_json({"status": "done", **result.summary})
    else:
        given = {"--store": store, "--market": market}
        say(render(result.summary, [f"{option}={value}" for option, value in given.items() if value]))


@app.command()
def show(
    table: Annotated[
        str, Argument(metavar="TABLE", help="A result such as prices, or an input such as offers.")
    ],
    day: Annotated[str | None, Option(metavar=DATE, help="One day.")] = None,
    first: Annotated[str | None, Option("--from", metavar=DATE, help="The first day of a range.")] = None,
    last: Annotated[str | None, Option("--to", metavar=DATE, help="Its last day, included.")] = None,
    stage: Annotated[
        str | None, Option(help="day-ahead, reliability, real-time or settlement. Default: all that have it.")
    ] = None,
    revision: Annotated[int | None, Option(metavar="N", help="Default: the latest.")] = None,
    look_ahead: Annotated[bool, Option("--look-ahead", help="Add the look-ahead's advisory rows.")] = False,
    form: FormatChoice = Format.TABLE,
    spreadsheet: Spreadsheet = False,
    store: StorePlace = None,
    market: Market = None,
    as_json: AsJson = False,
) -> None:
    """Print a stored table.

    Example: marketcore show prices --day 2026-06-11 --stage real-time --format csv
    """
    with reporting(as_json):
        form = chosen_format(form, as_json, spreadsheet)
        start = day or first
        if not start or (day and (first or last)) or (first and not last):
            raise UsageError("Give either --day, or both --from and --to.")
        from marketcore.cli.tables import print_table, records

        rows = marketcore.load_table(
            table,
            start,
            last,
            stage=stage,
            revision=revision,
            look_ahead=look_ahead,
            store=store,
            market=market,
        )
        if as_json:
            print_json({"status": "done", "table": table, "rows": records(rows)})
        else:
            print_table(rows, form, spreadsheet)


@app.command()
def validate(
    case: CasePlace,
    day: Annotated[str | None, Option(metavar=DATE, help="Check only this day.")] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """List every fault of a case, without solving it.

    Example: marketcore validate my-case
    """
    with reporting(as_json):
        assumptions = marketcore.validate(case, day, overrides=overrides or ())
    if as_json:
        print_json({"status": "done", "faults": [], "assumptions": list(assumptions)})
    else:
        verdict = f"{case} is valid{f' for {day}' if day else ''}."
        say("\n".join([verdict, *(f"Assumed: {sentence}" for sentence in assumptions)]))


@app.command()
def settle(
    folder: Annotated[
        str,
        Argument(
            metavar="DIR",
            help="Holds awards, meter, da_prices and rt_prices, each a CSV file or a folder of them.",
        ),
    ],
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The clock of times with no offset. Default: market.toml's.")
    ] = None,
    statements: Annotated[bool, Option("--statements", help="Totals by participant and charge.")] = False,
    form: FormatChoice = Format.TABLE,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Print the ledger of awards, prices and meters made elsewhere.

    Prices may be as PJM, NYISO, ERCOT or the gridstatus library give them.

    Example: marketcore settle june --timezone America/New_York --statements
    """
    with reporting(as_json):
        form = chosen_format(form, as_json, spreadsheet)
        from marketcore.cli.tables import print_table, records

        tables = marketcore.settle(folder, timezone=timezone)
        for (_, layout, clock), files in tables["sources"].groupby(["table", "layout", "clock"])["file"]:
            more = f" and {len(files) - 1} more" * (len(files) > 1)
            say(f"Read {files.iloc[0]}{more}: {layout}. Clock: {clock}.", err=True)
        if as_json:
            print_json({"status": "done", **{name: records(rows) for name, rows in tables.items()}})
        else:
            print_table(tables["statements" if statements else "ledger"], form, spreadsheet)


@app.command()
def init(
    folder: Annotated[str, Argument(metavar="DIR", help="A new or empty folder.")],
    day: Annotated[
        str | None, Option(metavar=DATE, help="The first day of its data. Default: today.")
    ] = None,
    days: Annotated[int, Option(metavar="N", help="How many days of data.")] = 7,
    as_json: AsJson = False,
) -> None:
    """Write the built-in market out as a case to edit.

    Example: marketcore init my-case --day 2026-06-11 --days 3
    """
    with reporting(as_json):
        first, last = marketcore.init_case(folder, day, days)
    if as_json:
        print_json({"status": "done", "folder": folder, "first_day": str(first), "last_day": str(last)})
    else:
        say(f"Wrote a case for {first} to {last}. Run it with:\n  marketcore run {shlex.quote(folder)}")
