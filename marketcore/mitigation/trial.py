"""A clearing's tables, as the arrays that the tests of market power read. Time is the last axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Names
from marketcore.domain.columns import places
from marketcore.domain.ordc import SPIN, SYSTEM
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.market import Market

_COSTS = ("energy_cost", "no_load_cost", "startup_cost", "shutdown_cost")


@dataclass(frozen=True)
class Trial:
    market: Market
    grid: TimeGrid
    tables: Mapping[str, pd.DataFrame]
    plan: "Trial | None" = None  # reliability's physical schedule, at the prices of its awards
    is_plan: bool = False

    def _duals(self, table: str) -> pd.DataFrame:
        """The dispatch's own, so that the pricing rule changes no decision, and so no dispatch."""
        return self.tables[f"restricted_{table}" if len(self.tables.get("restricted_prices", ())) else table]

    def _spread(self, rows: pd.DataFrame, key: str, names: Names, column: str, fill: float = 0.0) -> Floats:
        values, place = np.full((len(names), self.grid.count), fill), places(rows[key], names)
        known = place >= 0
        values[place[known], self.grid.position(rows["interval_start"])[known]] = rows[column].to_numpy()[
            known
        ]
        return values

    def _by_unit(self, table: str, column: str) -> Floats:
        return self._spread(
            self.tables[table], "resource", self.market.names[: len(self.market.fleet)], column
        )

    @cached_property
    def mw(self) -> Floats:
        return self._by_unit("dispatch", "mw")

    @cached_property
    def branch_mw(self) -> Floats:
        return self._spread(self.tables["flows"], "branch", self.market.network.branches.names, "mw")

    @cached_property
    def link_mw(self) -> Floats:
        return self._spread(self.tables["flows"], "branch", self.market.network.links.names, "mw")

    @cached_property
    def binding(self) -> pd.DataFrame:
        rows = self._duals("constraints")
        return rows.assign(period=self.grid.position(rows["interval_start"]))

    @cached_property
    def lmp(self) -> Floats:
        return self._spread(self._duals("prices"), "bus", self.market.network.buses, "lmp", np.nan)

    @cached_property
    def unit_price(self) -> Floats:
        """The LMP, and the support price of operator constraints."""
        given, rows = self.market.constraints, self._duals("constraints")
        rows = rows.assign(worth=-rows["direction"] * rows["shadow_price"])
        support = given.on_unit.T @ self._spread(rows, "constraint", given.names, "worth")
        return np.asarray(self.lmp[self.market.bus[: len(self.market.fleet)]] + support)

    @cached_property
    def scarcity_price(self) -> Floats:
        rows = self._duals("reserve_prices")
        return np.asarray(
            self._spread(rows[rows["zone"] == SYSTEM], "product", np.array([SPIN]), "price", np.nan)[0]
        )

    @cached_property
    def made_whole(self) -> Flags:
        """By unit: all but self-scheduled periods; in a plan, only those that reliability added."""
        rows = self.tables["commitment"]
        paid = (rows["self_scheduled"] == 0) & ((rows["source"] == "reliability") | (not self.is_plan))
        units = self.market.names[: len(self.market.fleet)]
        return np.asarray(self._spread(rows.assign(paid=paid), "resource", units, "paid") == 1)

    def earnings(self, periods: int) -> tuple[Floats, Floats, Floats]:
        """By unit, where it is made whole in the first periods: MWh, revenue and cost not covered."""
        counted = self.made_whole & (np.arange(self.grid.count) < periods)
        mwh = self.mw * self.grid.step_h * counted
        revenue = np.nansum(mwh * self.unit_price, axis=1)
        cost = (np.sum([self._by_unit("costs", column) for column in _COSTS], axis=0) * counted).sum(axis=1)
        return mwh.sum(axis=1), revenue, np.maximum(cost - revenue, 0)
