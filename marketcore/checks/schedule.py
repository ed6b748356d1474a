"""One physical schedule of a stage: its `dispatch`, or the reliability stage's `plan`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, before, next_true, spread
from marketcore.checks.faults import MW_TOLERANCE, Cells
from marketcore.checks.fleet import Fleet
from marketcore.checks.plan_in_force import PlanInForce
from marketcore.domain.columns import among

HOUR_TOLERANCE = 1e-6


class Schedule:
    """Generators' arrays are intervals by `fleet.names`."""

    def __init__(self, evidence: Evidence, table: str = "dispatch") -> None:
        self.evidence, self.table, self.grid = evidence, table, evidence.grid
        self.is_plan = table == "plan"
        self.is_real_time = evidence.stage == "real-time"
        self.flows_table = "plan_flows" if self.is_plan else "flows"
        self.violations_table = "plan_violations" if self.is_plan else "violations"
        series = "forecast" if self.is_plan else "actual" if self.is_real_time else "scheduled"
        self.fleet = evidence.view(Fleet, series)

    def column(self, names: pd.Index, column: str = "mw") -> Array:
        return self.evidence.array(self.table, "resource", names, column)

    def previous(self, values: Callable[["Schedule"], Array], first: Any) -> Array:
        """Each interval's values in the interval before it, with `first` before the first."""
        earlier = self.evidence.earlier
        return values(earlier.view(Schedule)) if earlier else before(values(self), first)

    def previous_mwh(self, names: pd.Index) -> Array:
        return self.previous(
            lambda s: s.column(names, "energy_mwh"), self.evidence.initial(names, "energy_mwh")
        )

    def cells(self, column: str = "mw", names: pd.Index | None = None) -> Cells:
        return self.evidence.cells(self.table, column, self.fleet.names if names is None else names)

    @property
    def status_cells(self) -> Cells:
        return self.evidence.cells("plan" if self.is_plan else "commitment", "online", self.fleet.names)

    def violation_mw(self, kind: str, names: pd.Index) -> Array:
        rows = self.evidence[self.violations_table]
        if rows.empty:
            return np.zeros((self.grid.count, len(names)))
        return spread(rows, self.grid, "name", names, "mw", chosen=among(rows["kind"], [kind]))

    def violation_cells(self, kind: str, names: pd.Index) -> Cells:
        return self.evidence.cells(self.violations_table, "mw", [f"{kind} {name}" for name in names])

    @cached_property
    def fixed_load_mw(self) -> Array:
        series = self.evidence.inputs[self.fleet.series]
        return spread(series, self.grid, "resource", self.evidence.names("load"), "mw")

    @cached_property
    def mw(self) -> Array:
        return self.column(self.fleet.names)

    @cached_property
    def committed(self) -> Array:
        """Online in the stage's own `commitment`."""
        return np.asarray(self.evidence.array("commitment", "resource", self.fleet.names, "online") == 1)

    @cached_property
    def online(self) -> Array:
        """The statuses that this schedule obeys. Reliability's awards obey the day-ahead ones."""
        if self.is_plan:
            return np.asarray(self.column(self.fleet.names, "online") == 1)
        if self.evidence.stage == "reliability":
            first_pass = self.evidence.parents["day-ahead"]["commitment"]
            return np.asarray(spread(first_pass, self.grid, "resource", self.fleet.names, "online") == 1)
        return self.committed

    @cached_property
    def added(self) -> Array:
        """Committed by the reliability stage, on top of the day-ahead commitments."""
        if self.evidence.stage != "reliability":
            return np.zeros((self.grid.count, len(self.fleet.names)), dtype=bool)
        rows = self.evidence["commitment"]
        own = among(rows["source"], ["reliability"])
        return np.asarray(spread(rows, self.grid, "resource", self.fleet.names, "online", chosen=own) == 1)

    def hours_until_planned(self, online: bool) -> Array:
        """Real time's wait until the plan in force has a unit online, or offline."""
        return self.evidence.view(PlanInForce).hours_until(online)

    @cached_property
    def initial_status_h(self) -> Array:
        return self.evidence.initial(self.fleet.names, "status_h")

    @cached_property
    def was_online(self) -> Array:
        return self.previous(lambda s: s.online, self.initial_status_h > 0)

    @cached_property
    def previous_mw(self) -> Array:
        """Empty where the initial output is not known."""
        return self.previous(lambda s: s.mw, self.evidence.initial(self.fleet.names, "mw"))

    @property
    def starts(self) -> Array:
        return np.asarray(self.online & ~self.was_online)

    @property
    def stops(self) -> Array:
        return np.asarray(~self.online & self.was_online)

    @cached_property
    def last_change(self) -> Array:
        """The interval in which its present status began; -1 if that was before the first."""
        t = np.arange(self.grid.count)[:, None]
        return np.asarray(np.maximum.accumulate(np.where(self.online != self.was_online, t, -1), axis=0))

    @cached_property
    def held_h(self) -> Array:
        """Hours in its status, at the interval's end."""
        if self.evidence.earlier:
            return np.asarray(self.previous_held_h * (self.online == self.was_online) + self.grid.step_h)
        ends = np.arange(1, self.grid.count + 1)[:, None]
        earlier_h = np.where(self.last_change < 0, np.abs(self.initial_status_h), 0)
        return np.asarray((ends - np.maximum(self.last_change, 0)) * self.grid.step_h + earlier_h)

    @cached_property
    def previous_held_h(self) -> Array:
        """Hours in the status of the interval before, at this one's start."""
        return self.previous(lambda s: s.held_h, np.abs(self.initial_status_h))

    @property
    def must_rest(self) -> Array:
        """Still within its minimum down time."""
        short = self.previous_held_h < self.fleet["min_down_h"] - HOUR_TOLERANCE
        return np.asarray(~self.was_online & short & ~self.fleet.always_on)

    @property
    def must_stay(self) -> Array:
        """Still within its minimum up time."""
        short = self.previous_held_h < self.fleet["min_up_h"] - HOUR_TOLERANCE
        return np.asarray(self.was_online & short & ~self.fleet.always_on)

    @cached_property
    def opening_mwh(self) -> Array:
        """A plant's energy at the interval's start."""
        fleet = self.fleet
        return np.where(fleet.refilled(self.grid), fleet.size_mwh, self.previous_mwh(fleet.names))

    @cached_property
    def out(self) -> Array:
        return np.asarray(self.fleet.available_mw <= 0)

    @cached_property
    def dry(self) -> Array:
        """A plant lacks the energy for the least output that its minimum and its ramp allow, or nearly."""
        fleet = self.fleet
        least_mw = np.fmax(fleet["min_mw"], self.previous_mw - fleet.ramp_mw)
        least_mw = np.where(fleet.fixed, fleet.available_mw, least_mw)
        left_mw = self.opening_mwh / self.grid.step_h + fleet.inflow_mw
        return np.asarray((left_mw < least_mw + MW_TOLERANCE) & (least_mw > 0) & ~np.isnan(fleet.size_mwh))

    @cached_property
    def forced_off(self) -> Array:
        """It is out, or has run dry. It then stops from any output, and at any time."""
        return np.asarray(self.out | self.dry)

    @cached_property
    def may_lack_a_run(self) -> Array:
        """An offline plant's energy would not last its minimum run without inflow."""
        fleet = self.fleet
        run_h = np.maximum(self.grid.periods(fleet["min_up_h"]), 1) * self.grid.step_h
        short = self.opening_mwh < fleet["min_mw"] * run_h + MW_TOLERANCE
        return np.asarray(short & ~self.was_online & (fleet["min_mw"] > 0) & ~np.isnan(fleet.size_mwh))

    @cached_property
    def run_meets_outage(self) -> Array:
        """Whether a minimum run that starts here would meet an outage within the horizon."""
        t = np.arange(self.grid.count)[:, None]
        next_out = next_true(self.out)
        return np.asarray((next_out < t + self.grid.periods(self.fleet["min_up_h"])) & ~self.fleet.always_on)
