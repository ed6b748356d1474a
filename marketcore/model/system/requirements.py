"""Fixed reserve requirements, and the cap on all that an upward reserve earns."""

import numpy as np

from marketcore.domain.ordc import SYSTEM
from marketcore.model.algebra import Algebra
from marketcore.model.products import Products
from marketcore.model.program import Program
from marketcore.model.resources.awards import Awards
from marketcore.model.spec import Spec


class Requirements:
    """`forgone` is reserve that the operator goes without, at the cap, by zone and upward product.

    It counts towards all that an award there would, so no award is worth more. `ReserveTotals` prices it.
    """

    def __init__(self, algebra: Algebra, products: Products, awards: Awards) -> None:
        self._shortage_price = products.shortage_price[:, None]
        self.short = algebra.variables("reserve_short", np.ones(products.required, dtype=bool))
        self.zones = np.union1d(products.holder_zone, products.curve_zones)
        offered = (self.zones[:, None] == products.holder_zone) @ products.eligible
        # A MW less of imports is a MW of the zone's reserves, and frees one outside it.
        offered[np.isin(self.zones, products.curve_zones)] |= products.eligible.any(axis=0) & (
            products.zone == SYSTEM
        )
        self.forgone = algebra.variables("reserve_forgone", offered & products.upward)
        # the awards and the forgone reserve that count towards it + shortage >= requirement
        counts = products.counts(products.holder_zone) & products.eligible[:, :, None]
        forgone_counts = products.counts(self.zones)
        body = algebra[self.short]
        for product in range(products.required):
            body[product] += algebra[awards.mw[counts[:, :, product]]].sum(axis=0)
            body[product] += algebra[self.forgone[forgone_counts[:, :, product]]].sum(axis=0)
        self.rows = algebra.constraints("requirement", body)

    def load(self, program: Program, spec: Spec) -> None:
        requirement_mw = spec.conditions.requirement_mw
        program.at_least(self.rows, requirement_mw, requirement_mw > 0)
        program.charge(self.short, self._shortage_price * spec.grid.step_h)
