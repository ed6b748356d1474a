"""The real-time market: one interval at a time, each from the state that the last one left."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.model.builder import model_for
from marketcore.model.market import Market, read_market
from marketcore.model.reach import Physics, descent_mw, periods_until
from marketcore.model.resources.reservoirs import run_down
from marketcore.model.spec import Conditions, Reach, Spec, State
from marketcore.pricing.scope import Dispatch
from marketcore.stages.cleared import clear
from marketcore.stages.conditions import hour_of, spread
from marketcore.stages.expected import Expected
from marketcore.stages.outlook import Outlook
from marketcore.stages.price_rows import read_locations
from marketcore.stages.rows import Rows, tables_of
from marketcore.stages.schedule_rows import commitment_rows
from marketcore.stages.state import read_state, resolved, state_table
from marketcore.stages.steering import Steering, needed_mwh


class RealTime:
    """A day's real-time market. An interval's result depends on its state alone, not on earlier solves."""

    def __init__(self, inputs: DayInputs, reliability: Tables) -> None:
        self._settings, self.day, hourly = inputs.settings, inputs.real_time_grid, inputs.hourly_grid
        self._horizon = inputs.settings.real_time.horizon_min // self.day.step_min
        count = hourly.count * HOUR_MIN // self.day.step_min + self._horizon
        timeline = self.day.window(0, count, self.day.count)
        self.market = market = read_market(inputs, timeline)
        self._model = model_for(market, self.day.window(0, self._horizon, 1))
        self._outlook = Outlook(inputs, market, timeline)
        # The pricing rule never changes the dispatch, so stored energy is steered by the restricted duals.
        duals = reliability[
            "restricted_prices" if len(reliability.get("restricted_prices", ())) else "prices"
        ]
        self._steering = Steering(inputs, market, reliability | {"prices": duals})
        self._locations = read_locations(inputs)

        fleet, hours = market.fleet, hour_of(inputs, timeline)
        self._expected, self._hours = Expected.read(reliability, market.network, hourly), hours
        commitment = reliability["commitment"].assign(added=lambda table: table["source"] == "reliability")
        self._planned, added = (
            spread(commitment, market.names[: len(fleet)], hourly, column)[:, hours] == 1
            for column in ("online", "added")
        )
        self._source = np.select([added, self._planned], ["reliability", "day-ahead"], "real-time").astype(
            object
        )
        self._may_stop = (
            periods_until(self._planned) >= fleet.min_down[:, None]
        )  # the rest ends before a planned start
        self._needed_mwh = needed_mwh(fleet, timeline, self._planned, self._outlook.expected.inflow_mw)
        self._lead = np.maximum(timeline.periods(fleet.start_time_h) - 1, 0)  # intervals from order to start

    def dispatch(self, interval: int, state: State) -> tuple[dict[str, Rows], State]:
        """The interval's rows, with its look-ahead, and the state at its end."""
        grid, periods = self.day.window(interval, self._horizon, 1), interval + np.arange(self._horizon)
        conditions = self._without_dry_plants(grid, state, self._outlook.seen(periods))
        physics = Physics(self.market.fleet, grid, state, conditions)
        reach = self._reach(interval, physics)
        target = self._steering.target(grid, conditions.offer_price_step[:, :1, -1].sum(axis=1))
        most_mwh = run_down(self.market.fleet, grid, state, conditions, reach.least_mw)[0][:, -1]
        floor_mwh = np.minimum(self._needed_mwh[:, periods[-1] + 1], most_mwh)
        target = replace(target, floor_mwh=np.pad(floor_mwh, (0, len(target.mwh) - len(floor_mwh))))
        spec = Spec(grid, self._settings, state, conditions, reach, target)
        spec = self._expected.given_to(spec, self._hours[periods])
        cleared = clear(self._model, spec)

        online = cleared.schedule.online
        own = replace(spec, reach=_off_plan(physics, reach))
        run = cleared.priced(own, Dispatch.over_horizon(cleared.clearing, cleared.outcome.x))
        rows = cleared.rows(self._locations, run, virtuals=False)
        rows["commitment"] = commitment_rows(self.market, spec, online, self._source[:, periods])
        after = cleared.schedule.state_after(resolved(state, online[:, 0]), 1, grid.step_h)
        # A start that has to be ordered now stands.
        until = periods_until(online & ~self._planned[:, periods])[:, 0]
        ordered = ~online[:, 0] & (until <= self._lead) & (until == periods_until(online)[:, 0])
        return rows, replace(after, starts_in_h=np.where(ordered, (until - 1) * grid.step_h, np.nan))

    def _reach(self, interval: int, physics: Physics) -> Reach:
        fleet, state, period = self.market.fleet, physics.state, np.arange(self._horizon)
        ordered = ~np.isnan(state.starts_in_h)[:, None] & (
            period == physics.grid.periods(np.nan_to_num(state.starts_in_h))[:, None]
        )
        # A unit's own wish may become possible within an hour that the plan had to leave out.
        wished = physics.conditions.self_committed & (fleet.fast_start & (self._lead == 0))[:, None]
        wanted = self._planned[:, interval + period] | ordered | wished
        may_stop = self._may_stop[:, interval:]
        path = physics.follow(wanted, may_stop=may_stop[:, period])
        # Units that real time does not decide on ramp down for their next stop, however far off it is.
        free_to_stop: Flags = np.arange(may_stop.shape[1]) >= (physics.owed * ~state.offline)[:, None]
        out = self._outlook.expected.available_mw[:, interval:] <= 0
        ceiling_mw = descent_mw(fleet, may_stop & free_to_stop, out)[:, period]
        ceiling_mw[fleet.fast_start | ~fleet.committable] = np.inf
        may_start = period >= self._lead[:, None]
        return physics.reach(path, wanted, fleet.fast_start, may_start, may_stop[:, period], ceiling_mw)

    def _without_dry_plants(self, grid: TimeGrid, state: State, conditions: Conditions) -> Conditions:
        """A plant is out if it lacks the energy for its minimum output, or to start for its minimum run."""
        fleet, available_mw = self.market.fleet, conditions.available_mw.copy()
        energy_mwh, stopped = state.energy_mwh[: len(fleet)], state.offline
        for t in range(grid.count):
            energy_mwh = np.where(fleet.has_budget & grid.opens_day[t], fleet.reservoir_mwh, energy_mwh)
            run_h = np.where(stopped, fleet.min_up, 1) * grid.step_h
            available_mw[energy_mwh < (fleet.min_mw - conditions.inflow_mw[:, t]) * run_h - 1e-6, t] = 0
            stopped = available_mw[:, t] <= 0
            gained_mwh = (conditions.inflow_mw[:, t] - fleet.min_mw * ~stopped) * grid.step_h
            energy_mwh = np.clip(energy_mwh + gained_mwh, 0, fleet.reservoir_mwh)
        return replace(conditions, available_mw=available_mw)


def _off_plan(physics: Physics, reach: Reach) -> Reach:
    """For pricing, only its own limits and wishes hold a fast-start unit. Other commitments are sunk."""
    fast_start = physics.fleet.fast_start[:, None]
    held = ~fast_start | physics.conditions.self_committed | physics.follow(np.zeros_like(reach.path))
    return replace(reach, must_be_online=reach.must_be_online & held, may_stop=reach.may_stop | fast_start)


def dispatch_day(
    inputs: DayInputs,
    state: pd.DataFrame,
    reliability: Tables,
    on_interval: Callable[[int, int], None] | None = None,
) -> Tables:
    real_time = RealTime(inputs, reliability)
    return run_intervals(real_time.dispatch, inputs, real_time.market, state, on_interval)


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
