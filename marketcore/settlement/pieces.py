"""Quantities and prices whose intervals differ, cut into pieces in which neither changes."""

import numpy as np
import pandas as pd

from marketcore.settlement.ledger import instants


def pieces(rows: pd.DataFrame, step: pd.Timedelta, prices: pd.DataFrame) -> pd.DataFrame:
    """`rows`, each a `step` long, cut where the price of its bus changes. Each gains `length` and `lmp`.

    A bus's prices must not overlap. Where it has none, `lmp` is NaN.
    """
    prices = prices.sort_values("interval_start")
    price_start, price_end = instants(prices["interval_start"]), instants(prices["interval_end"])
    lmp, priced = prices["lmp"].to_numpy(), prices.groupby("bus").indices
    row_start = instants(rows["interval_start"])
    row_end = instants(rows["interval_start"] + step)
    none = np.zeros(0, dtype=int)
    cut = [(none, row_start[none], row_end[none], lmp[none])]
    for bus, own in rows.groupby("bus").indices.items():
        at = priced.get(bus, none)
        edges = np.unique(np.concatenate([row_start[own], row_end[own], price_start[at], price_end[at]]))
        first = edges.searchsorted(row_start[own])
        count = edges.searchsorted(row_end[own]) - first
        edge = np.repeat(first - (count.cumsum() - count), count) + np.arange(count.sum())
        # A price is in force if more have begun than have ended.
        begun, ended = (times[at].searchsorted(edges[edge], "right") for times in (price_start, price_end))
        price = np.where(begun > ended, np.append(lmp[at], np.nan)[ended], np.nan)
        cut.append((np.repeat(own, count), edges[edge], edges[edge + 1], price))
    row, start, end, price = (np.concatenate(column) for column in zip(*cut, strict=True))
    whole = rows.iloc[row].reset_index(drop=True)
    return whole.assign(
        interval_start=whole["interval_start"] + (start - row_start[row]), length=end - start, lmp=price
    )
