"""A cost curve as the market's blocks."""

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.domain.curves import CostCurve

_PRICE_ERROR = 0.05  # $/MWh: a quadratic cost gets enough chords to come this near,
_MOST_CHORDS = 20  # up to this many


def straight(price: float = 0.0, per_h: float = 0.0, quadratic: float = 0.0) -> CostCurve:
    """per_h + price * mw + quadratic * mw^2"""
    return CostCurve(np.array([0.0, 1.0]), np.array([per_h, per_h + price]), quadratic)


def chords(curve: CostCurve, least_mw: float, most_mw: float) -> tuple[Floats, Floats, float]:
    """The edges and rising prices of blocks over this range, and the most that a price is off the curve."""
    count = np.clip(np.ceil(curve.quadratic * (most_mw - least_mw) / _PRICE_ERROR), 1, _MOST_CHORDS)
    corners = curve.mw[1:-1].clip(least_mw, most_mw)
    edge_mw = np.unique(np.append(np.linspace(least_mw, most_mw, int(count) + 1), corners).round(6))
    price = curve.slope((edge_mw[:-1] + edge_mw[1:]) / 2)
    return edge_mw, _rising(price), float(curve.quadratic * np.diff(edge_mw).max(initial=0))


def offer(curve: CostCurve, min_mw: float, max_mw: float) -> tuple[float, Floats, Floats, float]:
    """As `chords`, but from 0 MW, and after the no-load cost with which they meet the curve.

    That is negative only if the minimum is 0 MW, where no block can make up for it.
    """
    edge_mw, price, error = chords(curve, min_mw, max_mw)
    at_min = float(curve.cost(min_mw))
    if not min_mw:
        return at_min, edge_mw, price, error
    first = price[0] if len(price) else float(curve.slope(min_mw))
    no_load_cost = round(at_min - first * min_mw, 6)
    if no_load_cost < 0 or not len(price):
        no_load_cost = max(no_load_cost, 0)
        below = (at_min - no_load_cost) / min_mw
        return no_load_cost, np.append(0, edge_mw), _rising(np.append(below, price)), error
    return no_load_cost, np.append(0, edge_mw[1:]), price, error


def _rising(price: Floats) -> Floats:
    return np.asarray(np.maximum.accumulate(price.round(9)) + 0.0)
