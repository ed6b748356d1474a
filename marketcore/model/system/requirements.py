"""Fixed reserve requirements."""

import numpy as np

from marketcore.model.algebra import Algebra
from marketcore.model.products import Products
from marketcore.model.program import Program
from marketcore.model.resources.awards import Awards
from marketcore.model.spec import Spec


class Requirements:
    def __init__(self, algebra: Algebra, products: Products, awards: Awards) -> None:
        self._shortage_price = products.shortage_price[:, None]
        self.short = algebra.variables("reserve_short", np.ones(products.required, dtype=bool))
        # the awards that count towards it + shortage >= requirement
        counts = products.counts(products.holder_zone) & products.eligible[:, :, None]
        body = algebra[self.short]
        for product in range(products.required):
            body[product] += algebra[awards.mw[counts[:, :, product]]].sum(axis=0)
        self.rows = algebra.constraints("requirement", body)

    def load(self, program: Program, spec: Spec) -> None:
        requirement_mw = spec.conditions.requirement_mw
        program.at_least(self.rows, requirement_mw, requirement_mw > 0)
        program.charge(self.short, self._shortage_price * spec.grid.step_h)
