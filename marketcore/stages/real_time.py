"""The real-time market: one interval at a time, each from the state that the last one left."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.model.builder import model_for
from marketcore.model.market import Market, read_market
from marketcore.model.reach import Physics
from marketcore.model.resources.targets import TARGET_VOLLS
from marketcore.model.schedule import published_mw
from marketcore.model.spec import Climb, EnergyTarget, Reach, Spec, State
from marketcore.model.wishes import granting_wishes
from marketcore.pricing.scope import Dispatch
from marketcore.stages.cleared import Cleared, clear
from marketcore.stages.conditions import spread
from marketcore.stages.expected import Expected
from marketcore.stages.fast_starts import Duties
from marketcore.stages.handover import Handover
from marketcore.stages.hourly import reachable_mwh
from marketcore.stages.needs import Needs
from marketcore.stages.plan_outlook import PlanOutlook
from marketcore.stages.price_rows import read_locations
from marketcore.stages.real_time_limits import RealTimeLimits
from marketcore.stages.replan import Replanner, called, no_replan_rows, overnight_starts_h
from marketcore.stages.rows import Rows, tables_of
from marketcore.stages.schedule_rows import commitment_rows
from marketcore.stages.state import read_state, resolved, state_table
from marketcore.stages.steering import Steering
from marketcore.stages.triggers import Triggers
from marketcore.stages.waivers import waiver_rows

# Energy that the plan needs later outweighs load now while all is as planned, as it would only move the
# shortage to a later hour. Otherwise load that is certain comes first, and the operator plans again.
_SHED_MW = 1e-4  # less is rounding
_AS_PLANNED_VOLLS = 1.001


class RealTime:
    """A day's real-time market. An interval's result depends on its state alone, not on earlier solves."""

    def __init__(self, inputs: DayInputs, reliability: Tables) -> None:
        self._settings, self.day, self._hourly = inputs.settings, inputs.real_time_grid, inputs.hourly_grid
        self.market = market = read_market(inputs, self.day)
        self._outlook = outlook = PlanOutlook(inputs, market, reliability)
        self._model = model_for(market, self.day.window(0, outlook.horizon, 1))
        # The pricing rule never changes the dispatch, so stored energy is steered by the restricted duals.
        duals = reliability["restricted_prices" if len(reliability["restricted_prices"]) else "prices"]
        self._steering = Steering(inputs, market, reliability | {"prices": duals}, outlook.timeline)
        self._locations = read_locations(inputs)
        self._expected = Expected.read(reliability, market.network, self._hourly)

        commitment = reliability["commitment"].assign(added=lambda table: table["source"] == "reliability")
        committed, added = (
            spread(commitment, market.names[: len(market.fleet)], self._hourly, column) == 1
            for column in ("online", "added")
        )
        source = np.select([added, committed], ["reliability", "day-ahead"], "real-time").astype(object)
        self._source, self._committed = source[:, outlook.hours], committed[:, outlook.hours]
        needs = Needs.read(reliability["plan_needs"], market, self._hourly)
        self._first_plan = Handover(market, outlook, self._committed, needs, None)
        self._last_replan: tuple[Tables, Handover] | None = None
        self._triggers = Triggers(inputs, market, outlook, reliability)
        self._replanner = Replanner(outlook, committed, needs.covered(market), self._expected)

    def dispatch(self, interval: int, state: State) -> tuple[dict[str, Rows], State]:
        """The interval's rows, with its look-ahead, and the state at its end."""
        plan = self._plan_in_force(state)
        cause = self._triggers.before_solve(interval, state, plan)
        if cause is None:
            solve = self._solve(interval, state, plan)
            cause = self._triggers.after_solve(interval, solve.cleared.schedule, plan)
            if cause is None:
                return self._results(interval, state, solve, no_replan_rows())
        replan = self._replanner.replan(interval, state, cause)
        state = replace(state, replan=tables_of([replan]))
        return self._results(
            interval, state, self._solve(interval, state, self._plan_in_force(state)), replan
        )

    def _plan_in_force(self, state: State) -> Handover:
        if (replan := state.replan) is None:
            return self._first_plan
        if self._last_replan is None or self._last_replan[0] is not replan:
            market, outlook = self.market, self._outlook
            committed = self._committed | called(replan["calls"], market, outlook.timeline)
            rows = replan["replan_needs"].rename(columns={"hour_start": "interval_start"})
            needs = Needs.read(rows, market, self._hourly)
            made_in = int(self.day.position(replan["replans"]["planned_at"])[0])
            self._last_replan = replan, Handover(market, outlook, committed, needs, made_in)
        return self._last_replan[1]

    def _solve(self, interval: int, state: State, plan: Handover) -> "_Solve":
        """A short horizon may find shed load cheaper than a fast start that the plan counts on."""
        outlook, periods = self._outlook, slice(interval, interval + self._outlook.horizon)
        lighter_mw = outlook.net_error_mw(plan.made_in) - outlook.net_error_mw(interval)
        duties = plan.fast_starts.duties(interval, lighter_mw)
        first = self._solve_with(interval, state, plan, duties, lighter_mw)
        schedule = first.cleared.schedule
        sheds = (schedule.shed_mw.sum(axis=0) > _SHED_MW) & plan.covered[periods]
        if not (sheds & plan.fast_starts.needed[:, periods] & ~schedule.online).any():
            return first
        insisted = plan.fast_starts.insisted(duties, interval)
        second = self._solve_with(interval, state, plan, insisted, lighter_mw)
        return second if second.cleared.schedule.shed_mw.sum() < schedule.shed_mw.sum() - _SHED_MW else first

    def _solve_with(
        self, interval: int, state: State, plan: Handover, duties: Duties, lighter_mw: float
    ) -> "_Solve":
        outlook, fleet = self._outlook, self.market.fleet
        grid, periods = self.day.window(interval, outlook.horizon, 1), interval + np.arange(outlook.horizon)
        conditions = outlook.seen(periods)
        towards_mw = plan.towards_self_schedules_mw(interval)
        conditions.self_schedule_mw[:, -1] = np.maximum(conditions.self_schedule_mw[:, -1], towards_mw)
        limits = RealTimeLimits(fleet, grid, interval, state, conditions, outlook, plan, duties)
        reach = limits.reach(limits.physics)

        price = TARGET_VOLLS * self._settings.voll * grid.step_h
        online = reach.must_be_online[:, -1]
        climbs = plan.climbs(interval, online, lighter_mw, price)
        for unit in np.flatnonzero(online & (limits.duties.end_mw > fleet.min_mw)):
            mw = limits.duties.end_mw[unit]
            climbs.append(Climb(np.array([unit]), np.zeros(1), np.array([mw]), float(mw), price))
        climbing = towards_mw > 0
        for climb in climbs:
            climbing[climb.units] = True

        extra_mwh = self._steering.extra_mwh(periods[-1] + 1, plan.needed_mwh)
        target = self._energy_target(interval, limits.physics, reach, plan, extra_mwh)
        spec = Spec(
            grid, self._settings, state, limits.physics.conditions, reach, target, climbs=tuple(climbs)
        )
        spec = self._expected.given_to(replace(spec, covered=plan.covered[periods]), outlook.hours[periods])
        cleared = granting_wishes(self._model, spec, limits.reach, clear)
        return _Solve(cleared, limits, extra_mwh, climbing)

    def _energy_target(
        self, interval: int, physics: Physics, reach: Reach, plan: Handover, extra_mwh: Floats
    ) -> EnergyTarget:
        """The awards' path at the horizon's end, and below it the energy that the plan needs later."""
        market, end = self.market, interval + self._outlook.horizon
        first_offer = physics.conditions.offer_price_step[:, :1, -1].sum(axis=1)
        target = self._steering.target(end, extra_mwh, first_offer)
        if not plan.needed_mwh[:, end].any():
            return target
        floor_mwh = np.fmin(plan.needed_mwh[:, end], reachable_mwh(market, physics, reach))
        volls = _AS_PLANNED_VOLLS if self._outlook.as_planned(interval, plan.made_in) else TARGET_VOLLS
        delivered = np.append(np.ones(len(market.fleet)), market.stores.discharge_efficiency)
        # Beneath the path, a MWh already costs the path's price.
        price = volls * self._settings.voll * delivered - np.nan_to_num(target.price_below)
        return replace(target, floor_mwh=floor_mwh, floor_price=np.maximum(price, 0))

    def _results(
        self, interval: int, state: State, solve: "_Solve", replan: dict[str, Rows]
    ) -> tuple[dict[str, Rows], State]:
        market, cleared = self.market, solve.cleared
        spec, online = cleared.clearing.spec, cleared.schedule.online
        periods = interval + np.arange(spec.grid.count)
        own = replace(spec, reach=_off_plan(solve.limits.physics.under(spec.conditions), spec.reach))
        run = cleared.priced(own, Dispatch.over_horizon(cleared.clearing, cleared.outcome.x))
        rows = cleared.rows(self._locations, run, virtuals=False) | replan
        rows["commitment"] = commitment_rows(market, spec, online, self._source[:, periods])
        rows["waivers"] = waiver_rows(market, self._outlook.as_wished.at(periods), None, spec, "clearing")
        rows["end_conditions"] = _end_condition_rows(market, spec, solve)

        after = cleared.schedule.state_after(resolved(state, online[:, 0]), 1, spec.grid.step_h)
        starts_in_h = solve.limits.orders_h(online)
        if interval == self.day.count - 1:
            starts_in_h = np.fmin(starts_in_h, overnight_starts_h(after, market, self.day.end))
        return rows, replace(after, starts_in_h=starts_in_h)


