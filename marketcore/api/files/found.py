"""What clearing a file of either format gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.checks.faults import Verdict
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import TimeGrid

_OWN_COLUMNS = {
    "prices": ("bus", "lmp", "energy", "congestion", "loss"),
    "dispatch": ("resource", "kind", "bus", "mw"),
    "commitment": ("resource", "online"),
    "flows": ("branch", "from_bus", "to_bus", "mw", "loss_mw", "shadow_price"),
    "reserves": ("resource", "mw"),
    "reserve_prices": ("zone", "product", "price"),
}
COLUMNS = {table: ("interval_start", "hour", *own) for table, own in _OWN_COLUMNS.items()}


@dataclass(frozen=True)
class Found:
    tables: Tables
    verdict: Verdict
    bound: float
    gap_asked: float
    timed_out: bool
    notes: tuple[str, ...]


def file_tables(grid: TimeGrid, **given: tuple[npt.ArrayLike, ...]) -> Tables:
    """Every table, from its own columns in order. Each is one value, or by name, or by name and hour."""
    tables = {}
    for table, names in _OWN_COLUMNS.items():
        arrays = [np.asarray(column) for column in given.get(table, [()] * len(names))]
        shaped = (array if array.ndim == 2 else array.reshape(-1, 1) for array in arrays)
        period, *columns = (a.T.ravel() for a in np.broadcast_arrays(np.arange(grid.count), *shaped))
        values: list[Any] = [grid.starts[period], period + 1, *columns]
        tables[table] = pd.DataFrame(dict(zip(COLUMNS[table], values, strict=True)))
    return tables
