"""Offer and bid curves by hour, as arrays."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.columns import places
from marketcore.domain.timegrid import TimeGrid


@dataclass(frozen=True)
class Curves:
    """Blocks by resource, rank and interval. A block that does not exist has no width."""

    mw: Floats
    price: Floats

    @classmethod
    def read(cls, table: pd.DataFrame, resources: Collection[str], grid: TimeGrid) -> "Curves":
        resource = places(table["resource"], resources)
        listed = resource >= 0
        if not listed.any():
            return cls(*np.zeros((2, len(resources), 1, grid.count)))
        starts = table["interval_start"]
        timed = listed & ~starts.array.isna()
        period = np.full(len(table), -1)
        if timed.any():
            period[timed] = grid.position(starts[timed])
        values = np.array([table["mw"].to_numpy(), table["price"].to_numpy()])
        wide = listed & (values[0] > 0)
        rank = np.zeros(len(table), dtype=np.int64)
        rank[wide] = _ranks(resource[wide], period[wide])
        blocks = np.zeros((2, len(resources), rank.max() + 1, grid.count))
        standing = wide & ~timed
        blocks[:, resource[standing], rank[standing]] = values[:, standing, None]
        blocks[:, resource[timed], :, period[timed]] = 0
        hourly = wide & timed
        blocks[:, resource[hourly], rank[hourly], period[hourly]] = values[:, hourly]
        return cls(blocks[0], blocks[1])

    @property
    def edge_mw(self) -> Floats:
        """Where each block begins."""
        return np.cumsum(self.mw, axis=1) - self.mw

    @property
    def price_step(self) -> Floats:
        """How far each block's price is above the one before: cost = sum(step * max(mw - edge, 0))."""
        return np.where(self.mw > 0, np.diff(self.price, axis=1, prepend=0), 0.0)


def _ranks(resource: Indices, period: Indices) -> Indices:
    """For each block, how many of its own curve are listed before it."""
    order = np.lexsort((period, resource))
    opens_curve = np.ones(len(order), dtype=bool)
    opens_curve[1:] = (np.diff(resource[order]) != 0) | (np.diff(period[order]) != 0)
    place = np.arange(len(order))
    rank = np.empty_like(order)
    rank[order] = place - np.maximum.accumulate(place * opens_curve)
    return rank
