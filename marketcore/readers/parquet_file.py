"""A Parquet file as text cells. Its rows count from 2, as they would under a header."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from marketcore.readers import limits
from marketcore.readers.findings import Findings
from marketcore.readers.sheet import Kind, Sheet, all_as_seen, as_seen, without_empty_rows

_UNPACKED = "bytes once unpacked"


def read_parquet(path: Path, findings: Findings) -> Sheet | None:
    if (raw := limits.read_bytes(path, limits.TABLE_BYTES, findings)) is None:
        return None
    try:
        if (table := _unpacked(raw, path.name, findings)) is None:
            return None
        heads = [as_seen(name) for name in table.column_names]
        columns = [_spelled(column) for column in table.columns]
    except (pa.ArrowException, OSError, ValueError) as error:
        findings.fault(path.name, f"is damaged, or is no Parquet file ({str(error).strip()})")
        return None
    lines = pd.RangeIndex(2, 2 + table.num_rows)
    texts = {n: pd.Series(text, lines, dtype="str") for n, (text, _) in enumerate(columns)}
    kinds = np.array([kind for _, kind in columns], dtype=np.int8)
    texts |= {n: all_as_seen(text) for n, text in texts.items() if kinds[n] == Kind.TEXT}
    cells = without_empty_rows(pd.DataFrame(texts)).set_axis(heads, axis=1)
    return Sheet(
        path.name, "", 1, cells, pd.DataFrame(np.broadcast_to(kinds, cells.shape), cells.index, heads)
    )


def _unpacked(raw: bytes, source: str, findings: Findings) -> pa.Table | None:
    """Text is left in its dictionary until its full size is known."""
    about = pq.read_metadata(pa.BufferReader(raw))
    size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
    if not limits.shape_within(about.num_rows, about.num_columns, source, findings):
        return None
    if not limits.within(size, limits.TABLE_BYTES, _UNPACKED, source, findings):
        return None
    if nested := [field.name for field in about.schema.to_arrow_schema() if pa.types.is_nested(field.type)]:
        findings.fault(source, "holds lists or records, where a table has single values", 1, nested[0])
        return None
    table = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=range(about.num_columns)).read()
    table.validate(full=True)
    for column in table.columns:
        if pa.types.is_dictionary(column.type):
            for chunk in column.chunks:
                lengths = pc.binary_length(chunk.dictionary.cast(pa.large_string()))
                size += pc.sum(lengths.take(chunk.indices)).as_py() or 0
    return table if limits.within(size, limits.TABLE_BYTES, _UNPACKED, source, findings) else None


def _spelled(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, Kind]:
    form, text = column.type, pa.large_string()
    if pa.types.is_timestamp(form):
        distinct = pc.unique(column)
        spellings = distinct.cast(pa.timestamp(form.unit)).cast(text)  # in UTC, if it has a zone
        spellings = pc.replace_substring_regex(
            spellings, r"(\.0+)?$", "Z" if form.tz else "", max_replacements=1
        )
        return spellings.take(pc.index_in(column, distinct)).fill_null(""), Kind.DATE
    if pa.types.is_floating(form):
        column = pc.if_else(pc.is_nan(column), None, column)  # pandas' empty cell
    number = pa.types.is_floating(form) or pa.types.is_integer(form) or pa.types.is_decimal(form)
    return column.cast(text).fill_null(""), Kind.NUMBER if number else Kind.TEXT
