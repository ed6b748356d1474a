"""Tables as Parquet bytes."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketcore.domain.read_only import read_only
from marketcore.domain.schema import MONEY, schema
from marketcore.store.digest import table_digest
from marketcore.store.manifest import StoredTable


@dataclass(frozen=True)
class Packed:
    """A table that is ready to store, and its entry in a manifest."""

    entry: StoredTable
    data: bytes


_REMEMBERED_ROWS, _REMEMBERED_BYTES = 20_000, 50_000
# A day's stages share inputs, and days their standing data.
_last: dict[str, tuple[pd.DataFrame, Packed]] = {}


def pack(name: str, table: pd.DataFrame) -> Packed:
    shape = schema(name)
    typed = table if shape.is_typed(table) else shape.frame(table)
    if (last := _last.get(name)) and len(last[0]) == len(typed) and (not len(typed) or last[0].equals(typed)):
        return last[1]
    typed = read_only(typed)  # the caller may go on to change its own table
    packed = _packed(name, typed)
    if len(typed) <= _REMEMBERED_ROWS:
        _last[name] = typed, packed
    return packed


def _packed(name: str, typed: pd.DataFrame) -> Packed:
    shape = schema(name)
    data = _written(pa.table({column: pa.array(typed[column], from_pandas=True) for column in shape.columns}))
    file, digest = hashlib.sha256(data).hexdigest(), table_digest(shape, typed)
    return Packed(StoredTable(file=file, digest=digest, rows=len(typed), version=shape.version), data)


def to_parquet(table: pd.DataFrame) -> bytes:
    return _written(pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata())


def _written(arrow: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(arrow, sink, compression="zstd")
    return bytes(sink.getvalue())


def unpack(name: str, *files: bytes) -> pd.DataFrame | None:
    """The files' rows, typed by the table's schema. None if they have a column that it lacks."""
    if sum(map(len, files)) > _REMEMBERED_BYTES:
        return _unpacked(name, *files)
    table = _remembered(name, *files)
    return None if table is None else table.copy(deep=False)


def _unpacked(name: str, *files: bytes) -> pd.DataFrame | None:
    shape, table = schema(name), from_parquet(*files)
    return shape.frame(table) if set(table.columns.tolist()) <= set(shape.columns) else None


def from_parquet(*files: bytes) -> pd.DataFrame:
    parts = [pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False) for data in files]
    arrow = pa.concat_tables(parts, promote_options="default")
    return arrow.to_pandas(types_mapper={MONEY: pd.ArrowDtype(MONEY)}.get, use_threads=False)


_remembered = lru_cache(128)(_unpacked)  # by their bytes: later stages, reports and the audit read the same
