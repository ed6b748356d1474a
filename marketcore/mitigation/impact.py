"""The impact test: what the examined offers do to the prices of those who depend on them."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.domain.settings import Mitigation
from marketcore.mitigation.pivotal import Pivot
from marketcore.mitigation.trial import Trial

_DECIMALS = 4  # as prices are published, so that the stored figures decide


class Rise(NamedTuple):
    excess: float  # beyond the threshold: it fails if this is positive
    pivot: Pivot
    bus: str | None
    as_offered: float
    at_reference: float
    kind: str

    @property
    def fails(self) -> bool:
        return self.excess > 1e-9


class ImpactTest:
    """Make-whole is counted over the first `paid_periods`."""

    def __init__(self, rule: Mitigation, as_offered: Trial, at_reference: Trial, paid_periods: int) -> None:
        self._rule, self._paid_periods = rule, paid_periods
        self._offered, self._reference = as_offered, at_reference

    def worst(self, unit: int, pivots: list[Pivot], made_whole: bool) -> Rise:
        """The price that fails by most. Make-whole is tested only if no price fails."""
        found = max(self._price_rises(unit, pivots), key=lambda rise: rise.excess)
        paid = [pivot for pivot in pivots if pivot.period < self._paid_periods]
        if found.fails or not (made_whole and paid):
            return found
        for as_offered, at_reference in self._average_prices[:, :, unit]:
            if (rise := self._rise(paid[0], None, as_offered, at_reference, "make_whole_impact")).fails:
                return rise
        return found

    def _excess(self, as_offered: Floats | float, at_reference: Floats | float) -> Floats:
        """rise - max(share * |price at reference|, margin)"""
        allowed = np.maximum(self._rule.impact_share * np.abs(at_reference), self._rule.impact_price)
        return np.nan_to_num(as_offered - at_reference - allowed, nan=-np.inf)

    def _rise(self, pivot: Pivot, bus: str | None, as_offered: float, at_reference: float, kind: str) -> Rise:
        prices = round(float(as_offered), _DECIMALS), round(float(at_reference), _DECIMALS)
        return Rise(float(self._excess(*prices)), pivot, bus, *prices, kind)

    def _price_rises(self, unit: int, pivots: Iterable[Pivot]) -> Iterator[Rise]:
        market, trials = self._offered.market, (self._offered, self._reference)
        for pivot in pivots:
            area = np.append(market.bus[unit], np.flatnonzero(pivot.buses))
            as_offered, at_reference = (trial.lmp[area, pivot.period] for trial in trials)
            n = self._excess(as_offered, at_reference).argmax()
            yield self._rise(
                pivot, market.network.buses[area[n]], as_offered[n], at_reference[n], "price_impact"
            )
            own, own_at_reference = (trial.unit_price[unit, pivot.period] for trial in trials)
            yield self._rise(pivot, None, own, own_at_reference, "price_impact")

    @cached_property
    def _average_prices(self) -> Floats:
        """(revenue + make-whole) / MWh, by pool, trial and unit. Only the make-whole differs by trial."""
        pools = [(self._offered, self._reference)]
        if self._offered.plan and self._reference.plan:
            pools.append((self._offered.plan, self._reference.plan))
        prices = []
        for offered, reference in pools:
            mwh, revenue, make_whole = offered.earnings(self._paid_periods)
            make_whole_at_reference = reference.earnings(self._paid_periods)[2]
            prices.append((revenue + np.array([make_whole, make_whole_at_reference])) / np.maximum(mwh, 1))
        return np.array(prices)
