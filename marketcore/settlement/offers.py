"""Generators' offers and limits in each real-time interval, as floats."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.columns import among, places
from marketcore.domain.schema import schema
from marketcore.settlement.day import Day, Results, spread
from marketcore.settlement.money import Floats

_ENDLESS_MW = 1e9


@dataclass(frozen=True)
class Stacks:
    """Blocks by resource, rank and interval, stacked from 0 MW. One that does not exist has no width."""

    mw: Floats
    price: Floats

    def between(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """Each block's MW between two outputs. The last block goes on without end."""
        top = self.mw.cumsum(axis=1)
        end = np.where(top >= top[:, -1:], np.inf, top)
        width = np.minimum(end, high_mw[:, None]) - np.maximum(top - self.mw, low_mw[:, None])
        return np.asarray(np.maximum(width, 0) * (self.mw > 0))

    def cost(self, mw: Floats) -> Floats:
        """$/h"""
        return np.asarray((self.between(np.zeros(mw.shape), mw) * self.price).sum(axis=1))


def stacks(day: Day, names: pd.Index, *tables: pd.DataFrame) -> list[Stacks]:
    """What holds after each table in turn. An hour's blocks replace standing and earlier ones."""
    own = [rows[among(rows["resource"], names)] for rows in tables]
    groups = [rows.groupby(["resource", "interval_start"], dropna=False) for rows in own]
    ranks = max([1, *(count for each in groups for count in each.size())])
    blocks, found = np.zeros((2, len(names), ranks, day.da.grid.count)), []
    for rows, each in zip(own, groups, strict=True):
        row, rank = places(rows["resource"], names), each.cumcount().to_numpy(dtype=int)
        values, standing = rows[["mw", "price"]].to_numpy().T, rows["interval_start"].isna().to_numpy()
        blocks[:, row[standing]] = 0
        blocks[:, row[standing], rank[standing]] = values[:, standing, None]
        hour = day.da.grid.position(rows["interval_start"].fillna(day.da.grid.end))
        timed = (hour >= 0) & (hour < day.da.grid.count)
        blocks[:, row[timed], :, hour[timed]] = 0
        blocks[:, row[timed], rank[timed], hour[timed]] = values[:, timed]
        found.append(Stacks(*blocks[..., day.hour]))
    return found


def offers(day: Day, names: pd.Index) -> tuple[Stacks, Stacks]:
    """The offers that the day-ahead stages cleared, and those that real time did."""
    limits = day.inputs.settings.mitigation
    floor = -np.inf if limits.offer_floor is None else limits.offer_floor
    cap = np.inf if limits.offer_cap is None else limits.offer_cap
    given = (day.inputs[table] for table in ("offers", "rt_offers"))
    da, rt = stacks(day, names, *(rows.assign(price=rows["price"].clip(floor, cap)) for rows in given))
    if limits.enabled:
        return _mitigated(day, day.da, names, da), _mitigated(day, day.rt, names, rt)
    return da, rt


def _mitigated(day: Day, stage: Results, names: pd.Index, offered: Stacks) -> Stacks:
    """In the hours that the stage mitigated, an offer is nowhere above its reference level."""
    levels = day.inputs["reference_levels"].sort_values("from_mw").rename(columns={"generator": "resource"})
    width_mw = -levels.groupby("resource")["from_mw"].diff(-1).fillna(-_ENDLESS_MW)
    price = levels["price"].clip(day.inputs.settings.mitigation.offer_floor)
    standing = schema("offers").frame(levels[["resource"]].assign(mw=width_mw, price=price))
    (reference,) = stacks(day, names, standing)
    rows = stage["mitigation"].query("decision == 'mitigated' and part == 'energy'").assign(held=1)
    held = (spread(rows, "resource", names, day.da.grid, "held") == 1)[:, None, day.hour]

    tops = [stack.mw.cumsum(axis=1) for stack in (offered, reference)]
    top = np.sort(np.minimum(np.hstack(tops), tops[0][:, -1:]), axis=1)
    asked, level = (
        np.take_along_axis(stack.price, (own[:, None, :-1] < top[:, :, None]).sum(axis=2), axis=1)
        for stack, own in zip((offered, reference), tops, strict=True)
    )
    return Stacks(np.diff(top, axis=1, prepend=0), np.where(held, np.minimum(asked, level), asked))


def unit_figure(day: Day, names: pd.Index, column: str) -> Floats:
    units = day.inputs["generators"]
    return np.asarray(units[column].to_numpy(dtype=float)[places(names, units["generator"]), None])


def available_mw(day: Day, names: pd.Index) -> Floats:
    actual_mw = spread(day.inputs["actual"], "resource", names, day.rt.grid, "mw")
    left_mw = np.minimum(left_by(day, names, "outages"), left_by(day, names, "unit_trips"))
    return np.asarray(np.minimum(np.fmin(unit_figure(day, names, "max_mw"), actual_mw), left_mw))


def left_by(day: Day, names: pd.Index, table: str) -> Floats:
    """The MW that `outages` or `unit_trips` leave; infinite where there is none."""
    mw = np.full((len(names), day.rt.grid.count), np.inf)
    for outage in day.inputs[table].itertuples():
        during = np.outer(names == outage.resource, day.rt.grid.overlaps(outage.start, outage.end))
        mw[during] = np.minimum(mw[during], outage.available_mw)
    return mw
