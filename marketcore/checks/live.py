"""What differs when real time is checked live: part of a day, and intervals that were held."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import Faults, shown
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among
from marketcore.domain.schema import is_held
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.errors import Fault

# A unit may fall short of a self-schedule to ramp down for a later stop, and a call may be an earlier plan's.
NEED_LATER_INTERVALS = ("self_schedules", "called_in_time")
ALSO_WHEN_HELD = ("final_state", "solves", "minimum_times", "price_parts")
_NOT_CARRIED = ["interval_start", "energy_mwh", "startup_cost", "shutdown_cost"]


@dataclass(frozen=True)
class Stretch(DayInputs):
    """A day's inputs, on grids that run from the start of one hour to the end of some later interval."""

    first_hour: int = 0
    end_interval: int = 0

    @classmethod
    def of(cls, inputs: DayInputs, first_hour: int, end_interval: int) -> Self:
        return cls(inputs.day, inputs.settings, inputs.look_ahead_h, inputs.tables, first_hour, end_interval)

    @property
    def hourly_grid(self) -> TimeGrid:
        day = super().hourly_grid
        return day.window(self.first_hour, day.count - self.first_hour, day.kept - self.first_hour)

    @property
    def real_time_grid(self) -> TimeGrid:
        day = super().real_time_grid
        first = self.first_hour * HOUR_MIN // day.step_min
        return day.window(first, self.end_interval - first, self.end_interval - first)


def held_starts(evidence: Evidence) -> pd.Series:
    solves = evidence["solves"]
    return solves["interval_start"][among(solves["status"], ["held"])]


def outside_held(evidence: Evidence, faults: Faults) -> Faults:
    """A held interval answers to the one before it, and not to its own load, limits and offers."""
    times = tuple(shown(start, evidence.grid.timezone) for start in held_starts(evidence))
    return (fault for fault in faults if not str(fault.row).startswith(times))


def held(evidence: Evidence) -> Faults:
    """A held interval repeats every row of the one before, where that one is among the tables."""
    grid = evidence.grid
    for start in held_starts(evidence):
        when = shown(start, grid.timezone)
        if evidence.stage != "real-time":
            yield Fault("solves", "is held, which only real time can be", when, "status")
        elif start > grid.start:
            for name in filter(is_held, evidence.tables):
                rows = evidence[name]
                now, before = (
                    rows[rows["interval_start"] == time].drop(columns=_NOT_CARRIED, errors="ignore")
                    for time in (start, start - grid.step)
                )
                if not now.reset_index(drop=True).equals(before.reset_index(drop=True)):
                    yield Fault(name, "is held, but differs from the interval before", when)
