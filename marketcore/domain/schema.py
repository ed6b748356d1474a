"""Table definitions, read from `schemas/`. They give the types, the gates and the reference pages."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

Tables = dict[str, pd.DataFrame]
ColumnType = Literal["text", "number", "integer", "flag", "time", "money"]

_CLEARING_STAGES = ("day-ahead", "reliability", "real-time")
MONEY = pa.decimal128(18, 2)
_DTYPES: dict[ColumnType, Any] = {
    "text": pd.StringDtype(na_value=np.nan),
    "number": "float64",
    "integer": "int64",
    "flag": "int64",
    "time": pd.DatetimeTZDtype("us", "UTC"),
    "money": pd.ArrowDtype(MONEY),
}


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    about: str
    optional: bool = False
    default: float | str | None = None
    unit: str = ""
    min: float | None = None
    above: float | None = None  # a minimum that is itself excluded
    max: float | None = None
    values: list[str] | None = None
    refers: list[str] | None = None  # the inputs whose first key column defines its names

    @property
    def nullable(self) -> bool:
        return self.optional and self.default is None

    @cached_property
    def dtype(self) -> Any:
        return "Int64" if self.nullable and self.type in ("integer", "flag") else _DTYPES[self.type]

    @cached_property
    def one_default(self) -> Any:
        """An array of the value that a cell has if it is left out."""
        given = self.default if self.optional or self.dtype != "int64" else 0
        return pd.array([given], dtype=self.dtype)


@dataclass(frozen=True)
class Schema:
    name: str
    version: int
    about: str
    key: tuple[str, ...]
    columns: Mapping[str, Column]
    required: bool  # every case must have this input
    stages: tuple[str, ...]  # the stages that publish this result; none for an input
    read_by: tuple[str, ...] = ()  # the stages that may read this input, as it is known by their time

    def frame(self, data: pd.DataFrame | Mapping[str, Any] | None = None) -> pd.DataFrame:
        """`data` with exactly this table's columns, types and defaults. With no data: the empty table."""
        if data is None:
            return self._empty.copy(deep=False)
        if isinstance(data, pd.DataFrame) and self.is_typed(data):
            numbered = isinstance(data.index, pd.RangeIndex) and data.index.equals(pd.RangeIndex(len(data)))
            return data.copy(deep=False) if numbered else data.reset_index(drop=True)
        if (
            isinstance(data, Mapping)
            and set(data) <= set(self.columns)
            and all(map(_is_empty, data.values()))
        ):
            return self.frame()
        if isinstance(data, Mapping) and _are_like_arrays(data.values()):
            given, rows = data, len(next(iter(data.values())))
        else:
            given = pd.DataFrame(data).reset_index(drop=True)
            rows = len(given)
        if unknown := [name for name in given if name not in self.columns]:
            raise KeyError(f"{self.name} has no column {unknown}")
        if not rows:
            return self.frame()
        return self._typed(given, rows)

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return self._typed({}, 0)

    @cached_property
    def _dtypes(self) -> list[Any]:
        return list(self._empty.dtypes)

    def is_typed(self, given: pd.DataFrame) -> bool:
        """Whether it has exactly this table's columns, types and defaults."""
        if given.columns.tolist() != list(self.columns) or given.dtypes.tolist() != self._dtypes:
            return False
        if not len(given):
            return True
        defaulted = (c.name for c in self.columns.values() if c.default is not None and c.dtype != "int64")
        return not any(given[name].array.isna().any() for name in defaulted)

    def _typed(self, given: pd.DataFrame | Mapping[str, Any], rows: int) -> pd.DataFrame:
        columns = {}
        for name, column in self.columns.items():
            if name in given or (rows and not column.optional):
                columns[name] = _typed_values(given[name], column)
            else:
                columns[name] = column.one_default.repeat(rows)
        return pd.DataFrame(columns)


def _typed_values(given: pd.Series | np.ndarray, column: Column) -> Any:
    if isinstance(given, np.ndarray):  # the usual cases, at a tenth of the cost of a Series
        if column.type == "text" and column.default is None and given.dtype.kind in "OU":
            return pd.array(given, dtype=_DTYPES["text"])
        if column.type == "time" and given.dtype == "datetime64[us]":
            return pd.array(given).tz_localize("UTC")
        if given.dtype.kind in "bi" and column.type in ("integer", "flag") and not column.nullable:
            return given.astype(column.dtype)
        if column.type == "number" and given.dtype == float and column.default is None:
            return given
    values = given if isinstance(given, pd.Series) else pd.Series(given)
    if column.default is not None and values.hasnans:
        values = values.where(values.notna(), column.default)
    if values.dtype != column.dtype:
        values = (pd.to_datetime(values, utc=True) if column.type == "time" else values).astype(column.dtype)
    return values.array


def _are_like_arrays(columns: Collection[Any]) -> bool:
    shapes = {each.shape if isinstance(each, np.ndarray) else () for each in columns}
    return len(shapes) == 1 and len(shapes.pop()) == 1


def _is_empty(values: Any) -> bool:
    return getattr(values, "shape", None) == (0,)


def _folder() -> Path:
    # A wheel carries its own copy; an editable install uses the checkout's.
    package = Path(__file__).resolve().parents[1]
    return package / "_schemas" if (package / "_schemas").is_dir() else package.parent / "schemas"


@cache
def _read(group: str) -> dict[str, Schema]:
    paths = sorted((_folder() / group).glob("*.toml"))
    files = {path.stem: tomllib.loads(path.read_text(encoding="utf-8")) for path in paths}
    schemas = {}
    for name, own in files.items():
        shape = files[own.get("like", name)]
        schemas[name] = Schema(
            name=name,
            version=own["version"],
            about=own["about"],
            key=tuple(shape["key"]),
            columns={column: Column(column, **fields) for column, fields in shape["columns"].items()},
            required=own.get("required", False),
            stages=tuple(own.get("stages", ())),
            read_by=tuple(own.get("read_by", _CLEARING_STAGES)),
        )
    return schemas


def input_schemas() -> Mapping[str, Schema]:
    """The tables of a case."""
    return _read("inputs")


def result_schemas() -> Mapping[str, Schema]:
    """The tables that stages publish."""
    return _read("results")


def references() -> list[tuple[str, str, list[str]]]:
    """Each input column that holds names: its table, itself, and the tables that define them."""
    columns = (
        (table, column) for table, shape in input_schemas().items() for column in shape.columns.values()
    )
    return [(table, column.name, column.refers) for table, column in columns if column.refers]


def is_held(table: str) -> bool:
    """Whether a live interval whose solve failed repeats this result. It makes no pricing run or decision."""
    made = table.startswith(("pricing_", "restricted_")) or table in ("mitigation", "pivotal_suppliers")
    return "advisory" in schema(table).columns and not made


def schema(table: str) -> Schema:
    return input_schemas().get(table) or result_schemas()[table]
