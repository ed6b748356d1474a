"""How real time steers stores and reservoirs along the energy path of the binding awards."""

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.fleet import Fleet
from marketcore.model.market import Market
from marketcore.model.spec import EnergyTarget
from marketcore.stages.conditions import spread
from marketcore.stages.state import read_state

_WINDOW_H = 12
_BAND = 0.01  # $/MWh: at a tie, the path is kept


def needed_mwh(fleet: Fleet, timeline: TimeGrid, planned: Flags, inflow_mw: Floats) -> Floats:
    """The energy that each plant needs before each interval, and after the last, for its planned minimum."""
    needed = np.zeros((len(fleet), timeline.count + 1))
    drawn_mwh = (fleet.min_mw[:, None] * planned - inflow_mw) * timeline.step_h
    for t, refilled in reversed(list(enumerate(fleet.refills(timeline).T))):
        needed[:, t] = np.clip(needed[:, t + 1] + drawn_mwh[:, t], 0, fleet.reservoir_mwh) * ~refilled
    return needed


class Steering:
    def __init__(self, inputs: DayInputs, market: Market, reliability: Tables) -> None:
        self._hourly = hourly = inputs.hourly_grid
        fleet, stores, suppliers = market.fleet, market.stores, market.suppliers
        self._closing_mwh = spread(reliability["dispatch"], market.names[suppliers], hourly, "energy_mwh")
        first_mwh = read_state(reliability["initial_state"], inputs, market).energy_mwh
        self._opening_mwh = np.column_stack([first_mwh, self._closing_mwh[:, :-1]])
        budgets = np.flatnonzero(fleet.has_budget)
        self._opening_mwh[np.ix_(budgets, hourly.opens_day)] = fleet.reservoir_mwh[budgets, None]
        self._closing_mwh[np.flatnonzero(fleet.demand_response)] = np.nan  # it follows no path
        self._lmp = spread(reliability["prices"], market.network.buses, hourly, "lmp", "bus")[
            market.bus[suppliers]
        ]
        self._stored = np.append(np.ones(len(fleet)), stores.charge_efficiency)
        self._delivered = np.append(np.ones(len(fleet)), stores.discharge_efficiency)
        self._discharge_cost = np.append(np.zeros(len(fleet)), stores.discharge_cost)
        self._units = len(fleet)

    def target(self, horizon: TimeGrid, output_cost: np.ndarray) -> EnergyTarget:
        """`output_cost` is each generator's first offer price, which selling its energy would cost."""
        hourly = self._hourly
        elapsed_h = min((horizon.end - hourly.start) / hourly.step, hourly.count)
        hour = int(np.ceil(elapsed_h)) - 1
        share = elapsed_h - hour
        target_mwh = self._opening_mwh[:, hour] * (1 - share) + self._closing_mwh[:, hour] * share
        lmp = self._lmp[:, hour : hour + _WINDOW_H]
        cost = self._discharge_cost.copy()
        cost[: self._units] = output_cost
        above = (lmp.min(axis=1) - cost) * self._delivered
        below = lmp.max(axis=1) / self._stored
        # A reservoir cannot buy: a MWh less is a sale forgone, and one too many can be spilled.
        below[: self._units] = np.maximum(below[: self._units] - output_cost, 0)
        above[: self._units] = np.maximum(above[: self._units], 0)
        return EnergyTarget(target_mwh, np.maximum(below, above) + _BAND, above - _BAND)
