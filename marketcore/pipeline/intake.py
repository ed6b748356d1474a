"""Whether a submission is taken, and when it counts as known. See docs/inputs.md."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd

from marketcore.domain.case import Layer, Stage, first_stage, time_column
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import TimeGrid
from marketcore.errors import UsageError
from marketcore.pipeline.clock import due_at, is_history, on_the_clock
from marketcore.readers.submitted import read_submitted
from marketcore.store import Store
from marketcore.store.parquet import pack
from marketcore.store.submissions import Part, Submission, add_submission, closures, submissions

# The operator's own data is taken after gate closure, for these later stages. Reliability keeps the
# day-ahead commitments and awards, so it can use a newer forecast but nothing else.
_UPDATES: Mapping[str, tuple[Stage, ...]] = {
    "forecast": ("reliability", "real-time"),
    "inflow": ("real-time",),
    "reserve_requirements": ("real-time",),
    "outages": ("real-time",),
    "branch_outages": ("real-time",),
}
_OFFER_NOTICE = timedelta(hours=1)


def submit(
    store: Store,
    settings: Settings,
    standing: Mapping[str, pd.DataFrame],
    paths: Sequence[Path],
    day: date,
    now: datetime,
    *,
    table: str | None = None,
    correction: str | None = None,
) -> tuple[int, Submission, list[str]]:
    """Store all of the files or none. Returns the submission's number, its record, and notes for the user."""
    if correction is not None and not correction.strip():
        raise UsageError("A correction needs its reason.")
    market = settings.name
    earlier = [part for found in submissions(store, market, day).values() for part in found.parts]
    before = [
        Layer(part.table, store.table(part.table, part.rows), part.file_name)
        for part in earlier
        if first_stage(part.table) != "real-time"
    ]
    layers, notes = read_submitted(paths, table, day, settings, standing, before)
    published = set(store.latest(market, day))
    parts, files = [], []
    for layer in layers:
        stage = first_stage(layer.table)
        gate, waited_for = due_at(settings, day, stage), False
        if correction or is_history(settings, day, now):
            known_at = gate
        elif now <= gate or stage == "real-time":
            _require_notice(settings, layer, now)
            known_at = now
        else:
            first = all(part.table != layer.table for part in earlier)
            waited_for = first and stage not in published and _is_awaited(settings, layer.table, now - gate)
            known_at, stage = now, stage if waited_for else _later_stage(settings, layer, day, now)
        packed = pack(layer.table, layer.rows)
        files.append(packed.data)
        parts.append(
            Part(
                table=layer.table,
                file_name=layer.source,
                rows=packed.entry,
                known_at=known_at,
                known_to=stage,
                waited_for=waited_for,
            )
        )
    submission = Submission(received_at=now, correction=correction, parts=tuple(parts))
    notes += _exporting_loads(layers, standing)
    if not correction:
        notes += _too_late(store, settings, day, layers)
    store.prepare()
    return add_submission(store, market, day, submission, files), submission, notes


def _exporting_loads(layers: Sequence[Layer], standing: Mapping[str, pd.DataFrame]) -> list[str]:
    """A load may feed the grid, but far more often its readings have the wrong sign."""
    notes = []
    for layer in (layer for layer in layers if layer.table == "meter"):
        net_mw = layer.rows.groupby("resource")["mw"].sum()
        if names := [repr(name) for name in standing["loads"]["load"] if net_mw.get(name, 0) > 0]:
            notes.append(
                f"{layer.source}: these loads read above zero, so they will be paid as suppliers: "
                f"{', '.join(names)}. Power that a load takes is negative."
            )
    return notes


def _require_notice(settings: Settings, layer: Layer, now: datetime) -> None:
    if layer.table == "rt_offers" and (first := layer.rows["interval_start"].min()) < now + _OFFER_NOTICE:
        raise UsageError(
            f"{layer.source}: offers for {on_the_clock(settings, first)} closed an hour before. Nothing was "
            "stored. To submit them as a correction, give --correction REASON."
        )


def _is_awaited(settings: Settings, table: str, late_by: timedelta) -> bool:
    rule = settings.schedule
    return (
        table in rule.expect and rule.late_input == "wait" and late_by < timedelta(minutes=rule.deadline_min)
    )


def _later_stage(settings: Settings, layer: Layer, day: date, now: datetime) -> Stage:
    stages = _UPDATES.get(layer.table, ())
    for stage in stages:
        if now <= due_at(settings, day, stage):
            return stage
    closed = due_at(settings, day, stages[-1] if stages else first_stage(layer.table))
    raise UsageError(
        f"{layer.source}: the gate for `{layer.table}` of {day} closed at {on_the_clock(settings, closed)}. "
        "Nothing was stored. To submit it as a correction, give --correction REASON."
    )


def _too_late(store: Store, settings: Settings, day: date, layers: Sequence[Layer]) -> list[str]:
    live = [(layer, time_column(layer.table)) for layer in layers if first_stage(layer.table) == "real-time"]
    if not live or not (closed := len(closures(store, settings.name, day))):
        return []
    grid = TimeGrid.for_day(day, settings.timezone, settings.real_time.interval_min)
    open_from = grid.start + closed * grid.step
    return [
        f"{layer.source}: real time has run up to {on_the_clock(settings, open_from)}, so earlier rows are "
        "not used. To have those intervals dispatched again, give --correction REASON."
        for layer, column in live
        if column and (layer.rows[column] < open_from).any()
    ]
