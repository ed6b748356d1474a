"""Tables that are read thousands of times, and never changed."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from marketcore.domain.schema import Tables, schema


class ReadOnly(pd.DataFrame):  # type: ignore[misc]
    """pandas builds a new Series each time a column is asked for. This keeps the first.

    A table that is derived from it is an ordinary one.
    """

    @cached_property
    def _kept(self) -> dict[str, pd.Series]:
        return {}

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._kept:
                self._kept[key] = super().__getitem__(key)
            return self._kept[key]
        is_mask = isinstance(key, pd.Series | np.ndarray) and key.dtype == bool and key.shape == (len(self),)
        if is_mask and np.asarray(key).all():  # as on every empty table
            return self.copy(deep=False)
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        raise TypeError("A check may not change a table. Use `assign`, or a copy.")


def read_only(table: pd.DataFrame) -> pd.DataFrame:
    return table if isinstance(table, ReadOnly) else ReadOnly(table)


def read_only_typed(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """For a table that has its schema's columns. Most are empty in a small market, and those are shared."""
    return read_only(table) if len(table) else _empty(name)


def filled_read_only(tables: Mapping[str, pd.DataFrame]) -> Tables:
    """For tables that have yet to pass a gate: one may be missing, or not fit its schema."""
    return {
        name: table if table is None or table.empty else read_only(table) for name, table in tables.items()
    }


def read_only_tables(tables: Mapping[str, pd.DataFrame]) -> Tables:
    return {name: read_only_typed(name, table) for name, table in tables.items()}


@cache
def _empty(name: str) -> pd.DataFrame:
    return ReadOnly(schema(name).frame())
