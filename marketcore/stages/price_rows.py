"""The tables of a set of prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices, Names, total_by
from marketcore.domain.case import DayInputs
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.model.clearing import Clearing
from marketcore.model.market import Market
from marketcore.model.schedule import Schedule
from marketcore.model.spec import Spec
from marketcore.pricing.prices import Prices, load_weights, published_price
from marketcore.stages.rows import Rows, empty_rows, joined, long_rows, rows_at


@dataclass(frozen=True)
class Locations:
    """Hubs or zones. Each member is a bus of one of them; with no weights, load weighs it."""

    kind: str
    names: Names
    location: Indices
    bus: Indices
    weight: Floats | None


def read_locations(inputs: DayInputs) -> list[Locations]:
    buses, hubs = inputs["buses"], inputs["hubs"]
    hub, hub_names = pd.factorize(hubs["hub"])
    zoned = np.flatnonzero(buses["zone"].notna())
    zone, zone_names = pd.factorize(buses["zone"].iloc[zoned])
    members = pd.Index(buses["bus"]).get_indexer(hubs["bus"])
    groups = [
        Locations("hub", hub_names.to_numpy(object), hub, members, hubs["weight"].to_numpy()[:, None]),
        Locations("zone", zone_names.to_numpy(object), zone, zoned, None),
    ]
    return [group for group in groups if len(group.names)]


def price_tables(
    clearing: Clearing, schedule: Schedule, prices: Prices, locations: list[Locations]
) -> dict[str, Rows]:
    market, spec, topology = clearing.model.market, clearing.spec, clearing.topology
    network, loads = market.network, market.of("load")
    demand_mw = np.maximum(spec.conditions.load_mw, 0) + schedule.bid_mw[loads]
    load_mw = total_by(market.bus[loads], demand_mw, len(network.buses))
    share = load_weights(topology.island.ravel(), load_mw.ravel(), topology.islands).reshape(load_mw.shape)
    energy = topology.island_total(prices.lmp * share)
    congestion = prices.congestion - topology.island_total(prices.congestion * share)
    parts = prices.lmp, energy, (prices.lmp - energy - congestion) * clearing.losses.enabled
    hub_prices = []
    for group in locations:
        count = len(group.names)
        weight = load_weights(
            group.location, load_mw[group.bus] if group.weight is None else group.weight, count
        )
        means = (total_by(group.location, part[group.bus] * weight, count) for part in parts)
        hub_prices.append(
            long_rows(spec.grid, None, location=group.names[:, None], kind=group.kind, **_parts(*means))
        )
    return {
        "prices": long_rows(spec.grid, None, bus=network.buses[:, None], **_parts(*parts)),
        "hub_prices": joined(hub_prices) if hub_prices else empty_rows("hub_prices"),
        "reserve_prices": _reserve_price_rows(market, spec, prices),
        "constraints": _constraint_rows(market, spec, schedule, prices),
    }


def _parts(lmp: Floats, energy: Floats, loss: Floats) -> dict[str, Floats]:
    lmp, energy, loss = published_price(lmp), published_price(energy), published_price(loss)
    return {"lmp": lmp, "energy": energy, "congestion": published_price(lmp - energy - loss), "loss": loss}


def _reserve_price_rows(market: Market, spec: Spec, prices: Prices) -> Rows:
    products = market.products
    if not (products.required or products.has_ordc):
        return empty_rows("reserve_prices")
    curve_zones = np.array([SYSTEM, *market.zones.names], dtype=object)
    zones = np.array(list(dict.fromkeys([*products.zone, *curve_zones])), dtype=object)
    held_there = (products.holder_zone == zones[:, None]) @ products.eligible
    listed = held_there | (products.zone == SYSTEM) | (products.zone == zones[:, None])
    fixed = long_rows(
        spec.grid,
        listed[:, :-1, None],
        zone=zones[:, None, None],
        product=products.names[:-1, None],
        price=prices.of_products(market, zones)[:, :-1],
    )
    curves = long_rows(
        spec.grid,
        np.array(products.has_ordc),
        zone=curve_zones[:, None],
        product=np.array([SPIN, NON_SPIN], dtype=object)[:, None, None],
        price=prices.of_curves(market, curve_zones),
    )
    return joined([fixed, curves])


def _constraint_rows(market: Market, spec: Spec, schedule: Schedule, prices: Prices) -> Rows:
    if not (prices.limit.any() or prices.link.any()):
        return empty_rows("constraints")
    limits, links = schedule.limits, market.network.links
    watched = rows_at(
        spec.grid,
        limits.period,
        prices.limit != 0,
        constraint=limits.name,
        kind=limits.kind,
        contingency=limits.contingency,
        direction=np.sign(prices.limit),
        mw=schedule.limited_mw,
        limit_mw=np.where(prices.limit > 0, limits.max_mw, -limits.min_mw) + 0.0,
        shadow_price=abs(prices.limit),
    )
    at_limit = abs(schedule.link_mw) > links.limit_mw[:, None] - 1e-2
    linked = long_rows(
        spec.grid,
        at_limit & (prices.link != 0),
        constraint=links.names[:, None],
        kind="dc_link",
        contingency=np.array(None),
        direction=np.sign(prices.link),
        mw=schedule.link_mw,
        limit_mw=links.limit_mw[:, None],
        shadow_price=abs(prices.link),
    )
    return joined([watched, linked])
