"""An interval whose solve failed: the last dispatch and prices stand for one more."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables, is_held, schema
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.market import Market
from marketcore.model.spec import State
from marketcore.stages.conditions import spread


def hold(
    inputs: DayInputs, market: Market, interval: int, last: Mapping[str, pd.DataFrame], state: State
) -> tuple[Tables, State]:
    """The interval's tables, with no look-ahead, and the state at its end. `last` has the interval before."""
    grid = inputs.real_time_grid.window(interval, 1, 1)
    tables = {
        name: rows[(rows["interval_start"] == grid.start - grid.step) & (rows["advisory"] == 0)]
        .assign(interval_start=grid.start)
        .reset_index(drop=True)
        for name, rows in last.items()
        if is_held(name)
    }
    tables = {name: rows[:0] for name, rows in last.items()} | tables
    tables["costs"] = tables["costs"].assign(startup_cost=0.0, shutdown_cost=0.0)
    energy_mwh = _energy_after(inputs, market, grid, tables["dispatch"], state)
    left = pd.Series(energy_mwh, market.names[market.suppliers])
    tables["dispatch"] = tables["dispatch"].assign(energy_mwh=tables["dispatch"]["resource"].map(left))
    solve = {
        "solve": "clearing",
        "status": "held",
        "objective": 0,
        "bound": 0,
        "gap": 0,
        "presolve_retries": 0,
    }
    tables["solves"] = schema("solves").frame(pd.DataFrame([{"interval_start": grid.start} | solve]))
    status_h = state.status_h + np.sign(state.status_h) * grid.step_h
    # A start that was due in this interval is made in the next.
    starts_in_h = np.maximum(state.starts_in_h - grid.step_h, 0)
    return tables, State(status_h, state.mw, starts_in_h, energy_mwh, state.replan)


def _energy_after(
    inputs: DayInputs, market: Market, grid: TimeGrid, dispatch: pd.DataFrame, state: State
) -> np.ndarray:
    """energy + (inflow - output) * hours, kept within each store's and reservoir's limits."""
    fleet, stores, names = market.fleet, market.stores, market.names[market.suppliers]
    mw, units = spread(dispatch, names, grid)[:, 0], len(fleet)
    inflow_mw = np.nan_to_num(spread(inputs["actual_inflow"], names[:units], grid)[:, 0])
    opening_mwh = np.where(fleet.refills(grid)[:, 0], fleet.reservoir_mwh, state.energy_mwh[:units])
    left_mwh = np.clip(opening_mwh + (inflow_mw - mw[:units]) * grid.step_h, 0, fleet.reservoir_mwh)
    taken_mw = mw[units:] * np.where(
        mw[units:] < 0, stores.charge_efficiency, 1 / stores.discharge_efficiency
    )
    stored_mwh = np.clip(state.energy_mwh[units:] - taken_mw * grid.step_h, stores.min_mwh, stores.max_mwh)
    return np.asarray(np.append(left_mwh, stored_mwh).round(6) + 0.0)
