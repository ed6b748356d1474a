"""Reports and statements, as files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from uuid import uuid4

import pandas as pd

from marketcore.api.arguments import Place, as_date, as_folder
from marketcore.errors import UsageError
from marketcore.pipeline import results
from marketcore.pipeline.plan import days_between
from marketcore.report.words import some
from marketcore.store import Store, open_store


@dataclass(frozen=True)
class ReportResult:
    """See docs/report.md."""

    file: Path
    market: str
    first_day: date
    last_day: date
    audit: str  # "full" or "quick"
    findings: int
    attention: tuple[str, ...]


def write_report(
    day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    out: Place | None = None,
    audit: bool | None = None,
    store: Place | None = None,
    market: str | None = None,
    progress: Callable[[date], None] = lambda day: None,
) -> ReportResult:
    """One HTML file for a day or a range. No day: the latest that is settled, else the latest stored.

    `audit` chooses the full audit or the quick one. By default, only a single day gets the full one.
    """
    from marketcore.report.period import read_period

    source = open_store(store)
    chosen = results.choose_market(source, market)
    first, last = _days(source, chosen, day, last_day)
    path = _file(out, f"report-{_span(first, last)}", (".html", ".htm"))
    full = first == last if audit is None else audit
    period = read_period(source, chosen, first, last, full, progress)
    _write(path, period.html().encode())
    attention = tuple(note.text for note in period.attention)
    return ReportResult(
        path, chosen, period.first, period.last, "full" if full else "quick", period.findings, attention
    )


def write_statements(
    day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    out: Place | None = None,
    participant: str | None = None,
    overwrite: bool = False,
    store: Place | None = None,
    market: str | None = None,
) -> Path:
    """Each day's latest statements, as .xlsx or .csv. A day that is not settled is an error."""
    from marketcore.report.sheets import spreadsheet_csv, workbook

    source = open_store(store)
    chosen = results.choose_market(source, market)
    first, last = _days(source, chosen, day, last_day)
    path = _file(out, f"statements-{_span(first, last)}", (".xlsx", ".csv"))
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists, and was left as it is. Pass --overwrite to replace it.")
    days = results.read_days(source, chosen, "statements", days_between(first, last), None, None, False)
    rows = results.stack(days, "day")
    if participant is not None:
        if participant not in (names := rows["participant"].unique().tolist()):
            raise UsageError(f"{participant!r} has no statement. These have: {some(list(map(repr, names)))}.")
        rows = rows[rows["participant"] == participant]
    if path.suffix.lower() == ".csv":
        _write(path, spreadsheet_csv(rows))
    else:
        dated = rows.assign(day=rows["day"].map(date.fromisoformat))
        _write(
            path,
            workbook({"Net": _totals(rows, []), "By charge": _totals(rows, ["charge"]), "By day": dated}),
        )
    return path


def _totals(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    values = ["mwh", "amount"] if keys else ["amount"]  # the MWh of unlike charges do not add
    return rows.groupby(["participant", *keys], as_index=False)[values].sum(min_count=1)


def _days(
    store: Store, market: str, day: date | str | None, last_day: date | str | None
) -> tuple[date, date]:
    if day is None:
        if last_day is not None:
            raise UsageError("A range needs its first day.")
        if not (stored := store.revisions(market)):
            raise UsageError(f"No day of {market!r} has been published.")
        day = max((stage == "settlement", each) for each, stage in stored)[1]
    first, last = as_date(day), as_date(day if last_day is None else last_day)
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    return first, last


def _span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first}-to-{last}"


def _file(out: Place | None, stem: str, suffixes: Sequence[str]) -> Path:
    """`out` is a file, or a folder that exists and is to hold it."""
    path = as_folder("." if out is None else out)
    try:
        path = path / f"{stem}{suffixes[0]}" if path.is_dir() else path
        if path.suffix.lower() not in suffixes:
            raise UsageError(f"{path} is no folder, and its name does not end in {' or '.join(suffixes)}.")
        if not path.parent.is_dir():
            raise UsageError(f"Cannot write {path}: there is no folder {path.parent}.")
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None
    return path


def _write(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{uuid4().hex}")  # a write that fails halfway leaves the old file whole
    try:
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None
