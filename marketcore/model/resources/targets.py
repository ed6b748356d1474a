"""The worth of the energy that stores and reservoirs hold at the horizon's end."""

import numpy as np

from marketcore.domain.arrays import Indices
from marketcore.model.algebra import ABSENT, Algebra
from marketcore.model.program import Program
from marketcore.model.spec import Spec


class Targets:
    def __init__(self, algebra: Algebra, energy: Indices) -> None:
        """`energy` has the columns of each generator's and store's energy."""
        holds, owners = energy[:, 0] != ABSENT, np.arange(len(energy))
        self.below = algebra.variables("below_target", holds, owners)
        self.above = algebra.variables("above_target", holds, owners)
        # energy + below - above = target
        body = algebra[energy[:, -1]] + algebra[self.below[:, -1]] - algebra[self.above[:, -1]]
        self.rows = algebra.constraints("target", body)

    def load(self, program: Program, spec: Spec) -> None:
        target = spec.target
        wanted = ~np.isnan(target.mwh)
        program.equal(self.rows, target.mwh, wanted)
        for columns, price in ((self.below, target.price_below), (self.above, -target.price_above)):
            program.bound(columns, 0, 0)
            program.bound(columns[wanted, -1])
            program.charge(columns[wanted, -1], price[wanted])
