"""Finding a commitment within the gap, and the dispatch that goes with it."""

import time
from dataclasses import dataclass, replace

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.builder import Model
from marketcore.model.counts import INTEGRAL, Counts
from marketcore.model.highs import Solver
from marketcore.model.program import Program, put, take
from marketcore.model.search import Search
from marketcore.model.spec import Spec
from marketcore.model.system.lines import LineLimits
from marketcore.model.system.ordc import Tangents

_TIE_BREAK = 1e-5  # $/MWh: far below any price step, and far above the solver's tolerance
_ABSOLUTE_GAP = 1e-5  # $
# Limits in solves and nodes, unlike those in seconds, give the same result each time.
_SEARCH_SOLVES = 1000
_STORAGE_NODES = 50


@dataclass(frozen=True)
class Outcome:
    x: Floats
    objective: float
    bound: float
    timed_out: bool

    @property
    def gap(self) -> float:
        excess = self.objective - self.bound
        return excess / max(abs(self.objective), _ABSOLUTE_GAP) if excess > _ABSOLUTE_GAP else 0.0


class Clearing:
    """One solve. Its programme gains branch limits and ORDC tangents as solutions call for them."""

    def __init__(self, model: Model, spec: Spec) -> None:
        self.model, self.spec = model, spec
        self.program = model.program(spec)
        self.lines = LineLimits(model.market.network, model.balance.injection, self.program, spec)
        self._tangents = Tangents(model.reserve_totals, self.program, spec)
        self.solver = Solver(spec.settings.solver.threads)
        self._deadline = time.monotonic() + spec.settings.solver.time_limit_s
        self._timed_out = False

    def solve(self) -> Outcome:
        """The relaxation, then our own search, then HiGHS's branch and cut only if the gap still needs it."""
        gap, program = self.spec.settings.solver.gap, self.program
        x, bound = self._search(self._relax())
        outcome = Outcome(x, program.objective(x), bound, False)
        while outcome.gap > gap and not self._out_of_time():
            size = self._size()
            found = self.solver.integer(program, gap, self._seconds_left(), start=x)
            self._timed_out, bound = found.timed_out, max(bound, found.bound)
            x = self._better(x, found.x)
            outcome = Outcome(x, program.objective(x), bound, False)
            if self._size() == size:
                break
        return replace(outcome, bound=min(bound, outcome.objective), timed_out=self._timed_out)

    def fixed_at(self, x: Floats) -> Program:
        """The linear programme that is left with the integer choices of x, each rounded once."""
        columns = np.flatnonzero(self.program.integer)
        return self.program.fixing(columns, np.round(x[columns]))

    def _size(self) -> tuple[int, ...]:
        return (*self.program.matrix.shape, int(self.program.integer.sum()))

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _out_of_time(self) -> bool:
        self._timed_out |= self._seconds_left() <= 0
        return self._timed_out

    def _tighten(self, x: Floats) -> bool:
        return any([self.lines.tighten(x), self._tangents.tighten(x)])

    def _relax(self) -> Floats:
        while self._tighten(x := self.solver.linear(self.program).x):
            pass
        return x

    def _search(self, relaxed: Floats) -> tuple[Floats, float]:
        """The best dispatch found, and a bound. The time limit holds once there is a commitment."""
        program, online = self.program, self.model.commitment.online
        status = take(relaxed, online)
        if abs(status - status.round()).max(initial=0) <= INTEGRAL:
            bound = program.objective(relaxed)
            return self._dispatch(relaxed), bound
        gap, best = self.spec.settings.solver.gap, None
        solver = Solver(self.spec.settings.solver.threads)  # the two solvers' bases lie far apart
        search = Search(program, Counts(self.model, program), solver, self.lines.tighten, relaxed, gap)
        for found in search.steps():
            for x in found:
                best = self._dispatch(x) if best is None else self._better(best, x)
                search.best = objective = program.objective(best)
                search.cutoff = objective - max(gap * abs(objective), _ABSOLUTE_GAP) * (1 - 1e-6)
            if (
                not search.is_open
                or search.solves > _SEARCH_SOLVES
                or (best is not None and self._out_of_time())
            ):
                break
        self.solver.presolve_retries += solver.presolve_retries
        if best is None:
            put(relaxed, online, self.spec.reach.path)
        return self._dispatch(relaxed if best is None else best), search.bound

    def _better(self, x: Floats, choice: Floats | None) -> Floats:
        """x, or the dispatch for `choice` if that costs less, with every row that has been added since."""
        if choice is not None:
            other = self._dispatch(choice)
            if self.program.objective(other) < self.program.objective(x):
                return other
        return self._dispatch(x)

    def _dispatch(self, choice: Floats) -> Floats:
        """The best dispatch for the commitment in `choice`."""
        program, storage, online = self.program, self.model.storage, self.model.commitment.online
        while True:
            fixed = self.fixed_at(choice)
            tie_break = _TIE_BREAK * self.spec.grid.step_h * fixed.tie_break
            x = self.solver.linear(replace(fixed, cost=fixed.cost + tie_break)).x
            if self._tighten(x):
                continue
            burning = storage.does_both(x).any(axis=1) & ~program.integer[storage.charging[:, 0]]
            if not burning.any():
                return x
            # From here on, these stores must choose between charging and discharging.
            program.integer[storage.charging[burning]] = True
            committed = program.fixing(online, take(x, online).round())
            choice = x
            choice[storage.charging] = x[storage.charge] > x[storage.discharge]
            gap = self.spec.settings.solver.gap / 4
            found = self.solver.integer(committed, gap, self._seconds_left(), _STORAGE_NODES, choice)
            self._timed_out |= found.timed_out
            choice = choice if found.x is None else found.x
