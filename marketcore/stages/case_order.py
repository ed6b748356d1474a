"""Results back in the case's own order, after a stage has cleared in the order of content."""

from dataclasses import replace
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Indices
from marketcore.domain.case import DayInputs
from marketcore.domain.order.things import holds_names, kind_of
from marketcore.domain.schema import Tables, schema
from marketcore.model.spec import State
from marketcore.stages.rows import Rows, row_count

# By kind of name, the columns that list the names.
_LISTED = {
    "resource": {"generators": "generator", "storage": "storage", "loads": "load", "virtuals": "virtual"},
    "bus": {"buses": "bus"},
    "branch": {"branches": "branch", "dc_links": "link"},
    "product": {"reserve_products": "product"},
    "other": {"operator_constraints": "constraint", "hubs": "hub", "buses": "zone"},
}


class CaseOrder:
    """Rows go by time, and then as the case lists what they name. Names that it does not list come last."""

    def __init__(self, inputs: DayInputs) -> None:
        names = {
            kind: [name for table, column in listed.items() for name in inputs[table][column].tolist()]
            for kind, listed in _LISTED.items()
        }
        self._places = {kind: _numbered(own) for kind, own in names.items()}
        self._of_any_kind = _numbered([name for own in names.values() for name in own])

    def tables(self, tables: Tables) -> Tables:
        ordered = {}
        for name, table in tables.items():
            order = self._order(name, table) if len(table) > 1 else None
            ordered[name] = table if order is None else table.take(order).reset_index(drop=True)
        return ordered

    def rows(self, solve: dict[str, Rows]) -> dict[str, Rows]:
        ordered = {}
        for name, rows in solve.items():
            order = self._order(name, rows) if row_count(rows) > 1 else None
            ordered[name] = rows if order is None else {column: rows[column][order] for column in rows}
        return ordered

    def _order(self, name: str, rows: Rows | pd.DataFrame) -> Indices | None:
        """None if the rows stay as they are."""
        times, named = _key_columns(name)
        keys = []
        for column, kind in named.items():
            if column in rows:
                places = self._places.get(kind, self._of_any_kind)
                found = map(places.get, rows[column].tolist(), repeat(len(places)))
                keys.append(np.fromiter(found, dtype=np.int64))
        if not keys:
            return None
        keys = [np.asarray(rows[column], dtype="datetime64[us]").view(np.int64) for column in times] + keys
        order = np.lexsort(keys[::-1])
        return order if (order[1:] < order[:-1]).any() else None


@cache
def _key_columns(table: str) -> tuple[list[str], dict[str, str]]:
    """Those that hold times, and those that hold names, each with its kind of name."""
    shape = schema(table)
    times = [column for column in shape.key if shape.columns[column].type == "time"]
    named = {column: kind_of(column) for column in shape.key if holds_names(shape.columns[column])}
    return times, named


def _numbered(names: list[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(dict.fromkeys(names)) if isinstance(name, str)}


def state_at(state: State, suppliers: Indices) -> State:
    """The state of these generators and stores. Generators come first in any order."""
    arrays = {name: values for name, values in vars(state).items() if isinstance(values, np.ndarray)}
    moved: dict[str, Any] = {name: values[suppliers[: len(values)]] for name, values in arrays.items()}
    return replace(state, **moved)
