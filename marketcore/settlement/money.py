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

    Of equal remainders, the spare cent goes so as to even out the rows' sums over the columns so far, then
    to the larger weights. So only identical rows tie, and their sums stay within a cent of each other.
    A negative total splits as its size does.
    """
    top, bottom = weights * np.abs(totals), weights.sum(axis=0)
    sizes, remainders = top // bottom, _sortable(top % bottom)
    spare = np.abs(totals) - sizes.sum(axis=0)
    by_weight = np.argsort(np.lexsort(-_sortable(weights).T[::-1]))
    so_far = np.zeros(len(weights), dtype=object)
    for column in np.flatnonzero(totals):
        sign = 1 if totals[column] > 0 else -1
        order = np.lexsort((by_weight, _sortable(sign * so_far), -remainders[:, column]))
        sizes[order[: spare[column]], column] += 1
        so_far += sign * sizes[:, column]
    return np.asarray(np.where(totals < 0, -sizes, sizes))


def _sortable(values: Exact) -> npt.NDArray[np.int64]:
    """Machine integers in the same order, which sort far faster."""
    try:
        return values.astype(np.int64)
    except OverflowError:
        return np.unique(values, return_inverse=True)[1].reshape(values.shape)
