"""How a check words what it finds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import schema
from marketcore.domain.timegrid import TimeGrid
from marketcore.errors import Fault

Faults = Iterator[Fault]

MOST_LISTED = 20
MW_TOLERANCE = 1e-3  # also for MWh
PRICE_TOLERANCE = 1e-3
CENT = 0.01


@dataclass(frozen=True)
class Verdict:
    """On a schedule for a benchmark file."""

    cost: float  # in $; NaN if the schedule is incomplete
    faults: tuple[Fault, ...]


def outcome(name: str, faults: Iterable[Fault]) -> GateOutcome:
    """The first faults of a check, and a last one that says so if there are more."""
    found = list(islice(faults, MOST_LISTED + 1))
    if len(found) > MOST_LISTED:
        found[-1] = Fault(found[-1].source, f"`{name}` has more faults than the {MOST_LISTED} listed")
    return GateOutcome(name, tuple(found))


def shown(value: Any, timezone: str = "UTC") -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.tz_convert(timezone).isoformat(timespec="minutes"))
    if isinstance(value, float):
        return f"{round(value, 6) + 0.0:.12g}"
    return str(value)


def row_key(table: str, frame: pd.DataFrame, position: int, timezone: str) -> str:
    """A row by its key, in market time. A table with no key numbers its rows from 1."""
    row = frame.iloc[position]
    key = schema(table).key
    naming = key or [
        name for name in ("interval_start", "participant", "resource", "charge") if name in frame
    ]
    parts = [shown(row[name], timezone) for name in naming if name != "advisory" and pd.notna(row[name])]
    if "advisory" in key and row["advisory"]:
        parts.append(f"(advisory {row['advisory']})")
    return " ".join(parts if key and parts else [str(position + 1), *parts])


def _size(off: Any) -> float | None:
    size = abs(float(off))
    return round(size, 9) if np.isfinite(size) else None


def in_rows(
    table: str,
    frame: pd.DataFrame,
    timezone: str,
    column: str | None,
    bad: Any,
    cause: str,
    *values: Any,
    off: Any = np.nan,
) -> Faults:
    """A fault for each `bad` row of a table, `off` by so much. `values` fill the braces of `cause`."""
    for position in np.flatnonzero(bad.to_numpy() if isinstance(bad, pd.Series) else bad):
        figures = (shown(pd.Series(value).iloc[position], timezone) for value in values)
        row, size = row_key(table, frame, int(position), timezone), np.broadcast_to(off, len(frame))[position]
        yield Fault(table, cause.format(*figures), row, column, _size(size))


@dataclass(frozen=True)
class Cells:
    """One column of a table, laid out as intervals by names. With no grid, it has names alone."""

    table: str
    column: str | None
    names: Sequence[str]
    grid: TimeGrid | None

    def where(
        self, bad: npt.ArrayLike, cause: str, *values: npt.ArrayLike, off: Any = np.nan, unit: str = ""
    ) -> Faults:
        """A fault for each `bad` cell, `off` by so much. `values` fill the braces of `cause`."""
        if not np.count_nonzero(bad):
            return
        shape = (self.grid.count if self.grid else 1, len(self.names))
        for t, n in np.argwhere(np.broadcast_to(bad, shape)):
            row = [self.names[n]]
            if self.grid:
                row.insert(0, shown(self.grid.starts[t], self.grid.timezone))
                row.append(f"(advisory {self.grid.advisory[t]})" if t >= self.grid.kept else "")
            figures = (shown(np.broadcast_to(value, shape)[t, n]) for value in values)
            size = _size(np.broadcast_to(off, shape)[t, n])
            yield Fault(
                self.table, cause.format(*figures), " ".join(filter(None, row)), self.column, size, unit
            )

    def equal(self, found: Any, expected: Any, what: str, tolerance: Any = MW_TOLERANCE) -> Faults:
        """An empty cell equals only another."""
        off = found - expected
        same = (np.abs(off) <= tolerance) | (np.isnan(found) & np.isnan(expected))
        return self.where(~same, f"is {{}}, but {what} is {{}}: off by {{}}", found, expected, off, off=off)

    def at_most(self, found: Any, limit: Any, what: str, tolerance: Any = MW_TOLERANCE) -> Faults:
        """`what` has two pairs of braces, for the figure and its limit. An empty limit holds nothing."""
        off = found - limit
        return self.where(found > limit + tolerance, what + ": {} too much", found, limit, off, off=off)

    def at_least(self, found: Any, limit: Any, what: str, tolerance: Any = MW_TOLERANCE) -> Faults:
        off = limit - found
        return self.where(found < limit - tolerance, what + ": {} too little", found, limit, off, off=off)
