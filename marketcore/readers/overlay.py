"""Submitted rows, laid over a case's own."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from marketcore.domain.case import Layer
from marketcore.domain.schema import input_schemas
from marketcore.domain.timegrid import TimeGrid
from marketcore.readers.series import Floats, Series, edges


def owner_columns(table: str) -> list[str]:
    """The columns that say whose a row is."""
    shape = input_schemas()[table]
    texts = [name for name, column in shape.columns.items() if column.type == "text"]
    return [name for name in shape.key if name in texts] or texts[:1]


def with_rows(table: pd.DataFrame, layer: Layer) -> pd.DataFrame:
    """A row for one hour replaces its owner's rows for that hour. Any other replaces all of its owner's."""
    rows, owner = layer.rows, owner_columns(layer.table)
    timed = rows["interval_start"].notna() if "interval_start" in rows else np.zeros(len(rows), dtype=bool)
    replaced = _among(table, rows[~timed], owner)
    if timed.any():
        replaced |= _among(table, rows[timed], [*owner, "interval_start"])
    return pd.concat([table[~replaced], rows], ignore_index=True)


def with_series(
    own: Mapping[str, Series], layer: Layer, grid: TimeGrid, fallback: Mapping[str, Floats | float]
) -> dict[str, Series]:
    """The layer's rows are on `grid`. Where neither it nor the case has a value, `fallback` may."""
    series, bounds = dict(own), edges(grid)
    for name, rows in layer.rows.groupby(owner_columns(layer.table)[0]):
        mw = own[name].mean(bounds) if name in own else np.full(grid.count, np.nan)
        mw = np.where(np.isnan(mw), fallback.get(name, np.nan), mw)
        at = grid.position(rows["interval_start"])
        inside = (at >= 0) & (at < grid.count)
        mw[at[inside]] = rows["mw"].to_numpy()[inside]
        given = ~np.isnan(mw)
        series[name] = Series(layer.source, bounds[:-1][given], bounds[1:][given], mw[given])
    return series


def held_to_the_end(series: Series, grid: TimeGrid) -> Series:
    """With its last value standing in for the rest of the grid."""
    mw = pd.Series(series.mean(edges(grid)))
    mw.iloc[grid.kept - 1 :] = mw.iloc[grid.kept - 1 :].ffill()
    given, bounds = mw.notna().to_numpy(), edges(grid)
    return Series(series.source, bounds[:-1][given], bounds[1:][given], mw.to_numpy()[given])


def _among(table: pd.DataFrame, rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    return np.array(pd.MultiIndex.from_frame(table[columns]).isin(pd.MultiIndex.from_frame(rows[columns])))
