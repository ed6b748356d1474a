"""What the plan in force asked of each interval of real time. In another stage it asks nothing."""

from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.schedule import Schedule

_SAME_MW = 1e-6


class Plans:
    """The reliability stage's plan, and those made within the day."""

    def __init__(self, day: Evidence) -> None:
        self._day, self._schedule = day, day.view(Schedule)
        self._fleet, self._is_real_time = self._schedule.fleet, day.stage == "real-time"

    @cached_property
    def _made_in(self) -> Array:
        """By interval: the one in which its plan was made, or -1 for the reliability stage's."""
        made = np.full(self._day.grid.count, -1)
        own = self._day.grid.position(self._day["replans"]["planned_at"])
        made[own] = own
        return np.maximum.accumulate(made)

    def end_condition(self, names: pd.Index, column: str) -> Array:
        """A column of `end_conditions`, as intervals by names."""
        if not self._is_real_time:
            return np.zeros((self._day.grid.count, len(names)))
        return self._day.array("end_conditions", "resource", names, column)

    def as_planned(self, t: int) -> bool:
        """Whether every forecast error is what it was when the plan in force was made."""
        day, then = self._day, self._made_in[t]
        for actual, forecast in (("actual", "forecast"), ("actual_inflow", "inflow")):
            names = pd.Index(day.inputs[actual]["resource"].unique())
            actual_mw = spread(day.inputs[actual], day.grid, "resource", names, "mw", np.nan)
            hourly_mw = spread(day.inputs[forecast], day.inputs.hourly_grid, "resource", names, "mw", np.nan)
            error_mw = np.nan_to_num(actual_mw - hourly_mw[day.hour])
            if (np.abs(error_mw[t] - (error_mw[then] if then >= 0 else 0)) > _SAME_MW).any():
                return False
        return True

    @cached_property
    def _call_begins_h(self) -> Array:
        """Intervals by generators: the wait until a call begins. It is zero during one, and else infinite."""
        wait_h, grid = np.full(self._schedule.mw.shape, np.inf), self._day.grid
        if not self._is_real_time:
            return wait_h
        calls, t = self._day["calls"], np.arange(grid.count)
        times = (grid.position(calls[column]) for column in ("planned_at", "start", "end"))
        for name, made_in, start, end in zip(calls["resource"], *times, strict=True):
            n, stands = self._fleet.names.get_loc(name), (self._made_in == made_in) & (t < end)
            wait_h[stands, n] = np.minimum(wait_h[stands, n], np.maximum(start - t[stands], 0) * grid.step_h)
        return wait_h

    @property
    def called(self) -> Array:
        """A call has it online now."""
        return np.asarray(self._call_begins_h == 0)

    @property
    def called_for_later(self) -> Array:
        return np.asarray(np.isfinite(self._call_begins_h) & ~self.called)

    @property
    def starting(self) -> Array:
        """It is offline, and its call begins within its start time."""
        start_h = self._day.grid.periods(self._fleet["start_time_h"]) * self._day.grid.step_h
        return np.asarray(self.called_for_later & (self._call_begins_h <= start_h) & ~self._schedule.online)

    def fast_start_duties(self, n: int) -> tuple[Array, Array, Array]:
        """By interval: it is needed now; it must climb for a later need; one is too near for a stop."""
        grid, fleet = self._day.grid, self._fleet
        now, climbing, too_soon = np.zeros((3, grid.count), dtype=bool)
        if not (self._is_real_time and fleet.fast_start[n]):
            return now, climbing, too_soon
        t, per_hour = np.arange(grid.count), round(1 / grid.step_h)
        rest = grid.periods(max(fleet["min_down_h"][n], fleet["start_time_h"][n]))
        for made_in, first, mw in self._needs_online(fleet.names[n]):
            beyond_start_mw = max(mw - fleet.edge_ramp_mw("startup_ramp_mw")[n] - MW_TOLERANCE, 0)
            online_by = first - np.ceil(beyond_start_mw / fleet.ramp_mw[n])
            in_force = self._made_in == made_in
            now |= in_force & (first <= t) & (t < first + per_hour)
            climbing |= in_force & (online_by <= t) & (t < first)
            too_soon |= in_force & (online_by - rest < t) & (t < first)
        return now, climbing, too_soon

    def _needs_online(self, name: str) -> list[tuple[int, int, float]]:
        """Each hour in which a plan needs this unit: the plan, the hour's first interval, and the MW."""
        grid = self._day.grid
        first, later = (
            rows[(rows["resource"] == name) & (rows["online"] == 1)]
            for rows in (self._day.parents["reliability"]["plan_needs"], self._day["replan_needs"])
        )
        made_in = [*[-1] * len(first), *grid.position(later["planned_at"])]
        starts = [*grid.position(first["interval_start"]), *grid.position(later["hour_start"])]
        return list(zip(made_in, starts, [*first["mw"], *later["mw"]], strict=True))
