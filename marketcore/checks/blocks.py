"""Offer and bid blocks, by interval."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.domain.columns import among, places
from marketcore.domain.read_only import read_only


@dataclass(frozen=True)
class Blocks:
    """Arrays of intervals by resources by blocks. A block that does not exist has no width and no price."""

    width_mw: Array
    price: Array

    @classmethod
    def read(cls, evidence: Evidence, table: str, names: pd.Index) -> Self:
        hours = evidence.inputs.hourly_grid
        rows = evidence.inputs[table]
        if rows.empty or names.empty:
            shape = (evidence.grid.count, len(names), 1)
            return cls(np.zeros(shape), np.full(shape, np.nan))
        if not (wanted := among(rows["resource"], names)).all():
            rows = read_only(rows[wanted])
        n, standing = places(rows["resource"], names), rows["interval_start"].array.isna()
        t = hours.position(rows["interval_start"])
        k = _ranks(n, rows["interval_start"].array.asi8)
        values = np.column_stack([rows["mw"].to_numpy(), rows["price"].to_numpy()])
        blocks = np.full((hours.count, len(names), k.max(initial=0) + 1, 2), np.nan)
        blocks[:, n[standing], k[standing]] = values[standing]
        timed = (t >= 0) & (t < hours.count)
        blocks[t[timed], n[timed]] = np.nan
        blocks[t[timed], n[timed], k[timed]] = values[timed]
        blocks = blocks[evidence.hour]
        return cls(np.nan_to_num(blocks[..., 0]), blocks[..., 1])

    @property
    def total_mw(self) -> Array:
        return np.asarray(self.width_mw.sum(axis=2))

    @property
    def highest_price(self) -> Array:
        """Empty where nothing is offered."""
        return np.asarray(np.fmax.reduce(np.where(self.width_mw > 0, self.price, np.nan), axis=2))

    @property
    def lowest_price(self) -> Array:
        return -Blocks(self.width_mw, -self.price).highest_price

    def dearest_first(self) -> "Blocks":
        order = np.argsort(-self.price, axis=2, kind="stable")
        return Blocks(np.take_along_axis(self.width_mw, order, 2), np.take_along_axis(self.price, order, 2))

    def prices_around(self, mw: Array) -> tuple[Array, Array]:
        """The prices just below and just above `mw`; empty off either end of the stack."""
        top_mw = self.width_mw.cumsum(axis=2)

        def price_at(point_mw: Array) -> Array:
            inside = (top_mw - self.width_mw <= point_mw[..., None]) & (point_mw[..., None] < top_mw)
            return np.asarray(np.fmax.reduce(np.where(inside, self.price, np.nan), axis=2))

        return price_at(mw - MW_TOLERANCE), price_at(mw + MW_TOLERANCE)

    def area(self, mw: Array) -> Array:
        """$/h up to `mw`. The last block stretches to any output beyond the stack."""
        foot_mw = self.width_mw.cumsum(axis=2) - self.width_mw
        taken_mw = np.clip(mw[..., None] - foot_mw, 0, self.width_mw)
        beyond_mw = np.maximum(mw - self.total_mw, 0)
        return np.asarray(
            np.nansum(taken_mw * self.price, axis=2) + beyond_mw * np.nan_to_num(self.highest_price)
        )


def _ranks(resource: Array, time: Array) -> Array:
    """For each row, how many rows before it have the same resource and time."""
    order = np.lexsort((time, resource))  # stable, so each curve keeps its order
    resource, time, place = resource[order], time[order], np.arange(len(order))
    opens_curve = (resource != np.roll(resource, 1)) | (time != np.roll(time, 1))
    ranks = np.empty_like(place)
    ranks[order] = place - np.maximum.accumulate(place * opens_curve)
    return ranks
