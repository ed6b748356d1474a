"""Two versions of one table, row by row."""

import numpy as np
import pandas as pd

from marketcore.checks.faults import Faults, in_rows
from marketcore.domain.schema import schema

_SAME = 1e-6  # the last published decimal


def table_faults(table: str, stored: pd.DataFrame, other: pd.DataFrame, timezone: str, origin: str) -> Faults:
    """Where `stored` departs from the table as `origin` has it."""
    if stored.equals(other):
        return
    shape = schema(table)
    key = list(shape.key) or [
        name for name, column in shape.columns.items() if column.type in ("text", "time")
    ]
    numbered = (rows.assign(repeat=rows.groupby(key, dropna=False).cumcount()) for rows in (stored, other))
    both = pd.merge(*numbered, "outer", [*key, "repeat"], suffixes=("", "_other"), indicator="side")
    yield from in_rows(table, both, timezone, None, both["side"] == "left_only", f"is not in {origin}")
    yield from in_rows(
        table, both, timezone, None, both["side"] == "right_only", f"is missing, but is in {origin}"
    )
    both = both[both["side"] == "both"]
    for name in (name for name in shape.columns if name not in key):
        found, due = both[name], both[f"{name}_other"]
        off: np.ndarray | float = np.nan
        if shape.columns[name].type in ("text", "time"):
            differs = (found != due).to_numpy() & found.notna().to_numpy()
        else:
            off = (found - due).to_numpy(dtype=float, na_value=np.nan)
            differs = np.abs(off) > _SAME
        bad = differs | (found.isna() != due.isna()).to_numpy()
        yield from in_rows(
            table, both, timezone, name, bad, f"is {{}}, but {origin} has {{}}", found, due, off=off
        )
