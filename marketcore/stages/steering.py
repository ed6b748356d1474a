"""How real time steers stores and reservoirs along the energy path of the binding awards."""

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.model.market import Market
from marketcore.model.resources.targets import TARGET_VOLLS
from marketcore.model.schedule import published_mw
from marketcore.model.spec import EnergyTarget
from marketcore.stages.conditions import spread
from marketcore.stages.state import read_state

_WINDOW_H = 12
_BAND = 0.01  # $/MWh: at a tie, the path is kept


class Steering:
    def __init__(self, inputs: DayInputs, market: Market, reliability: Tables, timeline: TimeGrid) -> None:
        hourly = inputs.hourly_grid
        fleet, stores, suppliers = market.fleet, market.stores, market.suppliers
        closing_mwh = spread(reliability["dispatch"], market.names[suppliers], hourly, "energy_mwh")
        first_mwh = read_state(reliability["initial_state"], inputs, market).energy_mwh
        opening_mwh = np.column_stack([first_mwh, closing_mwh[:, :-1]])
        budgets = np.flatnonzero(fleet.has_budget)
        opening_mwh[np.ix_(budgets, hourly.opens_day)] = fleet.reservoir_mwh[budgets, None]
        closing_mwh[np.flatnonzero(fleet.demand_response)] = np.nan  # it follows no path
        self._lmp = spread(reliability["prices"], market.network.buses, hourly, "lmp", "bus")[
            market.bus[suppliers]
        ]
        self._stored = np.append(np.ones(len(fleet)), stores.charge_efficiency)
        self._delivered = np.append(np.ones(len(fleet)), stores.discharge_efficiency)
        self._discharge_cost = np.append(np.zeros(len(fleet)), stores.discharge_cost)
        self._units = len(fleet)
        self._most_price = TARGET_VOLLS * inputs.settings.voll * self._delivered
        self._size_mwh = np.append(fleet.reservoir_mwh, stores.max_mwh)

        # The path before each interval of the timeline, and after the last
        elapsed_h = np.minimum(np.arange(timeline.count + 1) * timeline.step_min / HOUR_MIN, hourly.count)
        self._hour = hour = np.maximum(np.ceil(elapsed_h).astype(int) - 1, 0)
        share = elapsed_h - hour
        self._path_mwh = opening_mwh[:, hour] * (1 - share) + closing_mwh[:, hour] * share
        refilled = np.pad(fleet.refills(timeline), ((0, len(stores.max_mwh)), (1, 0)))
        self._budget = refilled.cumsum(axis=1)  # which day's budget each of those belongs to

    def extra_mwh(self, end: int, needed_mwh: Floats) -> Floats:
        """The most by which the plan's later needs lie above the path. That much is gathered early."""
        same_budget = self._budget[:, end:] == self._budget[:, end, None]
        above_mwh = np.nan_to_num(needed_mwh[:, end:] - self._path_mwh[:, end:]) * same_budget
        room_mwh = np.nan_to_num(self._size_mwh - self._path_mwh[:, end])
        return published_mw(np.maximum(np.minimum(above_mwh.max(axis=1), room_mwh), 0))

    def target(self, end: int, extra_mwh: Floats, output_cost: Floats) -> EnergyTarget:
        """For a horizon that ends before this interval of the timeline.

        `output_cost` is each generator's first offer price, which selling its energy would cost.
        """
        lmp = self._lmp[:, self._hour[end] : self._hour[end] + _WINDOW_H]
        cost = self._discharge_cost.copy()
        cost[: self._units] = output_cost
        above = (lmp.min(axis=1) - cost) * self._delivered
        below = lmp.max(axis=1) / self._stored
        # A reservoir cannot buy: a MWh less is a sale forgone, and one too many can be spilled.
        below[: self._units] = np.maximum(below[: self._units] - output_cost, 0)
        above[: self._units] = np.maximum(above[: self._units], 0)
        # However dear the awards' hours were, no load is shed for the path.
        above, below = np.minimum(above, self._most_price), np.minimum(below, self._most_price)
        below, above = np.maximum(below, above) + _BAND, above - _BAND
        above[: self._units] = np.maximum(above[: self._units], 0)  # else it would spill down to the path
        return EnergyTarget(self._path_mwh[:, end] + extra_mwh, below, above)
