"""The tables of a set of prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices, Names, total_by
from marketcore.domain.case import DayInputs
from marketcore.domain.ordc import NON_SPIN, SPIN, SYSTEM
from marketcore.model.market import Market
from marketcore.model.schedule import Schedule
from marketcore.model.spec import Spec
from marketcore.pricing.prices import Prices, load_weights, published_price
from marketcore.stages.rows import Rows, joined, long_rows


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
    return [
        Locations("hub", hub_names.to_numpy(object), hub, members, hubs["weight"].to_numpy()[:, None]),
        Locations("zone", zone_names.to_numpy(object), zone, zoned, None),
    ]


def price_tables(
    market: Market, spec: Spec, schedule: Schedule, prices: Prices, locations: list[Locations]
) -> dict[str, Rows]:
    network, loads = market.network, market.of("load")
    demand_mw = np.maximum(spec.conditions.load_mw, 0) + schedule.bid_mw[loads]
    load_mw = total_by(market.bus[loads], demand_mw, len(network.buses))
    weighted = prices.lmp * load_weights(network.island, load_mw, network.islands)
    energy = total_by(network.island, weighted, network.islands)[network.island]
    hub_prices = []
    for group in locations:
        count = len(group.names)
        weight = load_weights(
            group.location, load_mw[group.bus] if group.weight is None else group.weight, count
        )
        means = (total_by(group.location, part[group.bus] * weight, count) for part in (prices.lmp, energy))
        hub_prices.append(
            long_rows(spec.grid, None, location=group.names[:, None], kind=group.kind, **_parts(*means))
        )
    return {
        "prices": long_rows(spec.grid, None, bus=network.buses[:, None], **_parts(prices.lmp, energy)),
        "hub_prices": joined(hub_prices),
        "reserve_prices": _reserve_price_rows(market, spec, prices),
        "constraints": _constraint_rows(market, spec, schedule, prices),
    }


def _parts(lmp: Floats, energy: Floats) -> dict[str, Floats]:
    lmp, energy = published_price(lmp), published_price(energy)
    return {
        "lmp": lmp,
        "energy": energy,
        "congestion": published_price(lmp - energy),
        "loss": np.zeros(lmp.shape),
    }


def _reserve_price_rows(market: Market, spec: Spec, prices: Prices) -> Rows:
    products = market.products
    zones = pd.unique(products.zone)
    held_there = (products.holder_zone == zones[:, None]) @ products.eligible
    listed = held_there | (products.zone == SYSTEM) | (products.zone == zones[:, None])
    fixed = long_rows(
        spec.grid,
        listed[:, :-1, None],
        zone=zones[:, None, None],
        product=products.names[:-1, None],
        price=prices.of_products(products, zones)[:, :-1],
    )
    curves = long_rows(
        spec.grid,
        np.array(products.has_ordc),
        zone=SYSTEM,
        product=np.array([[SPIN], [NON_SPIN]], dtype=object),
        price=np.array([prices.spin, prices.non_spin]),
    )
    return joined([fixed, curves])


def _constraint_rows(market: Market, spec: Spec, schedule: Schedule, prices: Prices) -> Rows:
    branches, links = market.network.branches, market.network.links
    spread = published_price(prices.lmp[links.to_bus] - prices.lmp[links.from_bus])
    at_limit = abs(schedule.link_mw) > links.limit_mw[:, None] - 1e-2
    return joined(
        long_rows(
            spec.grid,
            price != 0,
            constraint=connections.names[:, None],
            kind=kind,
            direction=np.sign(price),
            mw=mw,
            limit_mw=connections.limit_mw[:, None],
            shadow_price=abs(price),
        )
        for kind, connections, mw, price in (
            ("branch", branches, schedule.branch_mw, prices.branch),
            ("dc_link", links, schedule.link_mw, spread * at_limit),
        )
    )
