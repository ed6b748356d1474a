"""Planning again within the day: the rest of it is committed from the actual state, on what is known then.

The new plan keeps the reliability stage's commitments, and may call any unit whose start time allows. The
calls of an earlier plan of the day stand only if the new one makes them too.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.domain.columns import places
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.model.market import Market, read_market
from marketcore.model.spec import State
from marketcore.stages.expected import Expected
from marketcore.stages.plan import make_plan
from marketcore.stages.plan_outlook import PlanOutlook
from marketcore.stages.rows import Rows, empty_rows
from marketcore.stages.solve_rows import solve_rows
from marketcore.stages.triggers import Cause

REPLAN_TABLES = ("replans", "calls", "replan_needs")


class Replanner:
    def __init__(self, outlook: PlanOutlook, committed: Flags, covered: Flags, expected: Expected) -> None:
        """The reliability stage's commitments, and the hours in which it sheds no load."""
        self._covered = covered
        self._outlook, self._committed, self._expected = outlook, committed, expected
        self._inputs, self._timeline = outlook.as_offered_day_ahead, outlook.timeline
        self._per_hour = HOUR_MIN // self._timeline.step_min

    @cached_property
    def _market(self) -> Market:
        return read_market(self._inputs, self._inputs.hourly_grid)

    def replan(self, interval: int, state: State, cause: Cause) -> dict[str, Rows]:
        """The rows of `REPLAN_TABLES`. The present hour is planned as a whole one."""
        market, hour = self._market, interval // self._per_hour
        hours = np.arange(hour, self._inputs.hourly_grid.count)
        conditions = self._outlook.rest_of_day(interval).at(hours)
        ready, committed = self._ready(interval, state), self._committed[:, hour:]
        may_start = hours >= (ready // self._per_hour)[:, None]
        plan = make_plan(
            self._inputs,
            market,
            state,
            conditions,
            committed,
            self._expected,
            may_start=may_start,
            covered=self._covered[hour:],
        )

        planned_at = self._timeline.utc_starts[interval]
        event = {
            "planned_at": planned_at,
            "cause": cause.kind,
            "name": cause.name,
            "error_mw": round(self._outlook.net_error_mw(interval), 6) + 0.0,
            "shed_mwh": round(float(plan.schedule.shed_mw.sum()), 6) + 0.0,
            "status": solve_rows(plan.clearing, plan.outcome, "plan")["status"][0],
        }
        calls = self._call_rows(interval, state, plan.schedule.online, committed, ready)
        needs = plan.needs.rows(market, plan.clearing.spec.grid)
        needs["hour_start"] = needs.pop("interval_start")
        del needs["advisory"]
        return {
            "replans": {name: np.array([value]) for name, value in event.items()},
            "calls": _with(calls, planned_at=planned_at, cause=cause.kind),
            "replan_needs": _with(needs, planned_at=planned_at),
        }

    def _ready(self, interval: int, state: State) -> Indices:
        """By generator: the first interval in which it could be online. One that is starting goes on."""
        market, timeline = self._market, self._timeline
        ready = interval + timeline.periods(np.fmin(market.fleet.start_time_h, state.starts_in_h))
        if state.replan is not None:
            calls = state.replan["calls"]
            unit, start = places(calls["resource"], market.names), timeline.position(calls["start"])
            np.minimum.at(ready, unit[start >= interval], start[start >= interval])
        return np.asarray(ready)

    def _call_rows(
        self, interval: int, state: State, online: Flags, committed: Flags, ready: Indices
    ) -> Rows:
        """One row for each unbroken stretch of hours that the plan adds to a slow unit."""
        fleet, first_hour = self._market.fleet, interval // self._per_hour
        called = online & ~committed & (fleet.committable & ~fleet.fast_start)[:, None]
        edges = np.diff(called.astype(int), axis=1, prepend=0, append=0)
        (unit, first), (_, after_last) = np.nonzero(edges == 1), np.nonzero(edges == -1)
        was_online = np.column_stack([~state.offline, online])[unit, first]
        start = np.maximum((first_hour + first) * self._per_hour, np.where(was_online, interval, ready[unit]))
        starts = self._timeline.utc_starts
        return {
            "resource": self._market.names[unit],
            "start": starts[start],
            "end": starts[(first_hour + after_last) * self._per_hour],
        }


def no_replan_rows() -> dict[str, Rows]:
    return {name: empty_rows(name) for name in REPLAN_TABLES}


def _with(rows: Rows, **same: object) -> Rows:
    return rows | {name: np.full(len(rows["resource"]), value) for name, value in same.items()}


def latest_replan(tables: Tables, before: pd.Timestamp) -> Tables | None:
    """From real time's tables, the rows of the last plan that was made before this time."""
    times = tables["replans"]["planned_at"]
    if not (times < before).any():
        return None
    latest = times[times < before].max()
    return {name: tables[name][tables[name]["planned_at"] == latest] for name in REPLAN_TABLES}


def called(calls: pd.DataFrame, market: Market, timeline: TimeGrid) -> Flags:
    """By generator and interval."""
    flags = np.zeros((len(market.fleet), timeline.count), dtype=bool)
    for unit, call in zip(places(calls["resource"], market.names), calls.itertuples(), strict=True):
        flags[unit] |= timeline.overlaps(call.start, call.end)
    return flags


def overnight_starts_h(state: State, market: Market, midnight: pd.Timestamp) -> Floats:
    """By generator: the time until a called unit is online, if it has begun to start by midnight."""
    starts_in_h = np.full(len(market.fleet), np.nan)
    if state.replan is not None:
        calls = state.replan["calls"]
        unit = places(calls["resource"], market.names)
        wait_h = ((calls["start"] - midnight) / pd.Timedelta(hours=1)).to_numpy()
        begun = (wait_h >= 0) & (wait_h < market.fleet.start_time_h[unit]) & state.offline[unit]
        np.fmin.at(starts_in_h, unit[begun], wait_h[begun])
    return starts_in_h
