"""Stored tables, as users see them."""

import logging
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import pandas as pd

from marketcore.domain.case import STAGES, Stage, input_names
from marketcore.domain.schema import input_schemas, result_schemas
from marketcore.errors import UsageError
from marketcore.store import Store
from marketcore.store.intervals import Interval, intervals_so_far, joined_table
from marketcore.store.lineage import Day, why_stale
from marketcore.store.manifest import Manifest
from marketcore.store.sources import held_intervals

_log = logging.getLogger(__name__)


def choose_market(store: Store, market: str | None) -> str:
    markets = store.markets()
    if not markets:
        raise UsageError(f"The store {store.location} holds no results. Check --store, or run a day first.")
    if market in markets or (market is None and len(markets) == 1):
        return market or markets[0]
    problem = "holds several markets" if market is None else f"has no market {market!r}"
    raise UsageError(f"The store {problem}. Give --market as one of: {', '.join(map(repr, markets))}.")


def read_days(
    store: Store,
    market: str,
    table: str,
    days: Sequence[date],
    stage: str | None,
    revision: int | None,
    look_ahead: bool,
) -> dict[date, pd.DataFrame]:
    """Each of some consecutive days' rows. A missing day is an error, so that no total is silently short."""
    stages = table_stages(table, stage)
    if revision is not None and (len(stages) > 1 or len(days) > 1):
        raise UsageError(
            "Each stage of each day has its own revisions: give --revision one --day and --stage."
        )
    found = {}
    before = store.latest(market, days[0] - timedelta(days=1))
    for day in days:
        latest = store.latest(market, day)
        if not latest:
            raise UsageError(f"{day} is not in the store. {_stored_days(store, market)}")
        parts = {}
        for name in stages:
            live = name == "real-time" and name not in latest and not revision and table in result_schemas()
            if live and "reliability" in latest and (intervals := intervals_so_far(store, market, day)):
                parts[name] = _so_far(store, latest["reliability"], table, intervals, look_ahead)
                continue
            manifest = _revision(store, market, day, name, revision, latest)
            if name == "settlement" and "real-time" in latest and not revision:
                _warn_of_held(day, held_intervals(latest["real-time"].sources))
            _warn_of_held(day, held_intervals(manifest.sources))
            if reason := why_stale(manifest, latest, before):
                _log.warning("%s of %s is stale: %s.", name, day, reason)
            parts[name] = read_table(store, manifest, table, look_ahead)
        found[day], before = (stack(parts, "stage") if len(stages) > 1 else parts[stages[0]]), latest
    return found


def table_stages(table: str, stage: str | None) -> list[Stage]:
    """The stages to read. With none named: all that publish a result, or the first that uses an input."""
    if table in result_schemas():
        having = [name for name in STAGES if name in result_schemas()[table].stages]
    elif table in input_schemas():
        having = [name for name in STAGES if table in input_names(name)]
        if not having:
            raise UsageError(f"No stage reads {table}, so it is not stored.")
    else:
        raise UsageError(
            f"There is no table {table!r}. Results: {', '.join(result_schemas())}. "
            f"Inputs: {', '.join(input_schemas())}."
        )
    if stage is None:
        return having if table in result_schemas() else having[:1]
    if stage not in having:
        raise UsageError(f"There is no {table} table at stage {stage!r}. It is at: {', '.join(having)}.")
    return [name for name in having if name == stage]


def read_table(store: Store, manifest: Manifest, table: str, look_ahead: bool = False) -> pd.DataFrame:
    """With times on the market's clock. An input is given whole, as the stage used it."""
    entries = manifest.results if table in result_schemas() else manifest.basis.inputs
    rows = store.table(table, entries.get(table))
    held = held_intervals(manifest.sources) if table in result_schemas() else []
    return _as_shown(rows, manifest.basis.settings["timezone"], look_ahead, held)


def _so_far(
    store: Store, parent: Manifest, table: str, intervals: Sequence[Interval], look_ahead: bool
) -> pd.DataFrame:
    day, held = parent.basis.day, [interval.start for interval in intervals if interval.held]
    _log.warning("real-time of %s is not complete: its intervals so far number %d.", day, len(intervals))
    _warn_of_held(day, held)
    return _as_shown(
        joined_table(store, table, intervals), parent.basis.settings["timezone"], look_ahead, held
    )


def _warn_of_held(day: date, held: Sequence[datetime]) -> None:
    if held:
        _log.warning("real-time of %s held %d of its intervals. Clear it again with --redo.", day, len(held))


def _as_shown(rows: pd.DataFrame, timezone: str, look_ahead: bool, held: Sequence[datetime]) -> pd.DataFrame:
    if held and "interval_start" in rows:
        rows = rows.assign(
            held=(rows["interval_start"].isin(held) & (rows.get("advisory", 0) == 0)).astype(int)
        )
    if "advisory" in rows and not look_ahead:
        rows = rows[rows["advisory"] == 0].drop(columns="advisory").reset_index(drop=True)
    return on_clock(rows, timezone)


def on_clock(rows: pd.DataFrame, timezone: str) -> pd.DataFrame:
    return rows.assign(
        **{name: rows[name].dt.tz_convert(timezone) for name in rows.select_dtypes("datetimetz")}
    )


def stack(parts: dict[Stage, pd.DataFrame] | dict[date, pd.DataFrame], column: str) -> pd.DataFrame:
    """The parts end to end, each one's key in a new first column."""
    labelled = [rows.assign(**{column: str(key)})[[column, *rows]] for key, rows in parts.items()]
    rows = pd.concat(labelled, ignore_index=True)
    return rows.assign(held=rows["held"].fillna(0).astype(int)) if "held" in rows else rows


def _revision(
    store: Store, market: str, day: date, stage: Stage, revision: int | None, latest: Day
) -> Manifest:
    if stage not in latest:
        raise UsageError(f"{day} has no {stage} result. Its stored stages are: {', '.join(latest)}.")
    if revision is None:
        return latest[stage]
    if not 1 <= revision <= latest[stage].revision:
        raise UsageError(
            f"{stage} of {day} has no revision {revision}. Its latest is {latest[stage].revision}."
        )
    return store.manifest(market, day, stage, revision)


def _stored_days(store: Store, market: str) -> str:
    days = sorted({day for day, _ in store.revisions(market)})
    return f"Its first day is {days[0]} and its last {days[-1]}." if days else "No day has been published."
