"""Looking up a column's names. pandas turns each into a Python object first, which costs ten times more."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketcore.domain.arrays import Flags, Indices

_FEW = 60  # so many names are looked up in Python before Arrow has set up its search


def places(values: Collection[Any], names: Collection[Any]) -> Indices:
    """Where each value first stands in `names`; -1 if nowhere."""
    if not len(values) or not len(names):
        return np.full(len(values), -1, dtype=np.int64)
    if len(values) + len(names) <= _FEW:
        first: dict[str | None, int] = {}
        for place, name in enumerate(_text(names).to_pylist()):
            first.setdefault(name, place)
        return np.array([first.get(value, -1) for value in _text(values).to_pylist()], dtype=np.int64)
    found = pc.index_in(_text(values), value_set=_text(names))
    return np.asarray(found.fill_null(-1) if found.null_count else found, dtype=np.int64)


def among(values: Collection[Any], names: Collection[Any]) -> Flags:
    if not len(values) or not len(names):
        return np.zeros(len(values), dtype=bool)
    if len(values) + len(names) <= _FEW:
        return places(values, names) >= 0
    return np.array(pc.is_in(_text(values), value_set=_text(names)), dtype=bool)


def _text(values: Collection[Any]) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pd.Series | pd.Index):
        values = values.array if isinstance(values.dtype, pd.StringDtype) else values.to_numpy(object)
    elif isinstance(values, np.ndarray):
        values = values.astype(object, copy=False)
    elif not isinstance(values, pd.api.extensions.ExtensionArray):
        values = list(values)
    return pa.array(values, pa.large_string(), from_pandas=True)
