"""The commitments that the solver is to choose among, and a bound that holds for all the others too.

Most units are plainly on or plainly off in most intervals. Those statuses are fixed, which leaves a small
programme. At its duals, each unit's best response gives the Lagrangian bound on the whole programme, and
shows which statuses to open next.
"""

from dataclasses import dataclass, replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices, any_along, sum_of_products
from marketcore.model.builder import Model
from marketcore.model.highs import LinearSolution
from marketcore.model.program import Program
from marketcore.model.search.estimate import likely_paths
from marketcore.model.search.responses import Responses, plain_units
from marketcore.model.spec import Spec

_NOISE = 1e-4  # $ for a unit of a column: no more than the costs that break ties
_FEWEST_OPENED = 6  # units in a round, of those that would gain; more in a large fleet
_SHARE_OPENED = 0.1


@dataclass(frozen=True)
class Appraisal:
    bound: float
    gain: Floats  # by plain unit: what it would gain by leaving the solution for its path
    path: Flags


class Shortlist:
    """`least` and `most` bound the status of each plain unit. Other units are always open."""

    def __init__(self, model: Model, program: Program, spec: Spec) -> None:
        self._program = program
        self.units = units = (
            np.zeros(0, dtype=np.int64) if model.is_small else plain_units(model, program, spec)
        )
        self.online, self.max_mw = model.commitment.online[units], model.market.fleet.max_mw[units]
        self.least = self.most = spec.reach.path[units]
        place = np.full(len(model.market.names) + 1, -1)  # the last entry is the operator's
        place[units] = np.arange(len(units))
        self._columns = np.flatnonzero(place[model.layout.owner] >= 0)
        self._unit = place[model.layout.owner[self._columns]]
        if len(units):
            self.responses = Responses(model, program, spec, units)
            if len(paths := likely_paths(model, program, spec, units, self.responses.paths)):
                self.least, self.most = ~any_along(~paths, 0), any_along(paths, 0)

    def confine(self, program: Program) -> Program:
        confined = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        confined.lower[self.online], confined.upper[self.online] = self.least, self.most
        return confined

    def appraise(self, program: Program, solution: LinearSolution) -> Appraisal:
        """The bound holds at any duals, for `program`, which is not confined."""
        duals = self.responses.outer(solution.duals) if len(self.units) else solution.duals.copy()
        side = np.where(duals > 0, program.row_lower, program.row_upper)
        duals[~np.isfinite(side)] = 0
        priced = np.flatnonzero(duals)
        cost = program.reduced_cost(duals)
        # Each other column goes to its cheaper bound. With none, its reduced cost must be nil.
        x = np.where(cost > 0, program.lower, program.upper)
        x[self._columns] = 0
        endless = np.flatnonzero(~np.isfinite(x))
        x[endless] = solution.x[endless]
        bound = program.offset + sum_of_products(duals[priced], side[priced]) + sum_of_products(cost, x)
        if not solution.optimal and abs(cost[endless]).max(initial=0) > _NOISE:
            bound = -np.inf
        if not len(self.units):
            return Appraisal(float(bound), np.zeros(0), self.most)
        least, path = self.responses.best(cost)
        now = np.bincount(self._unit, (cost * solution.x)[self._columns], len(self.units))
        return Appraisal(float(bound + least.sum()), now - least, path)

    def widen(self, appraisal: Appraisal, tolerance: float, among: Flags | bool = True) -> bool:
        """Opens the paths of the units that gain most, unless all gains are within the tolerance."""
        path = appraisal.path
        new = ((path & ~self.most) | (self.least & ~path)).any(axis=1)
        gain = np.where(new & among, appraisal.gain, 0).clip(0)
        if gain.sum() <= tolerance:
            return False
        order = np.argsort(-gain / self.max_mw, kind="stable")
        order = order[gain[order] > tolerance / (4 * np.count_nonzero(gain))]
        self.admit(order[: max(_FEWEST_OPENED, int(_SHARE_OPENED * len(gain)))], path)
        return True

    def admit(self, which: Indices | slice, path: Flags) -> None:
        self.least, self.most = self.least.copy(), self.most.copy()
        self.least[which] &= path[which]
        self.most[which] |= path[which]

    def open(self, columns: Indices) -> bool:
        """Opens every status of the units that have these columns. Says whether any was fixed."""
        which = np.unique(self._unit[np.isin(self._columns, columns)])
        before = self.least, self.most
        self.admit(which, self._program.lower[self.online] > 0.5)
        self.admit(which, self._program.upper[self.online] > 0.5)
        return bool((before[0] != self.least).any() or (before[1] != self.most).any())
