"""Exact money. Figures become Python integers, held in object arrays so that no product can overflow."""

from fractions import Fraction
from typing import Any

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Exact = npt.NDArray[Any]

UNIT = 10**9  # `exact` counts billionths
CENT = UNIT * UNIT // 100  # a cent, in the units of exact MW times exact $/MWh over an hour
_HUGE = 1e30  # far beyond what a ledger holds; keeps the scaling finite
_INT64 = 2**63


def exact(values: npt.ArrayLike) -> Exact:
    """Each value as a whole number of billionths, which recovers the decimal that a float was read from."""
    scaled = np.rint(np.clip(np.asarray(values, dtype=float), -_HUGE, _HUGE) * UNIT)
    if np.abs(scaled).max(initial=0) < _INT64:
        return np.asarray(scaled.astype(np.int64), dtype=object)
    return np.asarray(np.frompyfunc(int, 1, 1)(scaled), dtype=object)


def inexact(values: Exact) -> Floats:
    return np.asarray(values / UNIT, dtype=float)


def cents(rate: Exact, hours: Fraction = Fraction(1)) -> Exact:
    """What `rate` (exact MW times exact price) comes to over `hours`. Half a cent rounds away from zero."""
    top, bottom = rate * hours.numerator, CENT * hours.denominator
    size = (2 * np.abs(top) + bottom) // (2 * bottom)
    return np.asarray(np.where(top < 0, -size, size))


def shares(totals: Exact, weights: Exact) -> Exact:
    """Split each total over its column of weights, which must have a positive sum, by largest remainder.

    Equal remainders favour the earlier row. A negative total splits as its size does.
    """
    top, bottom = weights * np.abs(totals), weights.sum(axis=0)
    whole = top // bottom
    left = (top % bottom).astype(np.int64 if np.all(bottom < _INT64) else object)  # sorts far faster
    rank = np.argsort(np.argsort(-left, axis=0, kind="stable"), axis=0)
    size = whole + (rank < np.abs(totals) - whole.sum(axis=0))
    return np.asarray(np.where(totals < 0, -size, size))
