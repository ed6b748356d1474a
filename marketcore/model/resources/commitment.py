"""Each unit's status, starts and stops: the three-binary model (Knueven, Ostrowski and Watson 2020)."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices, any_along
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.algebra import Algebra, recent
from marketcore.model.fleet import Fleet
from marketcore.model.program import Program, put, take
from marketcore.model.spec import Spec


class Commitment:
    def __init__(self, algebra: Algebra, fleet: Fleet, grid: TimeGrid) -> None:
        self.fleet = fleet
        units, tracked = np.arange(len(fleet)), fleet.has_status
        self.online = algebra.variables("online", tracked, units)
        self.start = algebra.variables("start", tracked, units)
        self.stop = algebra.variables("stop", tracked, units)
        online, start, stop = algebra[self.online], algebra[self.start], algebra[self.stop]

        # online[t] - online[t-1] = start[t] - stop[t]
        self._change = algebra.constraints("change", online - algebra.earlier(self.online) - start + stop)
        # The starts within the minimum up time <= online[t]; the stops within the down time <= 1 - online[t]
        self.min_up = algebra.constraints("min_up", algebra.recent(self.start, fleet.min_up) - online)
        self._min_down = algebra.constraints("min_down", algebra.recent(self.stop, fleet.min_down) + online)

        # A start pays the coldest cost, less the saving of a warmer step if a stop lies in that step's range.
        self._saving = fleet.startup_cost[:, -1:] - fleet.startup_cost[:, :-1]
        warm = (self._saving > 0) & (fleet.startup_after_h[:, 1:] > fleet.min_down_h[:, None])
        self._has_warm_starts = bool(warm.any())
        self.warm_start = algebra.variables("warm_start", warm, units)
        warm_start = algebra[self.warm_start]
        unit, step = np.nonzero(warm)
        soonest = np.maximum(grid.periods(fleet.startup_after_h[unit, step]), fleet.min_down[unit])
        stopped = algebra.recent(
            self.stop[unit], grid.periods(fleet.startup_after_h[unit, step + 1]), soonest
        )
        self.was_warm = algebra.constraints("was_warm", warm_start[warm] - stopped, warm)
        some = any_along(warm, 1)
        self._one_step = algebra.constraints("one_step", warm_start[some].sum(axis=1) - start[some], some)

    def load(self, program: Program, spec: Spec) -> None:
        fleet, state, reach, grid = self.fleet, spec.state, spec.reach, spec.grid
        first = np.arange(grid.count) == 0
        cold = state.cold[:, None] & first  # the status is free, and comes with no start or stop
        was_online = np.column_stack([~state.offline, reach.must_be_online[:, :-1]])
        was_offline = np.column_stack([state.offline, ~reach.may_be_online[:, :-1]])
        program.bound(self.online, reach.must_be_online, reach.may_be_online)
        program.bound(self.start, 0, reach.may_start & reach.may_be_online & ~was_online & ~cold)
        program.bound(self.stop, 0, reach.may_stop & ~reach.must_be_online & ~was_offline & ~cold)
        put(program.integer, self.online, True)
        program.equal(self._change, first & ~state.offline[:, None], ~cold)

        # An outage may cut short a run that has to be made.
        path_starts = reach.path & ~np.column_stack([~state.offline, reach.path[:, :-1]])
        cut_short = np.zeros(path_starts.shape, dtype=bool)
        if path_starts.any():
            cut_short = recent(path_starts.astype(float), fleet.min_up) > reach.path
        program.at_most(self.min_up, 0, ~cut_short)
        program.at_most(self._min_down, 1)

        program.charge(self.online, fleet.no_load_cost[:, None] * grid.step_h)
        program.charge(self.start, fleet.startup_cost[:, -1:])
        program.charge(self.stop, fleet.shutdown_cost[:, None])
        if self._has_warm_starts:
            self._load_warm_starts(program, spec)

    def _load_warm_starts(self, program: Program, spec: Spec) -> None:
        fleet, state, grid = self.fleet, spec.state, spec.grid
        rested_h = (np.arange(grid.count) * grid.step_h - state.status_h[:, None])[:, None, :] + 1e-9
        after_h = fleet.startup_after_h[:, :, None]
        in_range = (after_h[:, :-1] <= rested_h) & (rested_h < after_h[:, 1:])
        program.at_most(self.was_warm, in_range & state.offline[:, None, None])
        program.at_most(self._one_step, 0)
        # pglib-uc (7): until a step's range has passed once, it is judged by the rest before the horizon.
        early = np.arange(1, grid.count + 1) < after_h[:, 1:]
        barred = fleet.pglib_rules & early & state.offline[:, None, None] & (rested_h >= after_h[:, 1:])
        program.bound(self.warm_start, 0, take(program.upper, self.start)[:, None, :] * ~barred)
        program.charge(self.warm_start, -self._saving[:, :, None])

    def unlinked(self, program: Program, units: Indices) -> Program:
        """A copy in which these units change their status with no start or stop."""
        apart = program.fixing(np.array([self.start[units], self.stop[units]]), np.zeros(1))
        apart = replace(
            apart, cost=apart.cost.copy(), row_lower=apart.row_lower.copy(), row_upper=apart.row_upper.copy()
        )
        apart.equal(self._change[units], 0, where=False)
        return apart

    def is_online(self, x: Floats, spec: Spec) -> Flags:
        return np.where(self.fleet.has_status[:, None], take(x, self.online) > 0.5, spec.reach.path)

    def startup_cost(self, x: Floats) -> Floats:
        saved = (take(x, self.warm_start).round() * self._saving[:, :, None]).sum(axis=1)
        return np.asarray(take(x, self.start).round() * self.fleet.startup_cost[:, -1:] - saved)

    def shutdown_cost(self, x: Floats) -> Floats:
        return np.asarray(take(x, self.stop).round() * self.fleet.shutdown_cost[:, None])
