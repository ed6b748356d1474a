"""What one stage of one day knows of the day's submissions."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags
from marketcore.domain.case import (
    STAGES,
    Case,
    DayInputs,
    Layer,
    Stage,
    first_stage,
    input_names,
    time_column,
)
from marketcore.domain.timegrid import TimeGrid
from marketcore.store import Store
from marketcore.store.sources import Source
from marketcore.store.submissions import Part, Submission, closures, submissions

_KEPT_DAYS = 2  # one for each of a backfill's chains
_recent_days: WeakKeyDictionary[Case, dict[date, DayInputs]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Seen:
    part: Part
    layer: Layer
    source: Source


class Known:
    """A view of the store at one moment."""

    def __init__(self, store: Store, case: Case, day: date, stage: Stage) -> None:
        self._store, self._case, self._day, self._stage = store, case, day, stage
        settings = case.settings
        self.grid = TimeGrid.for_day(day, settings.timezone, settings.real_time.interval_min)
        self.submissions = submissions(store, settings.name, day)

    @property
    def sources(self) -> list[Source]:
        return [seen.source for seen in self._seen if seen.part.table in input_names(self._stage)]

    @cached_property
    def closures(self) -> list[int]:
        return closures(self._store, self._case.settings.name, self._day)

    def inputs(self) -> DayInputs:
        layers = [seen.layer for seen in self._seen]
        at_gate = [s.layer for s in self._seen if s.part.known_to == first_stage(s.part.table)]
        first = self._case.day_inputs(self._day, at_gate) if at_gate else _own_day(self._case, self._day)
        if len(at_gate) == len(layers):
            return first
        # A later forecast changes neither what was bid in nor how far the day looks ahead.
        later = self._case.day_inputs(self._day, layers, first.look_ahead_h)
        return replace(later, tables={**later.tables, "scheduled": first["scheduled"]})

    def expected(self) -> list[str]:
        """The tables that are due at this stage's gate."""
        return [name for name in self._case.settings.schedule.expect if first_stage(name) == self._stage]

    def has(self, table: str) -> bool:
        return any(seen.part.table == table for seen in self._seen)

    def covered(self, table: str) -> Flags:
        """The intervals for which some row of a real-time table has been submitted."""
        flags = np.zeros(self.grid.count, dtype=bool)
        for layer in (seen.layer for seen in self._seen if seen.part.table == table):
            rows = layer.rows
            flags |= self.grid.starts.isin(rows["interval_start"]) if "interval_start" in rows else True
        return flags

    @cached_property
    def _seen(self) -> list[_Seen]:
        found = (
            self._see(number, submission, part)
            for number, submission in self.submissions.items()
            for part in submission.parts
            if STAGES.index(part.known_to) <= STAGES.index(self._stage)
        )
        return [seen for seen in found if len(seen.layer.rows)]

    def _see(self, number: int, submission: Submission, part: Part) -> _Seen:
        rows, applies_from = self._store.table(part.table, part.rows), None
        by_interval = first_stage(part.table) == "real-time" and not submission.correction
        if by_interval and (column := time_column(part.table)) and (n := bisect_left(self.closures, number)):
            applies_from = self.grid.start + n * self.grid.step
            rows = _from(rows, column, applies_from)
        source = Source(
            table=part.table,
            submission=number,
            file_name=part.file_name,
            digest=part.rows.digest,
            received_at=submission.received_at,
            known_at=part.known_at,
            correction=submission.correction,
            late="waited" if part.waited_for else None,
            applies_from=applies_from and applies_from.to_pydatetime(),
        )
        return _Seen(part, Layer(part.table, rows, f"{part.file_name} (submission {number})"), source)


def _own_day(case: Case, day: date) -> DayInputs:
    """The case's day with no submission. Its four stages each ask for it, and it is cut once."""
    days = _recent_days.setdefault(case, {})
    found = days[day] = days.pop(day) if day in days else case.day_inputs(day)
    for old in list(days)[:-_KEPT_DAYS]:
        del days[old]
    return replace(found, tables={name: rows.copy(deep=False) for name, rows in found.tables.items()})


def _from(rows: pd.DataFrame, column: str, start: pd.Timestamp) -> pd.DataFrame:
    """The rows as far as they bear on intervals from `start` on."""
    if "end" in rows:
        return rows[rows["end"] > start].assign(**{column: lambda kept: kept[column].clip(start)})
    return rows[rows[column] >= start]
