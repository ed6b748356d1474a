"""The worth of the energy that stores and reservoirs hold at the horizon's end."""

import numpy as np

from marketcore.domain.arrays import Indices
from marketcore.model.algebra import ABSENT, Algebra
from marketcore.model.program import Program
from marketcore.model.spec import Spec

TARGET_VOLLS = 0.9  # stored energy that is wanted gives way before load does


class Targets:
    def __init__(self, algebra: Algebra, energy: Indices) -> None:
        """`energy` has the columns of each generator's and store's energy."""
        holds, owners = energy[:, 0] != ABSENT, np.arange(len(energy))
        self.below = algebra.variables("below_target", holds, owners)
        self.above = algebra.variables("above_target", holds, owners)
        # energy + below - above = target
        body = algebra[energy] + algebra[self.below] - algebra[self.above]
        self.rows = algebra.constraints("target", body)[:, -1]
        # energy + short >= floor
        self.short = algebra.variables("below_floor", holds, owners)
        self._floor = algebra.constraints("floor", algebra[energy] + algebra[self.short])[:, -1]

    def load(self, program: Program, spec: Spec) -> None:
        target = spec.target
        wanted = ~np.isnan(target.mwh)
        program.equal(self.rows, target.mwh, wanted)
        floored = np.broadcast_to(target.floor_mwh, wanted.shape) > 0
        program.at_least(self._floor, target.floor_mwh, floored)
        for columns, used, price in (
            (self.below, wanted, target.price_below),
            (self.above, wanted, -target.price_above),
            (self.short, floored, np.broadcast_to(target.floor_price, wanted.shape)),
        ):
            program.bound(columns, 0, 0)
            program.bound(columns[used, -1])
            program.charge(columns[used, -1], price[used])
