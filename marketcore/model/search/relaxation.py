"""The relaxation, solved on the shortlist."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from marketcore.domain.arrays import Flags, Indices
from marketcore.model.gap import Gap
from marketcore.model.highs import LinearSolution, Solver
from marketcore.model.program import Program, put, take
from marketcore.model.search.shortlist import Shortlist

TIE_BREAK = 1e-5  # $/MWh: far below any price step, and far above the solver's tolerance
_JITTER = 0.2  # of the tie-break
_GAP_SHARE = 0.05  # the shortlist is wide enough once units would gain no more than this share of the gap
_LOOSER = 2  # the same for a solve that proves nothing

RowLimits = Mapping[int, tuple[float, float]]


@dataclass(frozen=True)
class Relaxed:
    solution: LinearSolution | None  # None if the bound reached the cutoff first
    objective: float  # on the shortlist
    bound: float  # on the whole programme
    limits: RowLimits = field(default_factory=dict)


class Relaxation:
    """`complete` adds the rows and columns that a solution calls for, and says whether there were any."""

    def __init__(
        self,
        program: Program,
        shortlist: Shortlist,
        solver: Solver,
        complete: Callable[[LinearSolution], bool],
        step_h: float,
        gap: Gap,
    ) -> None:
        self.program, self.shortlist, self.solves = program, shortlist, 0
        self._solver, self._complete, self.gap = solver, complete, gap
        self.tolerance = 0.0  # $: a share of the gap that the last solution allowed
        # Ties stall the simplex method. They are broken as in the dispatch, and else at random.
        jitter = np.random.default_rng(0).uniform(0, _JITTER, len(program.cost))
        bounded = np.isfinite(program.lower) & np.isfinite(program.upper) & ~program.integer
        self._shade = TIE_BREAK * step_h * (program.tie_break + jitter * bounded)

    def solve(
        self,
        limits: RowLimits | None = None,
        cutoff: float = math.inf,
        refine: Callable[[LinearSolution], bool] | None = None,
    ) -> Relaxed:
        """Widens the shortlist until its optimum is nearly the whole programme's.

        Once it is, `refine` takes the place of `complete`.
        """
        stop_at, shortlist = cutoff, self.shortlist
        # Statuses that were given, not guessed, are taken to be enough until the programme is complete.
        wide_enough = given = bool((shortlist.least == shortlist.most).all())
        while True:
            program = self._limited(limits or {})
            confined, solution = shortlist.confine(program), None
            if limits:
                solution = self._solver.linear_below(self._shaded(confined), stop_at + 2 * self.tolerance)
            else:  # it is known to be feasible, so a verdict to the contrary is not believed
                solution = self._solver.linear(self._shaded(confined))
            if solution is None:
                if shortlist.open(program.matrix[list(limits or {})].indices):
                    continue
                return Relaxed(None, math.inf, math.inf)
            objective = program.objective(solution.x)
            if solution.optimal:
                self.tolerance = _GAP_SHARE * self.gap.allowed(solution.x)
            tolerance = self.tolerance
            if abs(self._shade) @ abs(solution.x[: len(self._shade)]) > tolerance:
                self._shade = np.zeros(0)
                continue
            completed = wide_enough and given
            if completed and (refine or self._complete)(solution):
                continue
            appraisal = shortlist.appraise(program, solution)
            beaten = appraisal.bound >= cutoff
            wide_enough = beaten or not shortlist.widen(appraisal, tolerance)
            changed = not completed and (refine if refine and wide_enough else self._complete)(solution)
            if wide_enough and not changed:
                if beaten:
                    return Relaxed(None, objective, appraisal.bound)
                if solution.optimal:
                    return Relaxed(solution, objective, appraisal.bound, limits or {})
                stop_at = math.inf

    def within(self, online: Indices, decided: Flags, before: Relaxed, ceiling: float) -> Relaxed:
        """With each generator's status between a least and a most. It proves no more than `before`.

        Below a ceiling, it keeps to the shortlist.
        """
        shortlist, undecided = self.shortlist, (decided[0] < decided[1])[self.shortlist.units].all(axis=1)
        while True:
            limited = self._limited(before.limits)
            program = shortlist.confine(limited)
            for bounds in (program.lower, program.upper):
                put(bounds, online, take(bounds, online).clip(*decided))
            solution = self._solver.linear_below(self._shaded(program), ceiling)
            if not (solution and solution.optimal) or self.program.objective(solution.x) > ceiling:
                return Relaxed(None, math.inf, before.bound)
            objective = self.program.objective(solution.x)
            tolerance = _LOOSER * _GAP_SHARE * self.gap.allowed(solution.x)
            widened = (
                ceiling == math.inf
                and objective - before.objective > tolerance
                and shortlist.widen(shortlist.appraise(limited, solution), tolerance, undecided)
            )
            if not (self._complete(solution) or widened):
                return Relaxed(solution, objective, before.bound, before.limits)

    def _limited(self, limits: RowLimits) -> Program:
        lower, upper = self.program.row_lower.copy(), self.program.row_upper.copy()
        for row, (least, most) in limits.items():
            lower[row], upper[row] = least, most
        return replace(self.program, row_lower=lower, row_upper=upper)

    def _shaded(self, program: Program) -> Program:
        self.solves += 1
        cost = program.cost.copy()
        cost[: len(self._shade)] += self._shade
        return replace(program, cost=cost)
