"""Clears bids for rights. See docs/auction.md."""

from itertools import count

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Indices
from marketcore.domain.auction import Auction
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import places
from marketcore.domain.order.inputs import in_content_order
from marketcore.domain.schema import schema
from marketcore.errors import Fault, InputError
from marketcore.ftr.capacity import Capacity
from marketcore.ftr.paths import Paths
from marketcore.ftr.program import AT_LIMIT_MW, fit, shadow_prices, taken_by
from marketcore.network.dc import Network

_TERMS = ["source", "sink", "kind", "price"]
_OVERSOLD_MW = 1e-3


def clear_auction(inputs: DayInputs, bids: pd.DataFrame, source: str = "ftr_bids.csv") -> Auction:
    """`bids` come from the file `source`, and their index is the line. The rights in `inputs` are taken."""
    held = inputs["ftrs"]
    # Where several awards or prices are as good, names and the order of rows must not choose among them.
    ordered = in_content_order(inputs.seen_by("day-ahead"), {"ftrs": held, "ftr_bids": bids})
    network = Network.read(ordered)
    lots, lot = _lots(bids, ordered)
    held_order = _by_content(held, ordered, ["kind", "mw"])
    paths = Paths.of(pd.concat([lots, held.iloc[held_order]]), ordered, network)
    column = np.append(lot, len(lots) + np.argsort(held_order))  # of each bid, then each held right
    held_mw = held["mw"].to_numpy()[held_order]
    _refuse_unrouted(bids, source, held, paths.routed[column])
    capacity = Capacity(paths, ordered, network)

    width, free_mw = len(paths.option), np.full(len(paths.option) - len(paths.routed), np.inf)
    lower = np.concatenate([np.zeros(len(lots)), held_mw, -free_mw])
    upper = np.concatenate([lots["mw"], held_mw, free_mw])
    value = np.pad(lots["price"].to_numpy(), (0, width - len(lots)))
    before, _ = fit(capacity, lower, np.where(np.arange(width) < len(lots), 0, upper), 0 * value, None)
    after, watched = fit(capacity, lower, upper, value, before)
    oversold = [
        limits.only(row)
        for limits in capacity
        for row in np.flatnonzero(limits.mw(before) > limits.limit_mw + _OVERSOLD_MW).tolist()
    ]

    full = [limit for limit in watched if limit.mw(after)[0] > limit.limit_mw[0] - AT_LIMIT_MW]
    full = [limit for limit in full if limit.mw(after)[0] > limit.mw(before)[0] - AT_LIMIT_MW]
    taken = taken_by(full, width)
    shadow_price = shadow_prices(
        taken, taken @ (after - before), value, after < upper - AT_LIMIT_MW, after > lower + AT_LIMIT_MW
    )
    mw = np.round(after[lot] / upper[lot] * bids["mw"].to_numpy(), 6).clip(0, bids["mw"].to_numpy()) + 0.0
    price = np.round(shadow_price @ taken, 4)[lot] + 0.0
    awards = bids[["bid", "participant", "source", "sink", "kind"]].assign(
        bid_mw=bids["mw"],
        bid_price=bids["price"],
        mw=mw,
        price=price,
        cost_per_h=np.round(mw * price, 2) + 0.0,
    )
    limits = capacity.table(full, after).assign(shadow_price=np.round(shadow_price, 6))
    order = ["constraint", "contingency", "direction"]
    link_mw = paths.link_mw[places(inputs["dc_links"]["link"], network.links.names)]
    return Auction(
        awards=awards.reset_index(drop=True),
        limits=limits[limits["shadow_price"] > 0].sort_values(order, ignore_index=True),
        oversold=capacity.table(oversold, before).sort_values(order, ignore_index=True),
        ftrs=_rights(held, awards[mw > 0]),
        bridges=tuple(sorted(capacity.names[capacity.contingencies.bridges])),
        left_out=tuple(sorted(capacity.left_out)),
        route_mw=link_mw[:, column],
        steered_mw=link_mw[:, len(paths.routed) :] @ after[len(paths.routed) :],
        steered_before_mw=link_mw[:, len(paths.routed) :] @ before[len(paths.routed) :],
    )


def _lots(bids: pd.DataFrame, ordered: DayInputs) -> tuple[pd.DataFrame, Indices]:
    """Bids on equal terms clear as one lot, and share it pro rata. Gives the lots, and that of each bid."""
    order = _by_content(bids, ordered, ["kind", "price", "mw"])
    alike = bids.iloc[order].groupby(_TERMS, sort=False)
    return alike["mw"].sum().reset_index(), alike.ngroup().to_numpy()[np.argsort(order)]


def _by_content(rights: pd.DataFrame, ordered: DayInputs, terms: list[str]) -> Indices:
    """The order of these rows by their source, their sink, and then these terms."""
    locations = pd.concat([ordered["buses"]["bus"], ordered["hubs"]["hub"], ordered["buses"]["zone"]])
    ends = {end: places(rights[end], locations) for end in ("source", "sink")}
    by_place = rights.assign(**ends).reset_index(drop=True)
    return np.asarray(by_place.sort_values([*ends, *terms]).index, dtype=np.int64)


def _refuse_unrouted(bids: pd.DataFrame, source: str, held: pd.DataFrame, routed: np.ndarray) -> None:
    where = [(source, int(line)) for line in bids.index] + [("ftrs.csv", name) for name in held["ftr"]]
    ends = pd.concat([bids, held])[["source", "sink"]].to_numpy()
    faults = [
        Fault(file, f"no branch or DC link leads from all of {start!r} to all of {end!r}", row, "sink")
        for (file, row), (start, end), has_route in zip(where, ends, routed, strict=True)
        if not has_route
    ]
    if faults:
        raise InputError("The network cannot carry every right:", faults)


def _rights(held: pd.DataFrame, won: pd.DataFrame) -> pd.DataFrame:
    """Held and new rights. A new one takes its bid's name, with a number if a held right has it."""
    old = set(held["ftr"])
    used, names = old | set(won["bid"]), []
    for name in won["bid"]:
        free = (numbered for n in count(2) if (numbered := f"{name}_{n}") not in used)
        names.append(next(free) if name in old else name)
        used.add(names[-1])
    return schema("ftrs").frame(pd.concat([held, won.assign(ftr=names)[held.columns]]))
