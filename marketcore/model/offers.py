"""Offer and bid curves by hour, as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.timegrid import TimeGrid


@dataclass(frozen=True)
class Curves:
    """Blocks by resource, rank and interval. A block that does not exist has no width."""

    mw: Floats
    price: Floats

    @classmethod
    def read(cls, table: pd.DataFrame, resources: pd.Index, grid: TimeGrid) -> "Curves":
        table = table[table["resource"].isin(resources)]
        timed = table["interval_start"].notna().to_numpy()
        resource = resources.get_indexer(table["resource"])
        period = np.full(len(table), -1)
        period[timed] = grid.position(table.loc[timed, "interval_start"])
        wide = (table["mw"] > 0).to_numpy()
        rank = pd.Series(wide).groupby([resource, period]).cumsum().to_numpy(np.int64) - 1
        blocks = np.zeros((2, len(resources), rank.max(initial=0) + 1, grid.count))
        values = table[["mw", "price"]].to_numpy().T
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
