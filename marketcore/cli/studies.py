"""Comparisons and studies."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from marketcore.cli.options import DATE, AsJson, Market, Overrides, Spreadsheet, StorePlace
from marketcore.cli.terminal import live_line, reporting
from marketcore.errors import UsageError

if TYPE_CHECKING:
    from marketcore.api.studies import StudyResult

commands = Typer()
studies = Typer(
    help="Study stored days.\n\nExample: marketcore study convergence --out convergence",
    no_args_is_help=True,
    rich_markup_mode=None,
)
commands.add_typer(studies, name="study")

Day = Annotated[str | None, Option("--day", metavar=DATE, help="One day. Default: all that are stored.")]
First = Annotated[str | None, Option("--from", metavar=DATE, help="The first day.")]
Last = Annotated[str | None, Option("--to", metavar=DATE, help="The last day, included.")]
Out = Annotated[
    str | None, Option(metavar="DIR", help="Write a page with the charts, and each table as CSV.")
]
Days = tuple[str | None, str | None]


@dataclass(frozen=True)
class _Request:
    """What all these commands take."""

    day: str | None
    first: str | None
    last: str | None
    out: str | None
    spreadsheet: bool
    as_json: bool

    def answer(
        self, name: str, shown: Sequence[str], find: Callable[[Days, Callable[[str], None]], "StudyResult"]
    ) -> None:
        with reporting(self.as_json), live_line() as show:
            if bool(self.first) != bool(self.last) or (self.day and self.first):
                raise UsageError("Give either --day, or --from and --to.")
            if self.spreadsheet and self.out is None:
                raise UsageError("--spreadsheet goes with --out.")
            from marketcore.cli import findings

            folder = None if self.out is None else Path(self.out).expanduser()
            if folder:
                findings.check_folder(folder, name)
            result = find((self.day or self.first, self.last), lambda news: show(news, news))
            files = findings.write(result, folder, name, self.spreadsheet) if folder else []
        findings.print_result(result, shown, files, self.as_json)

    def study(self, name: str, shown: Sequence[str], options: Callable[[], dict[str, Any]]) -> None:
        """`options` is called where a mistake in them is reported."""

        def find(days: Days, progress: Callable[[str], None]) -> "StudyResult":
            from marketcore.api.studies import study

            return study(name, *days, progress=progress, **options())

        self.answer(name, shown, find)


@commands.command()
def compare(
    case: Annotated[
        str | None,
        Argument(metavar="[CASE]", help="With --vary: the case to run. Default: the built-in market."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,...", help="Run the case with each value first. Several give every combination."
        ),
    ] = None,
    day: Annotated[
        str | None,
        Option(metavar=DATE, help="One day. Default: all that the runs share; with --vary, as for `run`."),
    ] = None,
    first: First = None,
    last: Last = None,
    store: Annotated[
        list[str] | None, Option("--store", metavar="STORE", help="Once, or once for each run.")
    ] = None,
    market: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Likewise. Default: all in the store. With --vary: how their names begin."
        ),
    ] = None,
    revision: Annotated[
        list[int] | None, Option(metavar="N", help="Likewise: a revision of the day's settlement.")
    ] = None,
    overrides: Overrides = None,
    cold_start: Annotated[bool, Option("--cold-start", help="With --vary: as for `backfill`.")] = False,
    redo: Annotated[bool, Option("--redo", help="With --vary: as for `backfill`.")] = False,
    workers: Annotated[int | None, Option(metavar="N", help="With --vary: as for `backfill`.")] = None,
    out: Out = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Set runs side by side: what differed, and what that did.

    Example: marketcore compare my-case --vary ordc.margin_sigmas=0,1,2 --out margins
    """

    def find(days: Days, progress: Callable[[str], None]) -> "StudyResult":
        from marketcore.api import comparisons

        if not vary:
            if case or overrides or cold_start or redo or workers is not None:
                raise UsageError("CASE, --set, --cold-start, --redo and --workers go with --vary.")
            return comparisons.compare(*days, store=store, market=market, revision=revision)
        if revision or len(store or ()) > 1 or len(market or ()) > 1:
            raise UsageError("--vary takes one --store, one --market and no --revision.")
        return comparisons.compare_settings(
            case,
            _lists(vary),
            *days,
            store=store[0] if store else None,
            market=market[0] if market else None,
            overrides=overrides or (),
            cold_start=cold_start,
            redo=redo,
            workers=2 if workers is None else workers,
            progress=progress,
        )

    shown = ["runs", "settings", "inputs", "summary", "participants", "profits", "costs"]
    _Request(day, first, last, out, spreadsheet, as_json).answer("compare", shown, find)


