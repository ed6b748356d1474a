"""The blocks of supply that judge ex post prices: what each gains by running, and how much of it ran."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.columns import among, places
from marketcore.domain.ordc import SPIN, SYSTEM
from marketcore.settlement.day import Day, spread
from marketcore.settlement.money import inexact
from marketcore.settlement.offers import available_mw, offers, stacks, unit_figure

_SLIVER_MW = 1e-4  # rounding of a published schedule
_FIRM_MW = 1e6  # a weight that no meter outweighs


@dataclass(frozen=True)
class Blocks:
    """By block and interval. An owner is a resource, or else a bus or a DC link, numbered in that order."""

    owner: Indices
    margin: Floats  # $/MWh: the ex ante price less the block's cost
    used_mw: Floats
    unused_mw: Floats


def read_blocks(day: Day, link_margin: Floats) -> Blocks:
    parts = [_generators(day), _stores(day), _bids(day), *_penalties(day), _links(day, link_margin)]
    return Blocks(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Blocks)))


def _blocks(
    owner: Indices,
    margin: Floats,
    width_mw: Floats,
    dispatch_mw: Floats,
    metered_mw: Floats,
    reserve_value: Floats | float = 0.0,
) -> Blocks:
    """From stacks by owner, rank and interval, and outputs above the foot of each stack.

    Whatever else held an owner at its dispatch (reserves, later ramps, stored energy) keeps its value: its
    costs move by the least amount at which the ex ante price supports the dispatch. One at the top of its
    stack would hold reserve with a MW that it did not produce, so they move by `reserve_value` if they can.
    """

    def split(mw: Floats) -> list[Floats]:
        used = np.clip(mw[:, None] - (width_mw.cumsum(axis=1) - width_mw), 0, width_mw)
        return [np.where(part > _SLIVER_MW, part, 0) for part in (used, width_mw - used)]

    used, unused = split(dispatch_mw)
    least = np.where(unused > 0, margin, -np.inf).max(axis=1)
    most = np.where(used > 0, margin, np.inf).min(axis=1)
    margin = margin - np.clip(np.where(np.isinf(least), reserve_value, 0), least, most)[:, None]
    flat = (part.reshape(-1, margin.shape[2]) for part in (margin, *split(metered_mw)))
    return Blocks(owner.repeat(margin.shape[1]), *flat)


def _generators(day: Day) -> Blocks:
    """Online units, between the limits that availability, ramps and self-schedules gave them."""
    rows = np.flatnonzero((day.kind == "generator") & ~day.demand_response)
    names, grid = day.names[rows], day.rt.grid
    offered, mw = offers(day, names)[1], inexact(day.dispatch[rows])
    opening_mw = day.rt.whole("initial_state").set_index("resource")["mw"].reindex(names).to_numpy()
    before_mw = np.column_stack([opening_mw, mw[:, :-1]])
    ramp_mw = unit_figure(day, names, "ramp_mw_per_min") * grid.step_min
    own_mw = spread(day.inputs["self_schedules"], "resource", names, day.da.grid, "mw")[:, day.hour]
    low_mw = np.fmax(np.fmax(unit_figure(day, names, "min_mw"), own_mw), before_mw - ramp_mw)
    high_mw = np.fmin(np.minimum(available_mw(day, names), offered.mw.sum(axis=1)), before_mw + ramp_mw)
    low_mw, high_mw = np.minimum(low_mw, mw), np.maximum(high_mw, mw)
    free = (day.rt.matrix("commitment", "resource", names, "online") > 0) & (
        unit_figure(day, names, "fixed_output") == 0
    )

    spin = day.rt["reserve_prices"]
    spin = spin[spin["product"] == SPIN]
    zone = day.inputs["buses"]["zone"].fillna(SYSTEM).to_numpy()[day.bus[rows]]
    zones = pd.Index([SYSTEM, *zone]).unique()
    by_zone = np.nan_to_num(spread(spin, "zone", zones, grid, "price"))
    price = inexact((day.rt_lmp[day.bus] + day.rt_support_price)[rows])
    return _blocks(
        rows,
        price[:, None] - offered.price,
        offered.between(low_mw, high_mw) * free[:, None],
        mw - low_mw,
        inexact(day.meter[rows]) - low_mw,
        np.maximum(by_zone[0], by_zone[places(zone, zones)]),
    )


def _stores(day: Day) -> Blocks:
    """A store shows the value of its energy only while it runs at part of its power."""
    rows = np.flatnonzero(day.kind == "storage")
    stores, mw = day.inputs["storage"].set_index("storage").loc[day.names[rows]], inexact(day.dispatch[rows])
    power_mw = np.where(mw > 0, stores[["discharge_mw"]], stores[["charge_mw"]])
    foot_mw = np.where(mw > 0, 0, -power_mw)
    width_mw = (power_mw * (abs(mw) > _SLIVER_MW) * (abs(mw) < power_mw - _SLIVER_MW))[:, None]
    return _blocks(rows, np.zeros(width_mw.shape), width_mw, mw - foot_mw, inexact(day.meter[rows]) - foot_mw)


def _bids(day: Day) -> Blocks:
    """Demand that is not served is supply. A load's meter cannot tell its bids from its fixed load."""
    bids = day.inputs["bids"].sort_values("price", kind="stable")
    rows = np.flatnonzero((day.kind == "load") & among(day.names, bids["resource"]))
    (stack,) = stacks(day, day.names[rows], bids)
    unserved_mw = stack.mw.sum(axis=1) - inexact(
        day.rt.matrix("dispatch", "resource", day.names[rows], "bid_mw")
    )
    margin = inexact(day.rt_lmp[day.bus[rows]])[:, None] - stack.price
    return _blocks(rows, margin, stack.mw, unserved_mw, unserved_mw)


def _penalties(day: Day) -> list[Blocks]:
    """Where load was shed or energy dumped, the penalty is the price whatever the meters read."""
    rows, found = day.rt["violations"], []
    for kind in ("shed", "surplus"):
        mw = spread(rows, "name", day.buses, day.rt.grid, "mw", kind=kind)
        weight = np.where(mw > _SLIVER_MW, _FIRM_MW, 0)
        found.append(Blocks(len(day.names) + np.arange(len(day.buses)), np.zeros(mw.shape), weight, weight))
    return found


def _links(day: Day, margin: Floats) -> Blocks:
    """A DC link within its limit holds the prices at its ends together."""
    links = day.inputs["dc_links"]
    limit_mw = links[["limit_mw"]].to_numpy()
    mw = inexact(day.rt.matrix("flows", "branch", pd.Index(links["link"]), "mw")) + limit_mw
    owner = len(day.names) + len(day.buses) + np.arange(len(links))
    own = _blocks(owner, margin[:, None], np.broadcast_to(2 * limit_mw, mw.shape)[:, None], mw, mw)
    return Blocks(owner, own.margin, *(np.where(mw > 0, _FIRM_MW, 0) for mw in (own.used_mw, own.unused_mw)))
