"""Reports and statements."""

from typing import Annotated

from typer import Option, Typer

from marketcore.cli.options import DATE, AsJson, Market, StorePlace
from marketcore.cli.terminal import live_line, print_json, printable, reporting, say
from marketcore.errors import UsageError

commands = Typer()

_Day = Annotated[str | None, Option(metavar=DATE, help="One day. Default: the latest that is settled.")]
_First = Annotated[str | None, Option("--from", metavar=DATE, help="The first day of a range.")]
_Last = Annotated[str | None, Option("--to", metavar=DATE, help="Its last day, included.")]


def _range(day: str | None, first: str | None, last: str | None) -> tuple[str | None, str | None]:
    if (first is None) != (last is None) or (day is not None and first is not None):
        raise UsageError("Give either --day, or both --from and --to.")
    return first if day is None else day, last


@commands.command()
def report(
    day: _Day = None,
    first: _First = None,
    last: _Last = None,
    out: Annotated[
        str | None,
        Option(metavar="FILE", help="An .html file, which is replaced, or a folder. Default: here."),
    ] = None,
    audit: Annotated[
        bool | None,
        Option(
            "--audit/--quick-audit",
            help="Audit in full, or only the manifests. Default: in full for one day.",
        ),
    ] = None,
    store: StorePlace = None,
    market: Market = None,
    as_json: AsJson = False,
) -> None:
    """Write a day or a range as one HTML file with charts.

    Example: marketcore report --from 2026-07-01 --to 2026-07-31 --out july.html
    """
    with reporting(as_json), live_line() as show:
        days = _range(day, first, last)
        from marketcore.api.reports import write_report

        result = write_report(
            *days,
            out=out,
            audit=audit,
            store=store,
            market=market,
            progress=lambda day: show(f"reading {day}", f"{day:%Y-%m}"),
        )
    if as_json:
        texts = {name: str(getattr(result, name)) for name in ("file", "first_day", "last_day")}
        print_json({"status": "done", **vars(result), **texts})
    else:
        notes = [f"Attention: {printable(text)}" for text in result.attention]
        say("\n".join([*notes, f"Wrote {result.file}, with the {result.audit} audit."]))


@commands.command()
def statements(
    day: _Day = None,
    first: _First = None,
    last: _Last = None,
    out: Annotated[
        str | None, Option(metavar="FILE", help="An .xlsx or .csv file, or a folder. Default: .xlsx, here.")
    ] = None,
    participant: Annotated[str | None, Option(metavar="NAME", help="Only this one's statement.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
    store: StorePlace = None,
    market: Market = None,
    as_json: AsJson = False,
) -> None:
    """Write settlement statements for Excel, or as CSV.

    Example: marketcore statements --from 2026-07-01 --to 2026-07-31 --out july.xlsx
    """
    with reporting(as_json):
        days = _range(day, first, last)
        from marketcore.api.reports import write_statements

        path = write_statements(
            *days, out=out, participant=participant, overwrite=overwrite, store=store, market=market
        )
    if as_json:
        print_json({"status": "done", "file": str(path)})
    else:
        say(f"Wrote {path}.")
