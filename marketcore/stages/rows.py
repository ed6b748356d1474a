"""Arrays by name and interval, laid out as the rows of long tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import numpy.typing as npt

from marketcore.domain.arrays import Flags, Indices
from marketcore.domain.schema import Tables, schema
from marketcore.domain.timegrid import TimeGrid

Rows = dict[str, npt.NDArray[Any]]


def long_rows(grid: TimeGrid, where: Flags | None = None, **columns: npt.ArrayLike) -> Rows:
    """One row for each interval and place, in that order. Columns broadcast, with time as the last axis."""
    starts = grid.utc_starts
    given = {"interval_start": starts, "advisory": grid.advisory} | columns
    kept, *arrays = (
        np.moveaxis(array, -1, 0)
        for array in np.broadcast_arrays(True if where is None else where, *map(np.asarray, given.values()))
    )
    return {name: array[kept] for name, array in zip(given, arrays, strict=True)}


def rows_at(grid: TimeGrid, period: Indices, where: Flags, **columns: npt.ArrayLike) -> Rows:
    """One row for each entry that `where` picks, in the order of their intervals."""
    kept = np.flatnonzero(where)[np.argsort(period[where], kind="stable")]
    starts = grid.utc_starts
    given = {"interval_start": starts[period], "advisory": grid.advisory[period]} | columns
    return {name: np.asarray(values)[kept] for name, values in given.items()}


def joined(parts: Iterable[Rows]) -> Rows:
    parts = list(parts)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def tables_of(solves: list[dict[str, Rows]]) -> Tables:
    """The typed tables of these solves, one after another."""
    return {name: schema(name).frame(joined(solve[name] for solve in solves)) for name in solves[0]}
