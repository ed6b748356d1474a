"""The one optimisation that set an interval's prices, as its stored rows and inputs show it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.pricing_rules import RUN_TABLES
from marketcore.checks.schedule import Schedule
from marketcore.domain.case import DayInputs
from marketcore.domain.timegrid import TimeGrid
from marketcore.explain.stored import as_cleared, on_demand

# Each series that real time meets, its forecast, and the column that names a row
_SERIES = (
    ("actual", "forecast", "resource"),
    ("actual_inflow", "inflow", "resource"),
    ("rt_reserve_requirements", "reserve_requirements", "product"),
)


@dataclass(frozen=True)
class Solve(Evidence):
    """Its grid is the horizon, look-ahead included. A pricing run stands in for the dispatch."""

    horizon: TimeGrid = field(kw_only=True)
    day: Evidence = field(kw_only=True)

    @cached_property
    def grid(self) -> TimeGrid:
        return self.horizon

    @cached_property
    def hour(self) -> Array:
        return _hours(self.inputs, self.horizon)

    @property
    def first(self) -> int:
        """The day's interval at which the horizon begins."""
        return int((self.horizon.start - self.day.grid.start) // self.horizon.step)


def solve_behind(day: Evidence, t: int) -> Solve:
    real_time, runs = day.stage == "real-time", day.tables["pricing_runs"]["interval_start"]
    has_run = bool((runs == day.grid.starts[t]).any() if real_time else len(runs))
    horizon = day.grid
    if real_time:
        horizon = horizon.window(t, day.inputs.settings.real_time.horizon_min // horizon.step_min, 1)
    if has_run:  # it stores no look-ahead
        horizon = horizon.window(0, horizon.kept, horizon.kept)

    def own_rows(name: str) -> pd.DataFrame:
        if name == "initial_state" and real_time and t:
            return _state_before(day, t)
        rows = day.tables[f"pricing_{name}" if has_run and name in RUN_TABLES else name]
        if "planned_at" in rows:  # it knows of no later plan
            return rows[rows["planned_at"] <= horizon.start]
        if "advisory" not in rows:
            return rows
        place = horizon.position(rows["interval_start"])
        own = (place >= 0) & (place < horizon.count)
        return rows[own & (rows["advisory"].to_numpy() == place) if real_time else own].assign(advisory=0)

    decisions = day["mitigation"]
    if real_time:
        decisions = _lasting(decisions, day.inputs.hourly_grid, _hours(day.inputs, horizon))
    inputs = as_cleared(day, decisions).inputs
    return Solve(
        day.stage,
        _outlook(inputs, horizon) if real_time else inputs,
        on_demand(day.tables, own_rows),
        day.parents,
        has_run,
        horizon=horizon,
        day=day,
    )


def _hours(inputs: DayInputs, grid: TimeGrid) -> Array:
    """Where the data ends, its last hour holds."""
    return np.asarray(np.minimum(inputs.hourly_grid.position(grid.starts), inputs.hourly_grid.count - 1))


def _lasting(decisions: pd.DataFrame, hourly: TimeGrid, hours: Array) -> pd.DataFrame:
    """The look-ahead expects the hour's mitigation to last, and knows what was carried into later hours."""
    now = decisions[decisions["interval_start"] == hourly.starts[hours[0]]]
    later = [now.assign(interval_start=hourly.starts[hour]) for hour in np.unique(hours)]
    rows = pd.concat([*later, decisions[decisions["reason"] == "carried"]])
    return rows.drop_duplicates(["interval_start", "resource", "part", "decision"])


def _state_before(day: Evidence, t: int) -> pd.DataFrame:
    rows, schedule = day["dispatch"], day.view(Schedule)
    status_h = np.where(schedule.was_online[t], 1, -1) * schedule.previous_held_h[t]
    rows = rows[rows["interval_start"] == day.grid.starts[t - 1]]
    return rows.assign(status_h=rows["resource"].map(pd.Series(status_h, schedule.fleet.names)))


def _outlook(inputs: DayInputs, horizon: TimeGrid) -> DayInputs:
    """What real time expected: the forecast plus the present error, and that no trip ends."""
    tables, hours = dict(inputs.tables), _hours(inputs, horizon)
    for actual, forecast, key in _SERIES:
        now = inputs[actual][inputs[actual]["interval_start"] == horizon.start]
        names, now_mw = pd.Index(now[key]), now["mw"].to_numpy()
        forecast_mw = spread(inputs[forecast], inputs.hourly_grid, key, names, "mw")[hours]
        mw = now_mw + forecast_mw - forecast_mw[0]
        mw = np.where((now_mw >= 0) & (forecast_mw >= 0), np.maximum(mw, 0), mw)
        starts = horizon.starts.repeat(len(names))
        tables[actual] = pd.DataFrame({"interval_start": starts, key: [*names] * len(mw), "mw": mw.ravel()})
    for name in ("unit_trips", "branch_trips"):
        trips = inputs[name]
        now = (trips["start"] < horizon.start + horizon.step) & (trips["end"] > horizon.start)
        tables[name] = trips[now].assign(end=horizon.end)
    return replace(inputs, tables=tables)
