"""Digests of content. They rest on values alone, so no library's version or file layout moves them."""

import hashlib
import json

import numpy as np
import pandas as pd

from marketcore.domain.schema import Column, Schema


def json_digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def table_digest(schema: Schema, table: pd.DataFrame) -> str:
    """Row order counts, as offers stack in it. A column that holds only its default is as good as absent."""
    columns = {
        name: _column_digest(column, table[name])
        for name, column in schema.columns.items()
        if not _all_default(column, table[name])
    }
    return json_digest({"version": schema.version, "rows": len(table), "columns": columns})


def _all_default(column: Column, values: pd.Series) -> bool:
    return bool((values.isna() if column.default is None else values == column.default).all())


def _column_digest(column: Column, values: pd.Series) -> str:
    if column.type in ("text", "money"):
        return json_digest(values.astype("str").to_numpy(dtype=object, na_value=None).tolist())
    if column.type == "time":
        array = values.to_numpy(dtype="datetime64[us]").astype("<i8")
    else:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        array = np.where(np.isnan(numbers), np.nan, numbers + 0.0).astype("<f8")  # one NaN and one zero
    return hashlib.sha256(array.tobytes()).hexdigest()
