"""Arrays by name and interval, laid out as the rows of long tables."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.arrays import Flags, Indices
from marketcore.domain.schema import Tables, schema
from marketcore.domain.timegrid import TimeGrid

Rows = dict[str, npt.NDArray[Any]]


def long_rows(grid: TimeGrid, where: Flags | None = None, **columns: npt.ArrayLike) -> Rows:
    """One row for each interval and place, in that order. Columns broadcast, with time as the last axis."""
    given = {"interval_start": grid.utc_starts, "advisory": grid.advisory} | columns
    arrays = {name: np.asarray(values) for name, values in given.items()}
    shape = np.broadcast(True if where is None else where, *arrays.values()).shape
    if 0 in shape or (where is not None and not where.any()):
        return {name: np.empty(0, array.dtype) for name, array in arrays.items()}
    time_first = (len(shape) - 1, *range(len(shape) - 1))

    def laid_out(array: npt.NDArray[Any]) -> npt.NDArray[Any]:
        whole = np.empty(shape, array.dtype)
        whole[...] = array  # several times quicker than broadcast_to on small arrays
        return whole.transpose(time_first)

    if where is None:
        return {name: laid_out(array).ravel() for name, array in arrays.items()}
    kept = laid_out(np.asarray(where))
    return {name: laid_out(array)[kept] for name, array in arrays.items()}


def rows_at(grid: TimeGrid, period: Indices, where: Flags, **columns: npt.ArrayLike) -> Rows:
    """One row for each entry that `where` picks, in the order of their intervals."""
    kept = np.flatnonzero(where)[np.argsort(period[where], kind="stable")]
    starts = grid.utc_starts
    given = {"interval_start": starts[period], "advisory": grid.advisory[period]} | columns
    return {name: np.asarray(values)[kept] for name, values in given.items()}


@cache
def empty_rows(table: str) -> Rows:
    dtypes = {"time": "datetime64[us]", "text": "object"}
    return {
        name: np.zeros(0, dtypes.get(each.type, "float64")) for name, each in schema(table).columns.items()
    }


def row_count(rows: Rows) -> int:
    return len(next(iter(rows.values()), ()))


def joined(parts: Iterable[Rows]) -> Rows:
    parts = list(parts)
    parts = [part for part in parts if row_count(part)] or parts[:1]  # an empty one may have other columns
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def tables_of(solves: list[dict[str, Rows]]) -> Tables:
    """The typed tables of these solves, one after another."""
    return {name: schema(name).frame(joined(solve[name] for solve in solves)) for name in solves[0]}


class TablesOnDemand(Mapping[str, pd.DataFrame]):
    """One solve's tables, each typed when it is first read."""

    def __init__(self, solve: dict[str, Rows]) -> None:
        self._solve = solve
        self._typed: Tables = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._typed:
            self._typed[name] = schema(name).frame(self._solve[name])
        return self._typed[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._solve)

    def __len__(self) -> int:
        return len(self._solve)
