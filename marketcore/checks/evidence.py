"""A stage's inputs and results, laid out as arrays of intervals by names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.checks.faults import Cells, Faults, in_rows
from marketcore.domain.case import DayInputs, Stage
from marketcore.domain.columns import places
from marketcore.domain.read_only import ReadOnly, read_only, read_only_tables, read_only_typed
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import TimeGrid

Array = npt.NDArray[Any]
_View = TypeVar("_View")

RESOURCE_TABLES = {"generator": "generators", "storage": "storage", "load": "loads", "virtual": "virtuals"}


def spread(
    frame: pd.DataFrame,
    grid: TimeGrid,
    key: str,
    names: pd.Index,
    column: str,
    fill: Any = 0.0,
    chosen: Array | bool = True,
) -> Array:
    """A column as intervals by names. Rows of other times and names, or not `chosen`, are left out."""
    if not len(frame) or not len(names):
        return np.full((grid.count, len(names)), fill, dtype=float)
    t, n = grid.position(frame["interval_start"]), places(frame[key], names)
    return _placed(frame[column], t, np.where(chosen, n, -1), (grid.count, len(names)), fill)


def _placed(column: pd.Series, t: Array, n: Array, shape: tuple[int, int], fill: Any) -> Array:
    values, inside = np.full(shape, fill, dtype=float), (t >= 0) & (t < shape[0]) & (n >= 0)
    values[t[inside], n[inside]] = column.to_numpy(dtype=float)[inside]
    return values


def arrays(table: pd.DataFrame) -> dict[str, Array]:
    return {column: table[column].to_numpy() for column in table.columns.tolist()}


def before(values: Array, first: Any) -> Array:
    """Each interval's value in the interval before it."""
    return np.vstack([np.broadcast_to(first, values.shape[1:]), values[:-1]])


def next_true(flags: Array) -> Array:
    """The first interval, from each one on, in which a flag is set; infinite if there is none."""
    t = np.arange(len(flags))[:, None]
    return np.asarray(np.minimum.accumulate(np.where(flags, t, np.inf)[::-1], axis=0)[::-1])


@dataclass(frozen=True)
class Evidence:
    """All that a check may read. Real time is seen as the sequence of its binding rows."""

    stage: Stage
    inputs: DayInputs
    tables: Tables
    parents: Mapping[Stage, Tables]
    is_pricing_run: bool = False
    earlier: "Evidence | None" = None  # for one step of real time's look-ahead: each solve's step before

    def __post_init__(self) -> None:
        if not all(isinstance(table, ReadOnly) for table in self.inputs.tables.values()):
            tables = read_only_tables(self.inputs.tables)
            object.__setattr__(self, "inputs", replace(self.inputs, tables=tables))

    @cached_property
    def grid(self) -> TimeGrid:
        hourly = self.stage in ("day-ahead", "reliability")
        return self.inputs.hourly_grid if hourly else self.inputs.real_time_grid

    @cached_property
    def hour(self) -> Array:
        """Each interval's place on the hourly grid. Where the data ends, its last hour holds."""
        hours = self.inputs.hourly_grid
        return np.minimum(hours.position(self.grid.starts), hours.count - 1)

    @cached_property
    def _views(self) -> dict[tuple[Any, ...], Any]:
        return {}

    def view(self, make: Callable[..., _View], *arguments: str) -> _View:
        """`make(self, *arguments)`, which is made once for all checks. None of them may change it."""
        if (key := (make, *arguments)) not in self._views:
            self._views[key] = make(self, *arguments)
        made: _View = self._views[key]
        return made

    def forget_views(self) -> None:
        """They refer back to the evidence, so only a garbage collection would free them."""
        self._views.clear()

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.view(Evidence._binding, table)

    def _binding(self, table: str) -> pd.DataFrame:
        rows = read_only_typed(table, self.tables[table])
        if self.stage == "real-time" and len(rows) and "advisory" in rows:
            binding = rows["advisory"].to_numpy() == 0
            return rows if binding.all() else read_only(rows[binding])
        return rows

    def names(self, kind: str) -> pd.Index:
        """The resources of one kind."""
        return self.view(Evidence._names, kind)

    def _names(self, kind: str) -> pd.Index:
        return pd.Index(self.inputs[RESOURCE_TABLES[kind]][kind])

    @cached_property
    def resources(self) -> pd.DataFrame:
        """Every resource's kind and bus, by name."""
        if self.earlier:
            return self.earlier.resources
        names, buses, kinds = [], [], []
        for kind, table in RESOURCE_TABLES.items():
            rows = self.inputs[table]
            names += rows[kind].tolist()
            buses += rows["bus"].tolist()
            kinds += [kind] * len(rows)
        return read_only(
            pd.DataFrame({"bus": buses, "kind": kinds}, pd.Index(names, dtype="str"), dtype="str")
        )

    @cached_property
    def buses(self) -> pd.Index:
        return pd.Index(self.inputs["buses"]["bus"])

    @cached_property
    def _bus(self) -> Array:
        """Each resource's, and then -1 for a name that is no resource."""
        return np.append(places(self.resources["bus"], self.buses), -1)

    def bus_of(self, names: pd.Index) -> Array:
        return np.asarray(self._bus[places(names, self.resources.index)])

    def by_bus(self, values: Array, names: pd.Index) -> Array:
        """Resources' values, summed at their buses."""
        total = np.zeros((len(self.buses), len(values)))
        np.add.at(total, self.bus_of(names), values.T)
        return total.T

    def array(self, table: str, key: str, names: pd.Index, column: str, fill: float = 0.0) -> Array:
        if not len(self[table]) or not len(names):
            return np.full((self.grid.count, len(names)), fill, dtype=float)
        t, codes, distinct = self.view(Evidence._coded, table, key)
        n = places(distinct, names)[codes]
        return _placed(self[table][column], t, n, (self.grid.count, len(names)), fill)

    def _coded(self, table: str, key: str) -> tuple[Array, Array, pd.api.extensions.ExtensionArray]:
        """Each row's interval and the number of its name; and the names."""
        codes, distinct = self[table][key].array.factorize(use_na_sentinel=False)
        return self.grid.position(self[table]["interval_start"]), codes, distinct

    def timeline(self, table: str, column: str) -> Array:
        """A table of one row an interval, as intervals by 1."""
        t = self.grid.position(self[table]["interval_start"])
        return _placed(self[table][column], t, np.zeros_like(t), (self.grid.count, 1), 0.0)

    def initial(self, names: pd.Index, column: str) -> Array:
        rows = self["initial_state"]
        return np.append(rows[column].to_numpy(dtype=float), np.nan)[places(names, rows["resource"])]

    def cells(self, table: str, column: str | None, names: Sequence[str] = ("",)) -> Cells:
        return Cells(table, column, names, self.grid)

    def rows(
        self, table: str, column: str | None, bad: Any, cause: str, *values: Any, off: Any = np.nan
    ) -> Faults:
        return in_rows(
            table, self[table], self.inputs.settings.timezone, column, bad, cause, *values, off=off
        )
