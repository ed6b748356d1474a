"""No stage used a submission from after its time, and each used what it says that it did."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from marketcore.audit.files import case_entries
from marketcore.audit.finding import Finding, Where
from marketcore.checks.evidence import spread
from marketcore.checks.faults import Cells, Faults, outcome, shown
from marketcore.domain.case import STAGES, DayInputs, Layer, first_stage, time_column
from marketcore.domain.schema import schema
from marketcore.domain.settings import Settings
from marketcore.errors import Fault
from marketcore.pipeline.clock import due_at, is_history
from marketcore.readers.overlay import with_rows
from marketcore.store import Store
from marketcore.store.digest import table_digest
from marketcore.store.manifest import Manifest
from marketcore.store.sources import Source
from marketcore.store.submissions import Part, Standing, Submission, closures, submissions

_CLOSED_DAY_AHEAD = ("offers", "bids", "scheduled", "self_schedules", "reserve_offers")
_BLOCKS = ("offers", "bids", "rt_offers")
_SKEW = timedelta(minutes=5)  # between the clocks of two machines


def timing_findings(store: Store, manifest: Manifest, inputs: DayInputs) -> Iterator[Finding]:
    basis, where = manifest.basis, Where(manifest.basis.day, manifest.basis.stage)
    used = [source for source in manifest.sources if source.origin == "submitted"]
    if not used:
        return
    stored, closed = submissions(store, basis.market, basis.day), closures(store, basis.market, basis.day)
    # Manifests do not hold the schedule, so any that the market has had may be the one.
    cases = (store.read_record(entry.key, Standing) for entry in case_entries(store, basis.market))
    schedules = {Settings.model_validate(case.settings).schedule for case in cases}
    clocks = [inputs.settings.model_copy(update={"schedule": schedule}) for schedule in schedules]
    layers: dict[str, list[Layer]] = {}
    for source in used:
        row, submission = f"submission {source.submission}", stored.get(source.submission or 0)
        parts = submission.parts if submission else ()
        part = next((p for p in parts if (p.table, p.rows.digest) == (source.table, source.digest)), None)
        if not submission or not part:
            yield where.found("lineage", source.table, "the store has no such submission of these rows", row)
            continue
        rows = store.table(part.table, part.rows)
        if table_digest(schema(part.table), rows) != part.rows.digest:
            yield where.found("digest", part.table, "its rows are not those of its digest", row)
        if STAGES.index(part.known_to) > STAGES.index(basis.stage):
            yield where.found(
                "timing", part.table, f"was used, though it is not known before {part.known_to}", row
            )
        deadlines = [
            _deadline(clock, manifest, submission, part, rows) for clock in clocks or [inputs.settings]
        ]
        opens = _open_from(inputs, source, submission, closed)
        for time, limit, cause in (
            (submission.received_at, max(deadlines), "was received at {}, after its gate closed at {}"),
            (
                submission.received_at,
                manifest.finished_at + _SKEW,
                "was received at {}, after the stage had run by {}",
            ),
            (
                opens,
                source.applies_from or inputs.real_time_grid.start,
                "came for the intervals from {}, but was used from {}",
            ),
        ):
            if time > limit:
                text = cause.format(
                    *(shown(pd.Timestamp(each), inputs.settings.timezone) for each in (time, limit))
                )
                minutes = round((time - limit).total_seconds() / 60, 1)
                yield Finding(where.day, where.stage, "timing", part.table, row, minutes, "min", text)
        if source.applies_from and "interval_start" in rows:
            rows = rows[rows["interval_start"] >= source.applies_from]
        layers.setdefault(part.table, []).append(Layer(part.table, rows, row))
    for table, own in layers.items():
        if table != "offers" or basis.stage != "real-time":  # those are held against reliability's
            yield from where.outcomes([outcome("submitted", _as_submitted(inputs, table, own))])


def _deadline(
    settings: Settings, manifest: Manifest, submission: Submission, part: Part, rows: pd.DataFrame
) -> datetime:
    """When the part had to come, to be seen by this stage."""
    day, stage, first = manifest.basis.day, manifest.basis.stage, first_stage(part.table)
    if submission.correction or is_history(settings, day, submission.received_at):
        return submission.received_at  # it counts as known at its gate
    if part.table == "rt_offers":
        closes: datetime = rows["interval_start"].min().to_pydatetime() - timedelta(hours=1)
        return closes
    if first in ("real-time", "settlement"):
        return submission.received_at  # each interval has its own gate, and meters have none
    gate = due_at(settings, day, first) + timedelta(minutes=settings.schedule.deadline_min * part.waited_for)
    if part.table in _CLOSED_DAY_AHEAD or stage == first:
        return gate
    if stage == "reliability":
        return max(gate, due_at(settings, day, stage)) if part.table == "forecast" else gate
    return max(gate, due_at(settings, day, "real-time"))


def _open_from(inputs: DayInputs, source: Source, submission: Submission, closed: list[int]) -> datetime:
    """The first interval that had not been dispatched when a live submission came."""
    by_interval = first_stage(source.table) == "real-time" and time_column(source.table)
    count = bisect_left(closed, source.submission or 0) if by_interval and not submission.correction else 0
    start: datetime = inputs.real_time_grid.start + count * inputs.real_time_grid.step
    return start


def _as_submitted(inputs: DayInputs, table: str, layers: list[Layer]) -> Faults:
    """Series and blocks hold what was submitted, with each submission over those before it."""
    key = schema(table).key
    if table in _BLOCKS:
        sent = schema(table).frame()
        for layer in layers:
            sent = with_rows(sent, layer)
        found, due = (_stacks(rows, inputs) for rows in (inputs[table], sent))
        for row in (row for row, blocks in due.items() if found.get(row) != blocks):
            yield Fault(table, "the blocks are not those that were submitted", row)
    elif key[:1] == ("interval_start",) and table not in ("self_schedules", "mileage"):
        steps, hourly = inputs.real_time_grid, first_stage(table) == "day-ahead"
        sent = pd.concat(layer.rows for layer in layers).drop_duplicates(list(key), keep="last")
        names, grid = pd.Index(sent[key[1]].unique()), inputs.hourly_grid if hourly else steps
        count = grid.count * grid.step_min // steps.step_min
        sent_mw = spread(sent, steps.window(0, count, count), key[1], names, "mw", np.nan)
        due_mw = sent_mw.reshape(grid.count, -1, len(names)).mean(axis=1)
        found_mw = spread(inputs[table], grid, key[1], names, "mw", np.nan)
        cells = Cells(table, "mw", names, grid)
        yield from cells.equal(found_mw, np.where(np.isnan(due_mw), found_mw, due_mw), "what was submitted")


def _stacks(rows: pd.DataFrame, inputs: DayInputs) -> dict[str, list[tuple[float, float]]]:
    stacks: dict[str, list[tuple[float, float]]] = {}
    grid = inputs.hourly_grid
    for row in rows.itertuples():
        if pd.isna(row.interval_start) or grid.start <= row.interval_start < grid.end:
            when = "" if pd.isna(row.interval_start) else shown(row.interval_start, grid.timezone)
            stacks.setdefault(f"{when} {row.resource}".lstrip(), []).append((row.mw, row.price))
    return stacks


def closed_input_faults(
    manifest: Manifest, inputs: DayInputs, parent: Manifest, earlier: DayInputs
) -> Faults:
    """What closes at the day-ahead gate is the same in every stage, unless a correction came between."""
    if inputs.look_ahead_h != earlier.look_ahead_h or parent.basis.stage == "real-time":
        return
    for table in (table for table in _CLOSED_DAY_AHEAD if table in inputs.tables and table in earlier.tables):
        sent = [{s.submission for s in each.sources if s.table == table} for each in (manifest, parent)]
        due = earlier[table]
        if table == "offers" and manifest.basis.stage == "real-time":
            tables = {**inputs.tables, table: due}
            due = DayInputs(inputs.day, inputs.settings, inputs.look_ahead_h, tables).seen_by("real-time")[
                table
            ]
        if sent[0] == sent[1] and not inputs[table].equals(due):
            differing = pd.concat([inputs[table], due]).drop_duplicates(keep=False)
            row = differing["resource"].iloc[0] if len(differing) else None
            yield Fault(
                table, f"changed after {parent.basis.stage} had cleared on it, with no correction", row
            )
