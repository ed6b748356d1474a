"""A forward capacity auction: divisible offers against a sloped demand curve, at one price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.errors import UsageError


@dataclass(frozen=True)
class DemandCurve:
    """Straight between its points and level before the first. Nothing is bought beyond the last."""

    mw: Floats
    price: Floats  # $/MW-day

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> "DemandCurve":
        try:
            mw, price = np.array(points, dtype=float).T
        except (TypeError, ValueError):
            raise UsageError("A demand curve is a list of points, each of MW and a price.") from None
        if np.ndim(mw) != 1 or len(mw) < 2 or not np.isfinite([mw, price]).all() or min(*mw, *price) < 0:
            raise UsageError("A demand curve needs two points or more, with no MW or price below zero.")
        if (np.diff(mw) <= 0).any() or (np.diff(price) > 0).any():
            raise UsageError("Along a demand curve the MW must rise, and the price must not.")
        return cls(mw, price)

    def wanted_mw(self, price: float) -> float:
        """The most that it buys at this price."""
        last = int((self.price >= price).sum()) - 1
        if last < 0 or last == len(self.mw) - 1:
            return 0.0 if last < 0 else float(self.mw[-1])
        return float(np.interp(price, self.price[[last + 1, last]], self.mw[[last + 1, last]]))


def clear_capacity(mw: Floats, offer: Floats, demand: DemandCurve) -> tuple[float, Floats]:
    """The price and each offer's award. Equal offers share in proportion to their MW."""
    awarded_mw, bought_mw = np.zeros(len(mw)), 0.0
    for price in np.unique(offer[mw > 0]):
        tied = offer == price
        room_mw = demand.wanted_mw(price) - bought_mw
        if room_mw < 0 or (room_mw == 0 and not bought_mw):
            break
        share = min(room_mw / mw[tied].sum(), 1)
        awarded_mw[tied] = mw[tied] * share
        bought_mw += awarded_mw[tied].sum()
        if share < 1:
            return float(price), awarded_mw
    # Between two offers, or beyond the last, the demand curve sets the price.
    return float(np.interp(bought_mw, demand.mw, demand.price)), awarded_mw
