"""A set of prices, and those that follow from it."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Floats, Indices, Names, total_by
from marketcore.model.clearing import Clearing
from marketcore.model.market import Market
from marketcore.model.program import take

PRICE_DECIMALS = 4


def published_price(price: Floats) -> Floats:
    return np.asarray(price.round(PRICE_DECIMALS) + 0.0)


@dataclass(frozen=True)
class Prices:
    """In $/MWh, with time as the last axis."""

    lmp: Floats  # by bus
    congestion: Floats  # by bus: the sum of shadow price times shift factor, against its island's slack
    limit: Floats  # by watched limit: the value of one more MW; negative where the lower limit binds
    link: Floats  # by DC link, likewise
    requirement: Floats  # the shadow price of each fixed requirement
    spin: Floats
    non_spin: Floats
    zonal: Floats  # what each zone with a curve adds to spin, and to non_spin
    duals: Floats  # by row of the programme, in $ and unrounded

    @classmethod
    def read(cls, clearing: Clearing, duals: Floats) -> "Prices":
        """From the duals of the clearing's rows."""
        model, links = clearing.model, clearing.model.market.network.links
        per_mwh = duals / clearing.spec.grid.step_h
        lmp = published_price(clearing.injections.prices(duals) / clearing.spec.grid.step_h)
        worth = clearing.limits.worth(per_mwh)
        spin, non_spin = published_price(np.maximum(take(per_mwh, model.reserve_totals.rows), 0))
        return cls(
            lmp=lmp,
            congestion=clearing.limits.congestion(per_mwh, worth),
            limit=published_price(-clearing.limits.duals(per_mwh)),
            link=published_price(lmp[links.to_bus] - lmp[links.from_bus] + worth[model.balance.link_forward]),
            requirement=published_price(np.maximum(per_mwh[model.requirements.rows], 0)),
            spin=spin,
            non_spin=non_spin,
            zonal=published_price(np.maximum(take(per_mwh, model.reserve_totals.zonal_rows), 0)),
            duals=duals,
        )

    def of_curves(self, market: Market, zones: Names) -> Floats:
        """The spin and the non_spin price, by zone."""
        own = (zones[:, None] == market.zones.names).astype(float)
        return published_price(np.array([self.spin, self.non_spin])[:, None] + own @ self.zonal)

    def of_products(self, market: Market, zones: Names) -> Floats:
        """By zone and product: the shadow prices of all that an award counts towards."""
        products, spin = market.products, self.of_curves(market, zones)[0]
        return published_price(
            products.counts(zones) @ self.requirement + products.in_ordc[:, None] * spin[:, None]
        )


def load_weights(group: Indices, load_mw: Floats, groups: int) -> Floats:
    """Each bus's share of its group's load. A group with no load weighs its buses equally."""
    weight = np.where(total_by(group, load_mw, groups)[group] > 0, load_mw, 1.0)
    return weight / total_by(group, weight, groups)[group]
