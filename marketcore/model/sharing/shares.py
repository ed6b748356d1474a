"""The offers, bids and loads that are tied at the margin, in groups that are to share."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.algebra import ABSENT
from marketcore.model.clearing import Clearing
from marketcore.model.program import take

# Only shares of one kind are in one group. Each reserve product is a kind of its own, from `_RESERVE` on.
_SUPPLY, _DEMAND, _DEMAND_RESPONSE, _DISCHARGE, _CHARGE, _SHED, _RESERVE = range(7)
_SAME_PRICE = 1e-5  # $/MWh
_SOME_MW = 1e-7


@dataclass(frozen=True)
class Shares:
    """Each is a column of the programme. A group has one kind, interval, price and place."""

    column: Indices
    group: Indices
    mw: Floats  # how much of it has cleared
    size_mw: Floats
    is_reserve: Flags


def tied_shares(clearing: Clearing, x: Floats, reduced_cost: Floats, free: Flags, place: Indices) -> Shares:
    """`free` columns can move at no cost. Only buses that have the same `place` share energy."""
    found = _Found(free)
    _add_generators(found, clearing, x, reduced_cost, place)
    _add_blocks(found, clearing, x, place)
    _add_stores(found, clearing, x, place)
    _add_reserves(found, clearing, x)
    column = shed_columns(clearing)
    found.add(column, _SHED, 0, place[:, None], take(x, column), take(clearing.program.upper, column))
    return found.in_groups()


def shed_columns(clearing: Clearing) -> Indices:
    """By bus and interval, and `ABSENT` where there is none. They are read from a solution that counts."""
    counting = np.arange(1, len(clearing.program.cost) + 1, dtype=np.float64)
    number = clearing.injections.read(counting).shed_mw.astype(np.int64)
    return np.where(number > 0, number - 1, ABSENT)


class _Found:
    def __init__(self, free: Flags) -> None:
        self._free = free
        self._parts: list[Floats] = [np.zeros((7, 0))]

    def add(
        self,
        column: Indices,
        kind: npt.ArrayLike,
        price: npt.ArrayLike,
        place: npt.ArrayLike,
        mw: Floats,
        size_mw: Floats,
    ) -> None:
        """All broadcast to the shape of `column`, with time as the last axis."""
        if not (kept := (column != ABSENT) & self._free[column] & (size_mw > _SOME_MW)).any():
            return
        period, price = np.arange(column.shape[-1]), np.asarray(price).round(6)
        part = np.empty((7, *column.shape))
        for row, values in enumerate((column, mw, size_mw, kind, period, price, place)):
            part[row] = values
        self._parts.append(part[:, kept])

    def in_groups(self) -> Shares:
        """A share that is alone in its group is left out."""
        found = np.hstack(self._parts)
        found = found[:, np.lexsort(found[3:])]
        group = np.diff(found[3:], prepend=np.nan).any(axis=0).cumsum()
        shared = np.bincount(group)[group] > 1
        column, mw, size_mw, kind = found[:4, shared]
        group = np.unique(group[shared], return_inverse=True)[1]
        return Shares(column.astype(np.int64), group, mw, size_mw, kind >= _RESERVE)


def _add_generators(
    found: _Found, clearing: Clearing, x: Floats, reduced_cost: Floats, place: Indices
) -> None:
    """A unit's share is its marginal block: all that it offers at that price, as far as it is available."""
    model, spec = clearing.model, clearing.spec
    fleet, output, conditions = model.market.fleet, model.output, spec.conditions
    edge_mw, price_step = conditions.offer_edge_mw, conditions.offer_price_step
    # The duals of the kinks say how far the marginal price lies above the price at minimum output.
    paid = take(clearing.program.cost, output.beyond) - take(reduced_cost, output.beyond)
    at_minimum = (price_step * (edge_mw <= fleet.min_mw[:, None, None])).sum(axis=1)
    marginal_price = at_minimum + paid.sum(axis=1) / (spec.grid.step_h * spec.energy_weight)
    price = price_step.cumsum(axis=1)
    above_marginal = price - marginal_price[:, None]
    marginal = abs(above_marginal) < _SAME_PRICE / spec.energy_weight
    foot_mw = np.where(marginal, edge_mw, conditions.available_mw[:, None]).min(axis=1)
    top_mw = np.where((above_marginal > 0) & ~marginal, edge_mw, np.inf).min(axis=1)
    found.add(
        output.above,
        np.where(fleet.demand_response, _DEMAND_RESPONSE, _SUPPLY)[:, None],
        np.where(marginal, price, -np.inf).max(axis=1),
        place[model.market.bus[: len(fleet)], None],
        output.mw(x) - foot_mw,
        (np.minimum(top_mw, conditions.available_mw) - foot_mw) * model.commitment.is_online(x, spec),
    )


def _add_blocks(found: _Found, clearing: Clearing, x: Floats, place: Indices) -> None:
    market, conditions, column = clearing.model.market, clearing.spec.conditions, clearing.model.blocks.mw
    if not len(column):
        return
    kind = np.where(market.block_sign > 0, _SUPPLY, _DEMAND)[:, None]
    at = place[market.bus[market.block_owner], None]
    found.add(column, kind, conditions.block_price, at, x[column], conditions.block_mw)


def _add_stores(found: _Found, clearing: Clearing, x: Floats, place: Indices) -> None:
    """No store may charge and discharge at once, so one that rests can only join the stronger side."""
    storage, stores = clearing.model.storage, clearing.model.market.stores
    if not len(storage.owners):
        return
    net_mw = x[storage.discharge] - x[storage.charge]
    side = np.where(abs(net_mw) > _SOME_MW, net_mw, net_mw.sum(axis=0))
    at = place[clearing.model.market.bus[storage.owners], None]
    for column, kind, price, size_mw in (
        (
            storage.discharge,
            _DISCHARGE,
            stores.discharge_cost[:, None],
            stores.discharge_mw[:, None] * (side > 0),
        ),
        (storage.charge, _CHARGE, 0, stores.charge_mw[:, None] * (side < 0)),
    ):
        found.add(column, kind, price, at, x[column], size_mw)


def _add_reserves(found: _Found, clearing: Clearing, x: Floats) -> None:
    """An offer with no limit of its own is as large as its resource. `spin` is not offered."""
    model, market = clearing.model, clearing.model.market
    products, stores, offered = market.products, market.stores, slice(market.products.required)
    if not products.required:
        return
    able = np.ones((len(products.eligible), clearing.spec.grid.count), dtype=bool)
    able[: len(market.fleet)] = model.commitment.is_online(x, clearing.spec)
    able[:, clearing.spec.grid.kept :] = False  # the look-ahead's are never settled, and are most of the work
    power_mw = np.append(market.fleet.max_mw, stores.charge_mw + stores.discharge_mw)
    size_mw = np.minimum(products.offer_mw[:, offered], power_mw[:, None])[:, :, None] * able[:, None]
    column, kind = model.awards.mw[:, offered], _RESERVE + np.arange(products.required)[:, None]
    found.add(column, kind, products.offer_price[:, offered, None], 0, take(x, column), size_mw)
