"""How far a solution is from a bound, and what that distance is measured against.

    gap  = (objective - bound) / base
    base = offered costs, as absolute values + bid value not obtained + reserve value not obtained

No penalty or constant enters the base: load that nothing can serve would hide any waste.
"""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.algebra import OPERATOR
from marketcore.model.builder import Model
from marketcore.model.program import Program, padded, take

LEAST_BASE = 1.0  # $
_NOISE, _NOISE_SHARE = 1e-5, 1e-9  # $, and of the objective


def solver_noise(objective: float) -> float:
    """The dollars by which two solves of one programme may differ."""
    return _NOISE + _NOISE_SHARE * abs(objective)


@dataclass(frozen=True)
class Gap:
    """The gap that is asked of one programme. Costs are read as they stand at each call."""

    model: Model
    program: Program
    asked: float

    def allowed(self, x: Floats) -> float:
        """The dollars by which x may lie above a bound."""
        return max(self.asked * self.base(x), solver_noise(self.program.objective(x)))

    def base(self, x: Floats) -> float:
        paid = self.program.cost[: len(x)] * x
        return max(self._offered(paid) + self._blocks(x) + self._reserve_value(paid), LEAST_BASE)

    def penalties(self, x: Floats) -> float:
        """What x pays for shed load, surplus, broken limits and missed targets, give or take a constant."""
        model, paid = self.model, self.program.cost[: len(x)] * x
        offered = paid[: len(model.layout.owner)][model.layout.owner != OPERATOR].sum()
        missed = take(paid, model.targets.below).sum() + take(paid, model.targets.short).sum()
        return float(paid.sum() - offered + missed - self._reserve_value(paid))

    def _offered(self, paid: Floats) -> float:
        """Each resource's running, start, stop and reserve costs in each interval, as absolute values."""
        model, commitment, output = self.model, self.model.commitment, self.model.output
        paid = padded(paid, len(paid) + 1)  # `ABSENT` is -1, so a column that was not declared reads this 0
        running = paid[commitment.online] + paid[output.above] + paid[output.beyond].sum(axis=1)
        costs = (
            running[~model.market.fleet.demand_response],  # its price is a penalty
            paid[model.demand_response.stand_in],
            paid[commitment.start] + paid[commitment.warm_start].sum(axis=1),
            paid[commitment.stop],
            paid[model.storage.discharge],
            paid[model.awards.mw].sum(axis=1),
        )
        return float(sum(abs(cost).sum() for cost in costs if cost.size))

    def _blocks(self, x: Floats) -> float:
        """What virtual offers cost, and the value of the bids that did not clear."""
        columns = self.model.blocks.mw
        if not len(columns):
            return 0.0
        cost, cleared_mw = self.program.cost[columns], x[columns]
        valued_bid = (self.model.market.block_sign[:, None] < 0) & (cost < 0)
        return float(
            (abs(cost) * np.where(valued_bid, self.program.upper[columns] - cleared_mw, cleared_mw)).sum()
        )

    def _reserve_value(self, paid: Floats) -> float:
        """The area under the ORDC beyond the reserves that are held: the shortfalls in its rows."""
        matrix, rows = self.program.matrix, self.model.reserve_totals.curve_rows
        if not self.model.market.products.has_ordc:
            return 0.0
        first, last = rows.flat[0], rows.flat[-1]  # they were declared together, so they are consecutive
        columns = matrix.indices[matrix.indptr[first] : matrix.indptr[last + 1]]
        return float(paid[columns[columns < len(paid)]].sum())
