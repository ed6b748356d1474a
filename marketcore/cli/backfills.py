"""Commands over a range of days."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option, Typer

from marketcore.cli.layout import columns
from marketcore.cli.options import DATE, AsJson, CasePlace, Market, Overrides, StorePlace, with_name
from marketcore.cli.terminal import live_line, print_json, reporting, say
from marketcore.errors import UsageError

if TYPE_CHECKING:
    from marketcore.api.backfills import BackfillProgress, BackfillResult

commands = Typer()


@commands.command()
def backfill(
    case: CasePlace,
    first: Annotated[str, Option("--from", metavar=DATE, help="The first day.")],
    last: Annotated[str, Option("--to", metavar=DATE, help="The last day, included.")],
    overrides: Overrides = None,
    cold_start: Annotated[
        bool, Option("--cold-start", help="Start the first day with no knowledge of the day before.")
    ] = False,
    redo: Annotated[
        bool, Option("--redo", help="Clear again the settled days that no longer match, or had a fault.")
    ] = False,
    keep_going: Annotated[bool, Option("--keep-going", help="Start cold after a day that fails.")] = False,
    workers: Annotated[
        int, Option(metavar="N", help="Processes to use. A chunk keeps two busy; 1 starts none.")
    ] = 2,
    chunk_days: Annotated[
        int | None, Option(metavar="N", help="Split the range into independent chunks of N days.")
    ] = None,
    warm_up_days: Annotated[
        int | None, Option(metavar="N", help="Days to run before each chunk but the first. Default: 2.")
    ] = None,
    store: StorePlace = None,
    market: Annotated[
        str | None, Option(metavar="NAME", help="Store it under this name, not the case's.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Settle a range of days. It skips what is done, so running it again resumes it.

    Example: marketcore backfill my-case --from 2026-06-11 --to 2026-06-17
    """
    with reporting(as_json), live_line() as show:
        if warm_up_days is not None and chunk_days is None:
            raise UsageError("--warm-up-days goes with --chunk-days.")
        from marketcore.api import backfills

        result = backfills.backfill(
            case,
            first,
            last,
            store=store,
            overrides=with_name(overrides, market),
            cold_start=cold_start,
            redo=redo,
            keep_going=keep_going,
            workers=workers,
            chunk_days=chunk_days,
            warm_up_days=2 if warm_up_days is None else warm_up_days,
            progress=lambda news: show(_progress(news), "" if news.step == "comparing" else _subject(news)),
        )
    if as_json:
        print_json(_as_json(result))
    else:
        say("\n".join(_summary(result)))
    if result.failed:
        raise Exit(1)


@commands.command()
def status(
    day: Annotated[str | None, Option(metavar=DATE, help="One day.")] = None,
    first: Annotated[
        str | None, Option("--from", metavar=DATE, help="Default: the store's first day.")
    ] = None,
    last: Annotated[str | None, Option("--to", metavar=DATE, help="Default: its last day.")] = None,
    store: StorePlace = None,
    market: Market = None,
    as_json: AsJson = False,
) -> None:
    """Show each stage of each day as done, running, waiting, failed or stale.

    Example: marketcore status --from 2026-06-11 --to 2026-06-17
    """
    with reporting(as_json):
        if day and (first or last):
            raise UsageError("Give either --day, or --from and --to.")
        from marketcore.api import backfills

        table = backfills.status(day or first, day or last, store=store, market=market)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if as_json:
        print_json({"status": "done", "rows": rows})
    else:
        say("\n".join(_grid(rows)) if rows else "No day has been run.")


def _subject(news: "BackfillProgress") -> str:
    return f"{news.day} {news.stage}{' failed' if news.step == 'failed' else ''}"


def _progress(news: "BackfillProgress") -> str:
    left = "" if news.seconds_left is None else f", {timedelta(seconds=round(news.seconds_left))} left"
    subject = f"{news.day} {news.stage}" if news.stage else news.day
    return f"[{news.days_done} of {news.days} days{left}] {subject}: {news.step}"


def _as_json(result: "BackfillResult") -> dict[str, Any]:
    answer: dict[str, Any] = {"status": "failed" if result.failed else "done", "market": result.market}
    if result.failed:
        message = f"These days failed: {_spans(result.failed)}."
        answer |= {"error": "MarketError", "message": message, "faults": [], "notes": []}
    answer |= {name: [str(day) for day in getattr(result, name)] for name in ("cleared", "skipped", "seams")}
    return answer | {
        name: {str(day): why for day, why in getattr(result, name).items()} for name in ("redone", "failed")
    }


def _summary(result: "BackfillResult") -> Iterator[str]:
    lists = {"Settled": result.cleared, "Already done": result.skipped, "Started at a seam": result.seams}
    yield from (f"{title}: {_spans(days)}" for title, days in lists.items() if days)
    for title, reasons in {"Cleared again:": result.redone, "Failed:": result.failed}.items():
        if reasons:
            yield title
            yield from (f"  {day}: {why}".replace("\n", "\n  ") for day, why in reasons.items())


def _spans(days: Iterable[date]) -> str:
    runs = groupby(enumerate(days), key=lambda pair: pair[1].toordinal() - pair[0])
    return ", ".join(_span([str(day) for _, day in run]) for _, run in runs)


def _span(days: list[str]) -> str:
    return days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"


def _grid(rows: list[dict[str, Any]]) -> list[str]:
    """Like days in a row share a line. Below come the reasons, less those that follow from others."""
    days = [list(stages) for _, stages in groupby(rows, key=lambda row: row["day"])]
    grid, reasons = [["day", *(row["stage"] for row in days[0])]], []
    for states, run in groupby(days, key=lambda stages: [row["state"] for row in stages]):
        alike = list(run)
        grid.append([_span([stages[0]["day"] for stages in alike]), *states])
        for count, stages in enumerate(alike):
            waits = [row for row in stages if row["state"] == "waiting"]
            busy = {"failed", "running"} & set(states)
            told = [row for row in stages if row["state"] == "failed" and row["detail"]]
            told += [row for row in stages if row["state"] == "stale"][:1]
            told += [] if busy or count else waits[:1]
            for row in told:
                state = "waiting for" if row["state"] == "waiting" else f"{row['state']}:"
                reasons.append(f"{row['day']} {row['stage']} {state} {row['detail']}")
    reasons += _remarks(rows)
    return [*columns(grid, [False] * len(grid[0])), *([""] if reasons else []), *reasons]


def _remarks(rows: list[dict[str, Any]]) -> list[str]:
    """On stages that are done. The days that have the same one share a line."""
    days: dict[tuple[str, str], list[date]] = {}
    for row in rows:
        if row["state"] == "done" and row["detail"]:
            days.setdefault((row["stage"], row["detail"]), []).append(date.fromisoformat(row["day"]))
    return [f"{_spans(own)} {stage} done: {detail}" for (stage, detail), own in days.items()]
