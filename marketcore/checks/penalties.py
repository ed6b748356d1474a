"""The ladder of penalties, as the inputs give it: by interval, and in $/MWh."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import PRICE_TOLERANCE
from marketcore.domain.columns import among
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.domain.settings import USUAL_LINE_PENALTY, USUAL_SURPLUS_PENALTY, Settings

SOFT_SHARE = 0.05  # of a limit: an overload up to this is at the first of the two penalties


def _beyond(usual: float, price: Array) -> Array:
    return np.where(price.round(4) < usual, usual, 1.1 * price.round(4))


def _worth_of_serving(settings: Settings) -> float:
    return 0.9 * settings.voll if settings.network.losses else settings.voll


class Penalties:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._inputs, self._settings = evidence, evidence.inputs, evidence.inputs.settings

    def _prices(self, table: str, *kinds: str) -> Array:
        """Intervals by blocks; 0 for a block that does not exist."""
        names = pd.Index([name for kind in kinds for name in self._evidence.names(kind)])
        blocks = Blocks.read(self._evidence, table, names)
        return np.where(blocks.width_mw > 0, blocks.price, 0).reshape(self._evidence.grid.count, -1)

    @cached_property
    def _physical(self) -> Array:
        discharge = np.tile(self._inputs["storage"]["discharge_cost"], (self._evidence.grid.count, 1))
        return np.hstack([self._prices("offers", "generator"), discharge])

    @cached_property
    def _supply(self) -> Array:
        return np.hstack([self._physical, self._prices("offers", "virtual")])

    @cached_property
    def _bids(self) -> Array:
        return self._prices("bids", "load", "virtual")

    @property
    def _dearest_reserve(self) -> float:
        return float(self._inputs["reserve_offers"]["price"].to_numpy().max(initial=0))

    @cached_property
    def surplus(self) -> Array:
        if given := self._settings.penalties.surplus:
            return np.full(self._evidence.grid.count, given)
        furthest = np.hstack([np.abs(self._supply), -self._bids]).max(axis=1, initial=0)
        return _beyond(USUAL_SURPLUS_PENALTY, furthest + self._dearest_reserve)

    @cached_property
    def line(self) -> tuple[Array, Array]:
        """For the first `SOFT_SHARE` of an overload, and past it."""
        if given := self._settings.penalties.line:
            return np.full(self._evidence.grid.count, given), np.full(self._evidence.grid.count, given)
        prices = np.hstack([self._supply, self._bids])
        spread = prices.max(axis=1, initial=0) - prices.min(axis=1, initial=0) + self._dearest_reserve
        steep = _beyond(max(10 * self._settings.voll, USUAL_LINE_PENALTY), spread)
        return np.minimum(_beyond(USUAL_LINE_PENALTY, spread / self._least_share()), steep), steep

    def of_limits(self, own_price: Array) -> tuple[Array, Array]:
        """As `line`, as intervals by limits. `own_price` is empty for a limit that has none."""
        first, steep = (np.where(np.isnan(own_price), price[:, None], own_price) for price in self.line)
        return first, steep

    def _least_share(self) -> float:
        branches, buses = self._inputs["branches"], self._evidence.buses
        ends = buses.get_indexer(branches["from_bus"]), buses.get_indexer(branches["to_bus"])
        joined = coo_array((np.ones(len(branches)), ends), shape=(len(buses), len(buses)))
        loops = len(branches) - len(buses) + connected_components(joined, directed=False)[0]
        share = 1.0
        if loops:
            x, r = branches["reactance_pu"].to_numpy(), branches["resistance_pu"].fillna(0).to_numpy()
            series = self._settings.network.susceptance == "series"
            reactance = np.abs((r**2 + x**2) / x if series else x * branches["tap_ratio"].to_numpy())
            share = max(reactance.min() / reactance.sum(), 0.05 if loops > 1 else 0)
        constraints, terms = self._inputs["operator_constraints"], self._inputs["constraint_terms"]
        unset = constraints.loc[constraints["penalty_price"].isna(), "constraint"]
        if len(unset):
            terms = terms[terms["constraint"].isin(unset)]
            summed = terms.groupby(["constraint", "branch", "generator"], dropna=False)["coefficient"].sum()
            share *= np.abs(summed[summed != 0].to_numpy()).min(initial=1)
        return max(share, 0.001)

    @cached_property
    def reserve_caps(self) -> Array:
        """Intervals by candidates: VOLL less an offer. The first is the highest.

        The cap is lower than that only where the load needs an offer above VOLL / 10.
        """
        usual = np.clip(self._physical.max(axis=1, initial=0), 0.01, self._settings.voll / 10)[:, None]
        offers = np.hstack([usual, np.maximum(self._physical, usual)])
        return np.asarray(np.maximum(_worth_of_serving(self._settings) - offers, 0))

    def is_capped(self, zone: str = SYSTEM) -> Array:
        """By interval: whether a cap holds down this zone's reserve prices. Any holds down the system's."""
        capped = self._capped if zone == SYSTEM else self._capped.filter([zone])
        return np.asarray(capped.to_numpy(bool).any(axis=1))

    @cached_property
    def _capped(self) -> pd.DataFrame:
        """Intervals by zones: whether one of the zone's prices stands at a cap."""
        rows, products = self._evidence["reserve_prices"], self._inputs["reserve_products"]
        zones = rows["zone"].unique() if self._settings.penalties.cap_reserves else []
        upward = pd.Index([*products.loc[products["direction"] == "up", "product"], SPIN])
        found = {}
        for zone in zones:
            distance = np.abs(self._price(zone, upward)[:, :, None] - self.reserve_caps[:, None])
            found[zone] = (distance < PRICE_TOLERANCE).any(axis=(1, 2)) | self._spares_demand_response(zone)
        return pd.DataFrame(found, index=range(self._evidence.grid.count))

    def _price(self, zone: str, products: pd.Index) -> Array:
        rows = self._evidence["reserve_prices"]
        own = among(rows["zone"], [zone])
        return spread(rows, self._evidence.grid, "product", products, "price", np.nan, chosen=own)

    def _spares_demand_response(self, zone: str) -> Array:
        """Whether the reserves that a contract would give up for this zone's load stand at net_voll / 2."""
        evidence, units = self._evidence, self._inputs["generators"]
        contracts = pd.Index(units.loc[units["demand_response"] == 1, "generator"])
        if zone == SYSTEM or contracts.empty:
            return np.zeros(evidence.grid.count, dtype=bool)
        inside = self._inputs["buses"]["zone"].iloc[evidence.bus_of(contracts)].isin([zone]).to_numpy()
        spin, non_spin = self._price(zone, pd.Index([SPIN, NON_SPIN])).T
        system_spin, system_non_spin = self._price(SYSTEM, pd.Index([SPIN, NON_SPIN])).T
        given_up = np.where(inside[:, None], non_spin, system_non_spin + spin - system_spin)
        top = evidence.array("scarcity", "zone", pd.Index([SYSTEM]), "net_voll")[:, 0] / 2
        return np.asarray((np.abs(given_up - top) < PRICE_TOLERANCE).any(axis=0))


def mean_penalty(excess_mw: Array, limit_mw: Array, first: Array, steep: Array) -> Array:
    """What each MW of an overload costs on average."""
    past_mw = np.maximum(excess_mw - SOFT_SHARE * np.abs(limit_mw), 0)
    return np.asarray(first + (steep - first) * past_mw / np.maximum(excess_mw, 1e-12))


def demand_response_price(evidence: Evidence) -> Array:
    """As a column by interval. With the most that its non-spin is worth, it is a cent below shedding."""
    settings = evidence.inputs.settings
    worth = _worth_of_serving(settings) if settings.penalties.cap_reserves else settings.voll
    return np.asarray(worth - 0.01 - evidence.array("scarcity", "zone", pd.Index([SYSTEM]), "net_voll") / 2)
