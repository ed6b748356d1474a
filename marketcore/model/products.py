"""Reserve products: who may hold each, and what each counts towards."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Indices, Names
from marketcore.domain.case import DayInputs
from marketcore.domain.ordc import RESPONSE_MIN, SPIN, SYSTEM


@dataclass(frozen=True)
class Products:
    """The fixed-requirement products, then `spin`. Holders are the generators and stores."""

    names: Names
    upward: Flags
    response_min: Floats
    zone: Names
    shortage_price: Floats  # of the fixed-requirement products alone
    has_ordc: bool
    curve_zones: Names  # those with an ORDC of their own
    holder_zone: Names  # the holder's zone if that has a requirement or a curve, else the system
    eligible: Flags  # by holder and product
    offer_price: Floats
    offer_mw: Floats

    @property
    def required(self) -> int:
        """How many products have a fixed requirement."""
        return len(self.shortage_price)

    @property
    def in_ordc(self) -> Flags:
        return self.upward & (self.response_min <= RESPONSE_MIN) & self.has_ordc

    def counts(self, zones: Names) -> Flags:
        """By zone, product and requirement: whether an award made there counts towards it."""
        fixed = slice(self.required)
        as_good = (self.upward[:, None] == self.upward[fixed]) & (
            self.response_min[:, None] <= self.response_min[fixed]
        )
        as_good[self.required :] = False  # spin serves the ORDC alone
        covers = (self.zone[fixed] == SYSTEM) | (zones[:, None] == self.zone[fixed])
        return np.asarray(as_good & covers[:, None, :])


def read_products(inputs: DayInputs, holders: Names, bus: Indices) -> Products:
    table, offers = inputs["reserve_products"], inputs["reserve_offers"]
    names = pd.Index([*table["product"], SPIN])
    zone = np.append(table["zone"].fillna(SYSTEM).to_numpy(object), SYSTEM)
    holder_zone = inputs["buses"]["zone"].fillna(SYSTEM).to_numpy(object)[bus]
    shape = len(holders), len(names)
    eligible, price, mw = np.zeros(shape, dtype=bool), np.zeros(shape), np.full(shape, np.inf)
    offered = pd.Index(holders).get_indexer(offers["resource"]), names.get_indexer(offers["product"])
    eligible[offered], price[offered], mw[offered] = True, offers["price"], offers["max_mw"].fillna(np.inf)
    has_ordc = inputs.settings.active_ordc is not None
    curve_zones = inputs["ordc_zones"]["zone"].to_numpy(object)[: None if has_ordc else 0]
    eligible[:, -1] = has_ordc
    eligible[np.flatnonzero(inputs["generators"][["fixed_output", "demand_response"]].any(axis=1))] = False
    return Products(
        names=names.to_numpy(object),
        upward=np.append((table["direction"] == "up").to_numpy(), True),
        response_min=np.append(table["response_min"].to_numpy(), RESPONSE_MIN),
        zone=zone,
        shortage_price=table["shortage_price"].to_numpy(),
        has_ordc=has_ordc,
        curve_zones=curve_zones,
        holder_zone=np.where(np.isin(holder_zone, [*zone, *curve_zones]), holder_zone, SYSTEM),
        eligible=eligible,
        offer_price=price,
        offer_mw=mw,
    )
