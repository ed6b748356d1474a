"""Everything that a solve priced: power at each bus, limits, requirements and the ORDC's two curves."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from marketcore.checks.evidence import Array
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.reserves import Awards
from marketcore.checks.scarcity import reserve_price
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.explain.choices import LEAST_PRICE, Balance
from marketcore.explain.limits import Wires, lmps
from marketcore.explain.solve import Solve


class Balances:
    def __init__(self, solve: Solve) -> None:
        self.solve, self.awards, self.lmp = solve, solve.view(Awards), solve.view(lmps)
        self.prices: dict[Balance, float] = {}
        self._wires: dict[int, Wires] = {}
        has_ordc = solve.inputs.settings.active_ordc is not None
        self.curve_zones: list[str] = [SYSTEM, *solve.inputs["ordc_zones"]["zone"]] if has_ordc else []
        fixed = self.awards.fixed
        self._zones = fixed["zone"].fillna(SYSTEM).to_numpy(object)
        self._counts = np.array([self.awards.counts_towards(p) for p in range(len(fixed))])
        self._counts_as_spin = self.awards.counts_as_spin
        self.spare_mw = self.awards.spare_mw()

    def wires(self, t: int) -> Wires:
        """The interval's network. Its prices are in `prices` from the first call on."""
        if t not in self._wires:
            self._wires[t] = wires = Wires(self.solve, t)
            priced = {"requirement": self._requirement_prices(t), **self._curve_prices(t)}
            for kind, prices in priced.items():
                self.prices |= {Balance(kind, t, n): p for n, p in enumerate(prices) if p > LEAST_PRICE}
            self.prices |= {Balance("bus", t, n): price for n, price in enumerate(self.lmp[t].tolist())}
            for n, limit in enumerate(wires.limits):
                self.prices[Balance("limit", t, n)] = -limit.direction * limit.shadow_price
        return self._wires[t]

    def power(self, t: int, bus: int, mw: float = 1.0, unit: str = "") -> dict[Balance, float]:
        """What output supplies, counting the operator constraints that name the unit."""
        named = {
            Balance("limit", t, n): limit.on_unit[unit] * mw
            for n, limit in enumerate(self.wires(t).limits)
            if unit in limit.on_unit
        }
        return {Balance("bus", t, int(bus)): mw} | named

    def reserve(self, t: int, product: int, zone: object) -> dict[Balance, float]:
        """All that has a price and that an award in this zone counts towards."""
        self.wires(t)
        kinds = ["online", "total"] * bool(self._counts_as_spin[product])
        kinds += ["total"] * (not self.awards.online[product])
        counted = [
            Balance(kind, t, z)
            for z, name in enumerate(self.curve_zones)
            for kind in kinds
            if name in (SYSTEM, zone)
        ]
        counted += [
            Balance("requirement", t, p)
            for p, name in enumerate(self._zones)
            if self._counts[p, product] and name in (SYSTEM, zone)
        ]
        return {balance: 1.0 for balance in counted if balance in self.prices}

    def climb(self, worth: float) -> Balance:
        """What some units must be able to reach together. Those whose MW has the same worth stand in."""
        climbs = [balance for balance in self.prices if balance.kind == "climb"]
        new = Balance("climb", self.solve.grid.count - 1, len(climbs))
        balance = next((each for each in climbs if abs(self.prices[each] - worth) < LEAST_PRICE), new)
        self.prices.setdefault(balance, worth)
        return balance

    def importing(self, t: int, interface: str) -> list[Balance]:
        """The zonal curves on which this interface's unused imports count."""
        interfaces = self.solve.inputs["ordc_zones"]["interface"].tolist() * bool(self.curve_zones)
        zones = [z for z, name in enumerate(interfaces, 1) if name == interface]
        return [Balance(kind, t, z) for z in zones for kind in ("online", "total")]

    @cached_property
    def _published(self) -> dict[str, Array]:
        """By zone: intervals by products."""
        zones = {*self._zones, *self.curve_zones}
        return {zone: reserve_price(self.solve, zone, self.awards.products) for zone in zones}

    def _ordc_prices(self, t: int, zone: str) -> Array:
        if not self.curve_zones:
            return np.zeros(2)
        prices = self._published[zone if zone in self.curve_zones else SYSTEM]
        return np.asarray(prices[t, self._ordc_products])

    @cached_property
    def _ordc_products(self) -> Array:
        return np.asarray(self.awards.products.get_indexer(pd.Index([SPIN, NON_SPIN])))

    def _curve_prices(self, t: int) -> dict[str, Array]:
        """A zone's curves have what its prices add to the system's."""
        own = np.array([self._ordc_prices(t, zone) for zone in self.curve_zones]).reshape(-1, 2)
        own[1:] -= own[:1]
        return {"online": own[:, 0] - own[:, 1], "total": own[:, 1]}

    def _requirement_prices(self, t: int) -> Array:
        """The shadow prices that add up to each product's published price."""
        tight, zones = self.spare_mw[t] < MW_TOLERANCE, self._zones
        shadow = np.zeros(len(zones))
        if tight.any():
            paid = [
                self._published[zone][t, p] - self._ordc_prices(t, zone)[0] * self._counts_as_spin[p]
                for p, zone in enumerate(zones)
            ]
            counts = self._counts[:, : len(zones)].T & ((zones == SYSTEM) | (zones[:, None] == zones))
            shadow[tight] = nnls(counts[:, tight] * 1.0, np.array(paid))[0]
        return shadow
