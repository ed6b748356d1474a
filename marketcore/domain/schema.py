"""Table definitions, read from `schemas/`. They give the types, the gates and the reference pages."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow as pa

Tables = dict[str, pd.DataFrame]
ColumnType = Literal["text", "number", "integer", "flag", "time", "money"]

_CLEARING_STAGES = ("day-ahead", "reliability", "real-time")
MONEY = pa.decimal128(18, 2)
_DTYPES: dict[ColumnType, Any] = {
    "text": "str",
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

    @property
    def dtype(self) -> Any:
        return "Int64" if self.nullable and self.type in ("integer", "flag") else _DTYPES[self.type]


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
        if (
            isinstance(data, Mapping)
            and set(data) <= set(self.columns)
            and all(map(_is_empty, data.values()))
        ):
            return self.frame()
        given = pd.DataFrame(data).reset_index(drop=True)
        if unknown := [name for name in given if name not in self.columns]:
            raise KeyError(f"{self.name} has no column {unknown}")
        return self._typed(given) if len(given) else self.frame()

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return self._typed(pd.DataFrame())

    def _typed(self, given: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for name, column in self.columns.items():
            if name in given or (len(given) and not column.optional):
                values = given[name]
            else:
                values = pd.Series(None, index=given.index, dtype=object)
            if column.default is not None and values.hasnans:
                values = values.where(values.notna(), column.default)
            if values.dtype != column.dtype:
                values = (pd.to_datetime(values, utc=True) if column.type == "time" else values).astype(
                    column.dtype
                )
            columns[name] = values
        return pd.DataFrame(columns)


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
