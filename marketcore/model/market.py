"""All that shapes the model's matrix: who is where, and their fixed limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices, Names, any_along
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import places
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.constraints import OperatorConstraints, read_constraints
from marketcore.model.fleet import Fleet, read_fleet
from marketcore.model.offers import Curves
from marketcore.model.products import Products, read_products
from marketcore.model.zones import Zones, read_zones
from marketcore.network.dc import Network

_KINDS = {"generator": "generators", "storage": "storage", "load": "loads", "virtual": "virtuals"}


@dataclass(frozen=True)
class Stores:
    discharge_mw: Floats
    charge_mw: Floats
    max_mwh: Floats
    min_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    discharge_cost: Floats


@dataclass(frozen=True)
class Market:
    """Resources are numbered in the order generators, stores, loads, virtual trades."""

    names: Names
    kind: Names
    bus: Indices
    network: Network
    constraints: OperatorConstraints
    fleet: Fleet
    stores: Stores
    products: Products
    zones: Zones
    has_kink: Flags  # by generator and block: the offer's price rises there, above minimum output
    kink_mw: Floats  # the least distance from minimum output at which it ever does
    block_owner: Indices  # the blocks of bids and of virtual offers
    block_sign: Floats  # 1 for supply, -1 for demand
    reserve_duration_h: float

    def of(self, *kinds: str) -> Indices:
        if kinds not in self._of_kinds:
            found = np.flatnonzero(np.any([self.kind == kind for kind in kinds], axis=0))
            found.flags.writeable = False  # every caller gets the same array
            self._of_kinds[kinds] = found
        return self._of_kinds[kinds]

    @cached_property
    def _of_kinds(self) -> dict[tuple[str, ...], Indices]:
        return {}

    @property
    def suppliers(self) -> Indices:
        """Generators and stores: those that have a state, and may hold reserves."""
        return self.of("generator", "storage")


@dataclass(frozen=True)
class Blocks:
    """Bids and virtual offers, by block and hour."""

    owner: Indices
    sign: Floats
    mw: Floats
    price: Floats


def read_blocks(inputs: DayInputs, names: Names, kind: Names) -> Blocks:
    parts = []
    for table, sign, kinds in (("bids", -1.0, ["load", "virtual"]), ("offers", 1.0, ["virtual"])):
        owners = np.flatnonzero(np.isin(kind, kinds))
        curves = Curves.read(inputs[table], names[owners], inputs.hourly_grid)
        used = np.nonzero(curves.mw.any(axis=2))
        parts.append((owners[used[0]], np.full(len(used[0]), sign), curves.mw[used], curves.price[used]))
    return Blocks(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def read_offers(inputs: DayInputs) -> Curves:
    return Curves.read(inputs["offers"], inputs["generators"]["generator"], inputs.hourly_grid)


def read_market(inputs: DayInputs, grid: TimeGrid) -> Market:
    tables = {kind: inputs[table] for kind, table in _KINDS.items()}
    names = np.concatenate([table[kind].to_numpy(object) for kind, table in tables.items()])
    kind = np.array(list(tables), dtype=object).repeat([len(table) for table in tables.values()])
    network = Network.read(inputs)
    bus = np.concatenate([places(table["bus"], network.buses) for table in tables.values()])
    fleet, offers, blocks = read_fleet(inputs, grid), read_offers(inputs), read_blocks(inputs, names, kind)
    above_min_mw = offers.edge_mw - fleet.min_mw[:, None, None]
    kinks = (above_min_mw > 0) & (offers.price_step > 0)
    suppliers = len(fleet) + len(inputs["storage"])
    return Market(
        names=names,
        kind=kind,
        bus=bus,
        network=network,
        constraints=read_constraints(inputs),
        fleet=fleet,
        stores=Stores(**{field: inputs["storage"][field].to_numpy() for field in Stores.__annotations__}),
        products=read_products(inputs, names[:suppliers], bus[:suppliers]),
        zones=read_zones(inputs, bus[:suppliers]),
        has_kink=any_along(kinks, 2),
        kink_mw=np.where(
            kinks.any(axis=2) & fleet.committable[:, None],
            np.where(kinks, above_min_mw, np.inf).min(axis=2),
            0,
        ),
        block_owner=blocks.owner,
        block_sign=blocks.sign,
        reserve_duration_h=inputs.settings.reserves.duration_h,
    )
