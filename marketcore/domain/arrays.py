"""Names for the arrays that the numerical layers pass around."""

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Indices = npt.NDArray[np.int64]
Flags = npt.NDArray[np.bool_]
Names = npt.NDArray[np.object_]


def total_by(group: Indices, values: Floats, groups: int) -> Floats:
    """The sum of the rows of `values` that fall in each group."""
    totals = np.zeros((groups, *values.shape[1:]))
    np.add.at(totals, group, values)
    return totals


def sum_of_products(first: Floats, second: Floats) -> float:
    """For a published figure. `@` calls BLAS, whose last bit depends on the processor and the threads."""
    return float((first * second).sum())


def any_along(flags: Flags, axis: int) -> Flags:
    return np.asarray(flags.any(axis=axis))


def counting(counts: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, n) with 0 <= n < counts[i], in order."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