@studies.command("missing-money")
def missing_money(
    fixed_cost: Annotated[
        float | None, Option(metavar="PRICE", help="In $/MW-day, for each unit that the file leaves out.")
    ] = None,
    fixed_costs: Annotated[
        str | None,
        Option(metavar="FILE", help="CSV: resource or fuel, fixed_cost, and optionally firm_share."),
    ] = None,
    demand_curve: Annotated[
        str | None, Option(metavar="MW:PRICE,...", help="The auction's demand curve, in $/MW-day.")
    ] = None,
    plain: Annotated[
        str | None,
        Option(metavar="NAME", help="A market with the plain ORDC. Default: clear the days again."),
    ] = None,
    day: Day = None,
    first: First = None,
    last: Last = None,
    store: StorePlace = None,
    market: Market = None,
    out: Out = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Net revenue against fixed cost, and a capacity auction.

    Example: marketcore study missing-money --fixed-cost 250
    """
    given = {
        "store": store,
        "market": market,
        "fixed_cost": fixed_cost,
        "fixed_costs": fixed_costs,
        "plain": plain,
    }
    _Request(day, first, last, out, spreadsheet, as_json).study(
        "missing-money", ["summary"], lambda: given | {"demand_curve": _points(demand_curve)}
    )


@studies.command()
def zonal(
    zones: Annotated[
        str | None, Option(metavar="FILE", help="CSV: bus, zone. Default: the case's zones.")
    ] = None,
    transfer_share: Annotated[
        float, Option(metavar="SHARE", help="The share of each border branch's limit that may be traded.")
    ] = 1.0,
    day: Day = None,
    first: First = None,
    last: Last = None,
    store: StorePlace = None,
    market: Market = None,
    out: Out = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Zone prices and redispatch, against nodal prices.

    Example: marketcore study zonal --transfer-share 0.7
    """
    given = {"store": store, "market": market, "zones": zones, "transfer_share": transfer_share}
    _Request(day, first, last, out, spreadsheet, as_json).study("zonal", ["summary"], lambda: given)


@studies.command()
def seams(
    neighbour: Annotated[
        list[str] | None, Option(metavar="ZONE", help="Leave out the limits within this zone. Repeatable.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Leave out this branch's or constraint's limit. Repeatable."),
    ] = None,
    day: Day = None,
    first: First = None,
    last: Last = None,
    store: StorePlace = None,
    market: Market = None,
    out: Out = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Overloads and price errors when a neighbour's limits are ignored.

    Example: marketcore study seams --neighbour coast
    """
    given = {"store": store, "market": market, "neighbours": neighbour, "limits": limit}
    _Request(day, first, last, out, spreadsheet, as_json).study(
        "seams", ["summary", "overloads", "price_errors"], lambda: given
    )


@studies.command()
def retail(
    participant: Annotated[str | None, Option(metavar="NAME", help="Default: each that serves load.")] = None,
    peak_hours: Annotated[
        str, Option(metavar="FROM-TO,...", help="Peak times on the market's clock; 7-23 ends at 23:00.")
    ] = "7-23",
    flat_rate: Annotated[float | None, Option(metavar="PRICE", help="In $/MWh. Default: break even.")] = None,
    peak_rate: Annotated[float | None, Option(metavar="PRICE", help="Likewise.")] = None,
    off_peak_rate: Annotated[float | None, Option(metavar="PRICE", help="Likewise.")] = None,
    adder: Annotated[
        float | None, Option(metavar="PRICE", help="Likewise, on top of the real-time price.")
    ] = None,
    day: Day = None,
    first: First = None,
    last: Last = None,
    store: StorePlace = None,
    market: Market = None,
    out: Out = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Wholesale cost against flat, time-of-use and real-time tariffs.

    Example: marketcore study retail --flat-rate 45 --peak-hours 14-20
    """
    rates = {"flat_rate": flat_rate, "peak_rate": peak_rate, "off_peak_rate": off_peak_rate, "adder": adder}
    given = {"store": store, "market": market, "participant": participant, **rates}
    _Request(day, first, last, out, spreadsheet, as_json).study(
        "retail", ["wholesale", "rates", "tariffs"], lambda: given | {"peak_hours": _hours(peak_hours)}
    )


@studies.command()
def convergence(
    at: Annotated[
        str | None, Option(metavar="TIME", help="The hour of the curves. Default: the dearest day-ahead.")
    ] = None,
    day: Day = None,
    first: First = None,
    last: Last = None,
    store: StorePlace = None,
    market: Market = None,
    out: Out = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Day-ahead against real-time prices, with duration, supply and demand curves.

    Example: marketcore study convergence --at 2026-07-15T18:00 --out convergence
    """
    given = {"store": store, "market": market, "at": at}
    _Request(day, first, last, out, spreadsheet, as_json).study("convergence", ["locations"], lambda: given)


@studies.command()
def hindsight(
    gap: Annotated[
        float | None, Option(metavar="SHARE", help="Relative gap of each solve. Default: `solver.gap`.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each search. Default: `solver.time_limit_s`.")
    ] = None,
    day: Day = None,
    first: First = None,
    last: Last = None,
    store: StorePlace = None,
    market: Market = None,
    out: Out = None,
    spreadsheet: Spreadsheet = False,
    as_json: AsJson = False,
) -> None:
    """Real time against one solve that knows the whole day: what not knowing cost.

    Example: marketcore study hindsight --day 2026-07-15 --out hindsight
    """
    given = {"store": store, "market": market, "gap": gap, "time_limit": time_limit}
    _Request(day, first, last, out, spreadsheet, as_json).study("hindsight", ["summary"], lambda: given)


def _lists(options: Sequence[str]) -> dict[str, list[str]]:
    """A value that holds a comma stands in double quotes."""
    found: dict[str, list[str]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = [
            value.strip() for row in csv.reader(text.splitlines(), skipinitialspace=True) for value in row
        ]
        if not key or not values or not all(values):
            raise UsageError(f"--vary: {option!r} is not KEY=A,B,...")
        found.setdefault(key, []).extend(values)
    return found


def _points(text: str | None) -> list[tuple[float, float]] | None:
    if text is None:
        return None
    try:
        return [(float(mw), float(price)) for mw, price in (point.split(":") for point in text.split(","))]
    except ValueError:
        raise UsageError(f"--demand-curve: {text!r} is not MW:PRICE,MW:PRICE,...") from None


def _hours(text: str) -> set[int]:
    """A span may pass midnight."""
    hours: set[int] = set()
    for span in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,2})-([0-9]{1,2})\s*", span)
        start, end = map(int, found.groups()) if found else (0, 0)
        if start == end or start > 23 or end > 24:
            raise UsageError(f"--peak-hours: {span!r} is no span of hours, such as 7-23.")
        hours |= {hour % 24 for hour in range(start, end + 24 * (end < start))}
    return hours