@dataclass(frozen=True)
class _Solve:
    cleared: Cleared
    limits: RealTimeLimits
    extra_mwh: Floats  # by generator and store
    climbing: Flags  # by generator


def _end_condition_rows(market: Market, spec: Spec, solve: _Solve) -> Rows:
    needed_mwh = published_mw(np.nan_to_num(spec.target.floor_mwh + 0 * solve.extra_mwh))
    climbing = np.pad(solve.climbing, (0, len(market.stores.max_mwh)))
    listed = np.flatnonzero((needed_mwh > 0) | (solve.extra_mwh > 0) | climbing)
    return {
        "interval_start": spec.grid.utc_starts[:1].repeat(len(listed)),
        "resource": market.names[listed],
        "needed_mwh": needed_mwh[listed],
        "extra_mwh": solve.extra_mwh[listed],
        "climbing": climbing[listed],
    }


def _off_plan(physics: Physics, reach: Reach) -> Reach:
    """For pricing, only its own limits and wishes hold a fast-start unit. Other commitments are sunk."""
    fast_start = physics.fleet.fast_start[:, None]
    held = ~fast_start | physics.conditions.self_committed | physics.follow(np.zeros_like(reach.path))
    return replace(reach, must_be_online=reach.must_be_online & held, may_stop=reach.may_stop | fast_start)


def run_intervals(
    dispatch: Callable[[int, State], tuple[dict[str, Rows], State]],
    inputs: DayInputs,
    market: Market,
    state: pd.DataFrame,
    on_interval: Callable[[int, int], None] | None,
) -> Tables:
    """The day's tables, with each interval dispatched from the state that the last one left."""
    count = inputs.real_time_grid.count
    opening = now = read_state(state, inputs, market)
    intervals = []
    for interval in range(count):
        rows, now = dispatch(interval, now)
        intervals.append(rows)
        if interval == 0:
            opening = resolved(opening, now.status_h > 0)
        if on_interval:
            on_interval(interval + 1, count)
    return tables_of(intervals) | {
        "initial_state": state_table(opening, market),
        "final_state": state_table(now, market),
    }
