"""A table against its schema. The gates use Great Expectations for this, which takes seconds to load."""

import numpy as np
import pandas as pd

from marketcore.checks.faults import Faults, in_rows
from marketcore.domain.schema import Column, schema
from marketcore.errors import Fault


def value_faults(table: str, rows: pd.DataFrame, timezone: str) -> Faults:
    """The store has given the rows their types."""
    shape = schema(table)
    if rows.empty:
        if shape.required:
            yield Fault(table, "has no rows; every market needs some")
        return
    for name, column in shape.columns.items():
        empty = np.asarray(rows[name].array.isna())
        yield from in_rows(table, rows, timezone, name, empty & (not column.nullable), "is empty")
        bad, off = _disallowed(column, rows[name])
        cause = "is {}, which its schema does not allow"
        yield from in_rows(table, rows, timezone, name, bad & ~empty, cause, rows[name], off=off)
    if shape.key:
        yield from in_rows(
            table, rows, timezone, None, rows.duplicated(shape.key), "another row has the same key"
        )


def _disallowed(column: Column, values: pd.Series) -> tuple[np.ndarray, np.ndarray | float]:
    """Which values, and how far each lies outside its range."""
    if allowed := (0, 1) if column.type == "flag" else column.values:
        return ~values.isin(allowed).to_numpy(), np.nan
    if column.type not in ("number", "integer"):
        return np.zeros(len(values), dtype=bool), np.nan
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    nearest = np.clip(numbers, column.min if column.above is None else column.above, column.max)
    return ~np.isfinite(numbers) | (nearest != numbers) | (numbers == column.above), numbers - nearest
