"""The penalties of a solve, by interval and in $/MWh. docs/penalties.md has the ladder.

Each follows the offers of its own interval alone, so no real-time offer counts before its hour is in view.
"""

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.settings import USUAL_LINE_PENALTY, USUAL_SURPLUS_PENALTY, Settings
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.model.market import Market
from marketcore.model.spec import Conditions, Spec

SOFT_SHARE = 0.05  # of a limit: the overload for which an unset line penalty holds
_STEEP_VOLLS = 10  # the penalty past that
_MARGIN = 1.1  # how far beyond the offers a penalty moves
_LEAST_MESH_SHARE = 0.05  # a mesh has shift factors as small as one likes
_LEAST_SHARE = 0.001
_DELIVERED_SHARE = 0.9  # with losses: the least of a MW that is taken to reach the load


def surplus_penalty(market: Market, spec: Spec) -> Floats:
    """Unset, dumping a MWh costs more than any offer pays for it, or than any that it could displace."""
    if (given := spec.settings.penalties.surplus) is not None:
        return np.full(spec.grid.count, given)
    supply, bids = _prices(market, spec.conditions)
    furthest = np.vstack([abs(supply), -bids]).max(axis=0, initial=0)
    return _beyond(USUAL_SURPLUS_PENALTY, furthest + _dearest_reserve(market))


def line_penalties(market: Market, spec: Spec) -> tuple[Floats, Floats]:
    """For the first `SOFT_SHARE` of an overload, and past it.

    A MW of relief costs at most the spread of the offers, divided by the share of a MW that reaches the line.
    """
    if (given := spec.settings.penalties.line) is not None:
        return np.full(spec.grid.count, given), np.full(spec.grid.count, given)
    prices = np.vstack(_prices(market, spec.conditions))
    spread = prices.max(axis=0, initial=0) - prices.min(axis=0, initial=0) + _dearest_reserve(market)
    steep = _beyond(max(_STEEP_VOLLS * spec.settings.voll, USUAL_LINE_PENALTY), spread)
    return np.minimum(_beyond(USUAL_LINE_PENALTY, spread / _least_share(market)), steep), steep


def worth_of_serving(settings: Settings) -> float:
    """The least that a MWh of supply is worth to load that would otherwise be shed."""
    return settings.voll * _delivered_share(settings)


def reserve_cap(market: Market, spec: Spec) -> Floats:
    """The most that upward reserves may be worth, if a MW is to serve load before it is held back.

    cap + the MW's offer <= VOLL. An offer above VOLL / 10 counts only where the load cannot do without it,
    or one idle MW could cap every reserve price.
    """
    conditions, settings = spec.conditions, spec.settings
    price = np.cumsum(conditions.offer_price_step, axis=1)
    highest = np.maximum(price.max(axis=(0, 1), initial=0), market.stores.discharge_cost.max(initial=0))
    offer = np.minimum(highest, settings.voll / 10)
    for t in np.flatnonzero(highest > offer).tolist():
        offer[t] = max(offer[t], _needed_offer(market, conditions, price[:, :, t], t))
    return np.asarray(np.maximum(worth_of_serving(settings) - np.maximum(offer, 0.01), 0))


def lacks_capacity(market: Market, spec: Spec) -> Flags:
    """Whether the generators cannot meet the fixed load without demand response."""
    usable = ~market.fleet.demand_response[:, None]
    if spec.grid.step_min < HOUR_MIN:  # real time cannot start every unit
        usable = usable & spec.reach.may_be_online
    supply_mw = (spec.conditions.available_mw * usable).sum(axis=0) * _delivered_share(spec.settings)
    return np.asarray(supply_mw < spec.conditions.load_mw.sum(axis=0))


def _delivered_share(settings: Settings) -> float:
    return _DELIVERED_SHARE if settings.network.losses else 1.0


def _needed_offer(market: Market, conditions: Conditions, price: Floats, t: int) -> float:
    """Where the merit order meets the fixed load: the system's, or a zone's beyond its import limit."""
    zones, load_mw = market.zones, conditions.load_mw[:, t]
    areas = np.vstack([np.ones(len(price), dtype=bool), zones.holds[:, : len(price)]])
    zonal_mw = zones.covers[:, market.bus[market.of("load")]] @ load_mw
    needs_mw = np.append(load_mw.sum(), zonal_mw - market.constraints.max_mw[zones.interface])
    available_mw = (conditions.available_mw[:, t] * ~market.fleet.demand_response)[:, None]
    edge_mw = np.minimum(conditions.offer_edge_mw[:, :, t], available_mw)
    width_mw = np.diff(edge_mw, axis=1, append=available_mw)
    order = np.argsort(price.ravel(), kind="stable")
    stack_mw = (areas[:, :, None] * width_mw).reshape(len(areas), -1)[:, order]
    needed = (stack_mw > 0) & (stack_mw.cumsum(axis=1) - stack_mw < needs_mw[:, None] - 1e-6)
    return float(price.ravel()[order][needed.any(axis=0)].max(initial=0))


def _beyond(usual: float, price: Floats) -> Floats:
    price = price.round(4)  # an offer's price is a sum of steps
    return np.where(price < usual, usual, _MARGIN * price).round(4)


def _prices(market: Market, conditions: Conditions) -> tuple[Floats, Floats]:
    """Of supply, and of bids: by block and interval."""
    count = conditions.block_price.shape[1]
    offers = np.cumsum(conditions.offer_price_step, axis=1).reshape(-1, count)
    discharge = np.repeat(market.stores.discharge_cost[:, None], count, axis=1)
    sells = market.block_sign > 0
    return np.vstack([offers, discharge, conditions.block_price[sells]]), conditions.block_price[~sells]


def _dearest_reserve(market: Market) -> float:
    return float(market.products.offer_price.max(initial=0))


def _least_share(market: Market) -> float:
    """The least share of a MW of redispatch that is taken to reach a limit.

    With no loop it is all of it. In one loop it is at least the smallest reactance over the sum of them all.
    """
    network, given, share = market.network, market.constraints, 1.0
    loops = len(network.branches.names) - len(network.buses) + len(np.unique(network.island))
    if loops:
        reactance = 1 / abs(network.susceptance_mw_per_rad)
        share = max(reactance.min() / reactance.sum(), _LEAST_MESH_SHARE if loops > 1 else 0)
    coefficients = abs(np.hstack([given.on_branch, given.on_link, given.on_unit]))[
        np.isnan(given.penalty_price)
    ]
    return max(share * float(coefficients[coefficients > 0].min(initial=1)), _LEAST_SHARE)
