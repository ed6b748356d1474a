"""A set of prices, and those that follow from it."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Floats, Indices, Names, total_by
from marketcore.model.products import Products

PRICE_DECIMALS = 4


def published_price(price: Floats) -> Floats:
    return np.asarray(price.round(PRICE_DECIMALS) + 0.0)


@dataclass(frozen=True)
class Prices:
    """In $/MWh, with time as the last axis."""

    lmp: Floats  # by bus
    branch: (
        Floats  # the value of one more MW of limit; negative where the limit binds against the branch's sense
    )
    requirement: Floats  # the shadow price of each fixed requirement
    spin: Floats
    non_spin: Floats

    def of_products(self, products: Products, zones: Names) -> Floats:
        """By zone and product: the shadow prices of all that an award counts towards."""
        return published_price(
            products.counts(zones) @ self.requirement + products.in_ordc[:, None] * self.spin
        )


def load_weights(group: Indices, load_mw: Floats, groups: int) -> Floats:
    """Each bus's share of its group's load. A group with no load weighs its buses equally."""
    weight = np.where(total_by(group, load_mw, groups)[group] > 0, load_mw, 1.0)
    return weight / total_by(group, weight, groups)[group]
