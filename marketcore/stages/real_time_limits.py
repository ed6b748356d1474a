"""What each generator may do in one real-time solve, and which starts then stand as orders."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.dry import within_energy
from marketcore.model.fleet import Fleet
from marketcore.model.reach import Physics, descent_mw, periods_until
from marketcore.model.resources.reservoirs import ROUNDING_MWH, run_down
from marketcore.model.spec import Conditions, Reach, State
from marketcore.stages.fast_starts import Duties
from marketcore.stages.handover import Handover
from marketcore.stages.plan_outlook import PlanOutlook


class RealTimeLimits:
    """Arrays are by generator and interval of the horizon."""

    def __init__(
        self,
        fleet: Fleet,
        grid: TimeGrid,
        interval: int,
        state: State,
        conditions: Conditions,
        outlook: PlanOutlook,
        plan: Handover,
        duties: Duties,
    ) -> None:
        self._fleet, self._grid, self._interval, self._state, self._plan = fleet, grid, interval, state, plan
        self._periods = periods = slice(interval, interval + grid.count)
        self.duties = duties
        period, fast_start = np.arange(grid.count), fleet.fast_start[:, None]
        physics = Physics(fleet, grid, state, conditions)

        # The day's first starts had their notice from the plan, which was made the day before.
        self._has_notice = period >= plan.lead[:, None]
        if plan.made_in is None:
            self._has_notice |= plan.fast_starts.needed[:, periods] & (interval + period < plan.lead[:, None])
        self._has_energy = _has_energy_for_a_run(physics, outlook, interval)
        self._may_start = self._has_notice & self._has_energy & plan.may_start[:, periods]
        self._may_stop = (plan.may_stop[:, periods] & duties.may_stop) | plan.must_rest[:, periods]

        self._order = np.where(fleet.fast_start, state.starts_in_h, np.nan) / grid.step_h
        ordered = period == np.round(self._order)[:, None]
        self._wanted = plan.committed[:, periods] | ordered | (duties.online[:, period] & self._may_start)
        # A unit's own wish may become possible within an hour that the plan had to leave out.
        if (wished := conditions.self_committed & fast_start & (plan.lead == 0)[:, None]).any():
            clear_run = periods_until(plan.out[:, interval:])[:, period] >= fleet.min_up[:, None]
            self._wanted |= wished & clear_run & self._may_start
        self.physics = within_energy(physics, self._wanted, self._has_energy, self._may_stop)

    def reach(self, physics: Physics, _: Flags | None = None) -> Reach:
        fleet, plan, interval = self._fleet, self._plan, self._interval
        schedule_mw = physics.conditions.self_schedule_mw
        path = physics.follow(self._wanted, self._has_energy, self._may_stop, schedule_mw)
        # Units ramp down for their next stop, however far off it is. Real time decides on fast-start units.
        stops = np.where(fleet.fast_start[:, None], plan.must_rest, plan.may_stop)[:, interval:]
        free_to_stop = np.arange(stops.shape[1]) >= (physics.owed * ~physics.state.offline)[:, None]
        ceiling_mw = descent_mw(fleet, stops & free_to_stop, plan.out[:, interval:])[:, : self._grid.count]
        ceiling_mw[~fleet.committable] = np.inf
        reach = physics.reach(
            path, self._wanted, fleet.fast_start, self._may_start, self._may_stop, ceiling_mw
        )
        return replace(reach, may_be_online=reach.may_be_online & (path | ~plan.must_rest[:, self._periods]))

    def orders_h(self, online: Flags) -> Floats:
        """By generator: the time from the next interval to a fast start that has to be ordered by now."""
        plan, horizon, never = self._plan, self._grid.count, np.nan
        until = periods_until(online)[:, 0]
        own_start = until == periods_until(online & ~plan.committed[:, self._periods])[:, 0]
        within_horizon = np.where(own_start & (until <= plan.lead), until, never)
        # The plan needs it so soon after the horizon that the next solve would be too late.
        due = periods_until(self.duties.online)[:, 0] <= plan.lead
        free = (until >= horizon) & (plan.lead >= horizon) & (self.physics.owed <= plan.lead)
        committed = periods_until(plan.committed[:, self._interval :])[:, 0] <= plan.lead
        beyond_horizon = np.where(due & free & ~committed, plan.lead, never)
        standing = np.where(np.round(self._order) >= 1, np.round(self._order), never)
        intervals = np.fmin(standing, np.fmin(within_horizon, beyond_horizon))
        return np.where(self._fleet.fast_start & ~online[:, 0], (intervals - 1) * self._grid.step_h, never)


def _has_energy_for_a_run(physics: Physics, outlook: PlanOutlook, interval: int) -> Flags:
    """Whether a plant that starts here can last its minimum run, on the inflow and refills to be expected."""
    fleet, grid = physics.fleet, physics.grid
    enough = np.ones(physics.out.shape, dtype=bool)
    if not (plants := np.flatnonzero(fleet.energy_limited & (fleet.min_mw > 0))).size:
        return enough
    left_mwh = run_down(fleet, grid, physics.state, physics.conditions, np.zeros(enough.shape))[0]
    opening_mwh = np.column_stack([physics.state.energy_mwh[: len(fleet)], left_mwh[:, :-1]])
    refilled = fleet.refills(outlook.timeline)
    for plant in plants:
        inflow_mw = np.maximum(
            outlook.expected.inflow_mw[plant] + outlook.inflow_error_mw[plant, interval], 0
        )
        drawn_mwh = (fleet.min_mw[plant] - inflow_mw) * outlook.has_data * grid.step_h
        for t in range(grid.count):
            run = slice(interval + t, interval + t + fleet.min_up[plant])
            same_budget = np.cumsum(refilled[plant, run]) == refilled[plant, run.start]
            held_mwh = fleet.reservoir_mwh[plant] if refilled[plant, run.start] else opening_mwh[plant, t]
            enough[plant, t] = drawn_mwh[run][same_budget].cumsum().max() <= held_mwh + ROUNDING_MWH
    return enough
