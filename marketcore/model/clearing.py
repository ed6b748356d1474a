"""Finding a commitment within the gap, and the dispatch that goes with it."""

import time
from dataclasses import dataclass, replace

import numpy as np

from marketcore.domain.arrays import Floats, any_along
from marketcore.model.builder import Model
from marketcore.model.highs import Solver
from marketcore.model.program import Program, put, take
from marketcore.model.spec import Spec
from marketcore.model.system.lines import LineLimits
from marketcore.model.system.ordc import Tangents

_TIE_BREAK = 1e-5  # $/MWh: far below any price step, and far above the solver's tolerance
_INTEGRAL = 1e-6
_ABSOLUTE_GAP = 1e-5  # $
_NEIGHBOURHOOD_NODES = 50  # a limit in nodes, unlike one in seconds, gives the same result each time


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
        """The relaxation, then a search near it, then branch and bound only if the gap needs it."""
        gap, program = self.spec.settings.solver.gap, self.program
        relaxed = self._relax()
        bound = program.objective(relaxed)
        x = self._dispatch(self._search_near(relaxed))
        outcome = Outcome(x, program.objective(x), bound, False)
        while outcome.gap > gap and not self._timed_out:
            size = self._size()
            found = self.solver.integer(program, gap, self._seconds_left(), start=x)
            self._timed_out, bound = found.timed_out, max(bound, found.bound)
            if (
                found.x is not None
                and program.objective(other := self._dispatch(found.x)) < outcome.objective
            ):
                x = other
            x = self._dispatch(x)  # with the rows that were added since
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

    def _tighten(self, x: Floats) -> bool:
        return any([self.lines.tighten(x), self._tangents.tighten(x)])

    def _relax(self) -> Floats:
        while self._tighten(x := self.solver.linear(self.program).x):
            pass
        return x

    def _search_near(self, relaxed: Floats) -> Floats:
        """Keeps the units that the relaxation has settled, and searches over the rest."""
        online = self.model.commitment.online
        status = take(relaxed, online)
        settled = ~any_along(abs(status - status.round()) > _INTEGRAL, 1)
        if settled.all():
            return relaxed
        near = self.program.fixing(online[settled], status[settled].round())
        gap = self.spec.settings.solver.gap / 4
        found = self.solver.integer(near, gap, self._seconds_left(), _NEIGHBOURHOOD_NODES)
        self._timed_out = found.timed_out
        if found.x is not None:
            return found.x
        known = relaxed.copy()
        put(known, online, self.spec.reach.path)
        return known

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
            found = self.solver.integer(committed, gap, self._seconds_left(), _NEIGHBOURHOOD_NODES, choice)
            self._timed_out |= found.timed_out
            choice = choice if found.x is None else found.x
