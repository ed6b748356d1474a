"""Running and reading single days."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import pandas as pd

from marketcore.api.arguments import Place, as_date, as_folder, as_list, default_day
from marketcore.domain.case import Stage
from marketcore.errors import MarketError, UsageError
from marketcore.pipeline import results
from marketcore.pipeline.operation import Operation
from marketcore.pipeline.summary import summarise
from marketcore.report.keeping import keep_day_report
from marketcore.store import Store, open_store
from marketcore.store.manifest import Manifest


@dataclass(frozen=True)
class DayResult:
    """The revisions that one run published or found done."""

    market: str
    day: date
    summary: dict[str, Any] = field(repr=False)
    _store: Store = field(repr=False)
    _manifests: Mapping[Stage, Manifest] = field(repr=False)

    def table(self, name: str, stage: str | None = None, *, look_ahead: bool = False) -> pd.DataFrame:
        """As `load_table` gives it."""
        stages = results.table_stages(name, stage)
        parts = {s: results.read_table(self._store, self._manifests[s], name, look_ahead) for s in stages}
        return results.stack(parts, "stage") if len(stages) > 1 else parts[stages[0]]


def run_day(
    case: Place | None = None,
    day: date | str | None = None,
    *,
    store: Place | None = None,
    overrides: Sequence[str] = (),
    cold_start: bool = False,
    redo: bool = False,
    progress: Callable[[str, str], None] = lambda stage, step: None,
) -> DayResult:
    """Take a day through all four stages, skipping those that are done, and store its report.

    No case: the built-in market.
    """
    from marketcore.readers import open_case

    opened = open_case(None if case is None else as_folder(case), as_list(overrides))
    chosen, target = default_day(opened) if day is None else as_date(day), open_store(store)
    runs = Operation(target, opened, cold_start=cold_start, redo=redo, progress=progress).run_day(chosen)
    manifests = {stage: done.manifest for stage, done in runs.items()}
    summary = summarise(target, runs) | {"report": _report(target, opened.settings.name, chosen)}
    return DayResult(opened.settings.name, chosen, summary, target, manifests)


def _report(store: Store, market: str, day: date) -> str | None:
    try:
        return keep_day_report(store, market, day)
    except Exception as error:  # the day is settled, whatever went wrong here
        cause = error if isinstance(error, MarketError) else repr(error)
        logging.getLogger(__name__).warning("%s is settled, but its report was not stored: %s", day, cause)
        return None


def load_table(
    name: str,
    day: date | str,
    last_day: date | str | None = None,
    *,
    stage: str | None = None,
    revision: int | None = None,
    look_ahead: bool = False,
    store: Place | None = None,
    market: str | None = None,
) -> pd.DataFrame:
    """A stored table, with times on the market's clock.

    `last_day` adds a `day` column. With no `stage`, a result of several stages gains a `stage` column.
    """
    first, last = as_date(day), as_date(day if last_day is None else last_day)
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    source = open_store(store)
    chosen = results.choose_market(source, market)
    parts = results.read_days(source, chosen, name, days, stage, revision, look_ahead)
    return parts[first] if last_day is None else results.stack(parts, "day")


def validate(case: Place, day: date | str | None = None, *, overrides: Sequence[str] = ()) -> tuple[str, ...]:
    """Raise InputError with every fault of the case, or of one day. Returns what the reader assumed."""
    from marketcore.mitigation.requirements import require_levels
    from marketcore.readers import validate_case

    opened = validate_case(as_folder(case), as_list(overrides), None if day is None else as_date(day))
    require_levels(opened.day_inputs(default_day(opened) if day is None else as_date(day)))
    return opened.assumptions


def settle(folder: Place, *, timezone: str | None = None) -> dict[str, pd.DataFrame]:
    """`ledger` and `statements` from files made elsewhere; `da_prices`, `rt_prices` and `sources` as read.

    `timezone` is the clock of times that have no offset, and of the results.
    """
    from marketcore.readers.settlement_files import read_settlement_files
    from marketcore.settlement import settle_files

    read = read_settlement_files(as_folder(folder), timezone)
    for note in read.notes:
        logging.getLogger("marketcore").warning("%s", note)
    files = {name: results.on_clock(rows, read.timezone) for name, rows in read.tables.items()}
    tables = {name: results.on_clock(rows, read.timezone) for name, rows in settle_files(files).items()}
    prices = {name: files[name].drop(columns=["file", "line"]) for name in ("da_prices", "rt_prices")}
    return tables | prices | {"sources": read.sources}


def init_case(folder: Place, first_day: date | str | None = None, days: int = 7) -> tuple[date, date]:
    """Write the built-in market out as a case to edit. Returns its first and last day."""
    from marketcore.readers import open_case, write_case

    case = open_case(None)
    first = default_day(case) if first_day is None else as_date(first_day)
    write_case(case, as_folder(folder), first, days)
    return first, first + timedelta(days=days - 1)
