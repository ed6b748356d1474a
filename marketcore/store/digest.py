"""Digests of content. They rest on values alone, so no library's version or file layout moves them."""

import hashlib
import json

import numpy as np
import pandas as pd
import pyarrow as pa

from marketcore.domain.schema import MONEY, Column, Schema


def json_digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def table_digest(schema: Schema, table: pd.DataFrame) -> str:
    """Row order counts, as offers stack in it. A column that holds only its default is as good as absent."""
    columns = {name: _column_digest(column, table[name].array) for name, column in schema.columns.items()}
    given = {name: digest for name, digest in columns.items() if digest}
    return json_digest({"version": schema.version, "rows": len(table), "columns": given})


def _column_digest(column: Column, values: pd.api.extensions.ExtensionArray) -> str | None:
    if np.asarray(values.isna() if column.default is None else values == column.default).all():
        return None
    if column.type == "text":
        codes, names = values.factorize()  # in order of first appearance; -1 for an empty cell
        return json_digest([names.tolist(), hashlib.sha256(codes.astype("<i8").tobytes()).hexdigest()])
    if column.type == "money":
        cents = pa.chunked_array(pa.array(values)).combine_chunks().view(pa.decimal128(MONEY.precision, 0))
        array = np.asarray(cents.cast(pa.int64()).fill_null(np.iinfo(np.int64).min), dtype="<i8")
    elif column.type == "time":
        array = values.to_numpy(dtype="datetime64[us]").astype("<i8")
    else:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        array = np.where(np.isnan(numbers), np.nan, numbers + 0.0).astype("<f8")  # one NaN and one zero
    return hashlib.sha256(array.tobytes()).hexdigest()
