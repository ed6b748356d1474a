"""Finding a commitment within the gap, and the dispatch that goes with it."""

import time
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.builder import Model
from marketcore.model.highs import LinearSolution, Solver
from marketcore.model.program import Program, take
from marketcore.model.search.guessed import bound_apart, completed
from marketcore.model.search.relaxation import ABSOLUTE_GAP, TIE_BREAK, Relaxation, Relaxed
from marketcore.model.search.shortlist import Shortlist
from marketcore.model.search.turns import Search
from marketcore.model.spec import Guess, Spec
from marketcore.model.system.climbs import Climbs
from marketcore.model.system.injections import Injections
from marketcore.model.system.largest_unit import LargestUnit
from marketcore.model.system.limits import Limits
from marketcore.model.system.losses import Losses
from marketcore.model.system.ordc import Tangents
from marketcore.network.topology import Topology

_STORAGE_NODES = 50  # unlike a limit in seconds, this gives the same result each time
_FIRST_ROUNDS = 4  # of settling, before the first search
_EXPECTED_ROUNDS = 10  # of limits: an overloaded branch is so after every contingency
_SEARCHES = 3
_SETTLING_SHARE = 1e-4  # of the cost: settling may add this much, even where the gap is smaller


@dataclass(frozen=True)
class Outcome:
    x: Floats
    objective: float
    bound: float
    timed_out: bool

    @property
    def gap(self) -> float:
        excess = self.objective - self.bound
        return excess / max(abs(self.objective), ABSOLUTE_GAP) if excess > ABSOLUTE_GAP else 0.0


class Clearing:
    """One solve. Its programme gains limits and tangents as solutions call for them."""

    def __init__(self, model: Model, spec: Spec) -> None:
        self.model, self.spec = model, spec
        self.program = model.program(spec)
        self.topology = Topology(model.configurations, spec.conditions.branch_out)
        self.injections = Injections(model.balance, self.topology, self.program, spec)
        self.losses = Losses(model.market.network, self.topology, self.injections, self.program, spec)
        self.limits = Limits(model, self.topology, self.injections, self.program, spec)
        self.tangents = Tangents(model.market, model.reserve_totals, self.program, spec)
        self.largest_unit = LargestUnit(model, self.program, spec)
        self.climbs = Climbs(model, self.program, spec)
        self.solver = Solver(spec.settings.solver.threads, None if model.is_small else model.own_rows)
        self._deadline = time.monotonic() + spec.settings.solver.time_limit_s
        self._timed_out = False
        if spec.expected_flow_mw is not None and spec.expected_lmp is not None:
            self._expect(model.market.network.injections_mw(spec.expected_flow_mw), spec.expected_lmp)

    def _expect(self, injection_mw: Floats, lmp: Floats) -> None:
        """Gives the programme what a solution with these injections and prices would call for."""
        self.losses.expect(injection_mw, lmp)
        for _ in range(_EXPECTED_ROUNDS):
            if not self.limits.watch(injection_mw):
                break
        self.injections.expect(lmp)

    @property
    def iterates(self) -> bool:
        """Whether the programme rests on its own solution, through losses or the largest unit."""
        return self.losses.enabled or self.largest_unit.enabled

    def solve(self) -> Outcome:
        """A search holds what is iterated still, and is repeated if settling adds more than the gap."""
        program, gap = self.program, self.spec.settings.solver.gap
        shortlist, rounds = Shortlist(self.model, program, self.spec), count()
        relaxation = Relaxation(program, shortlist, self.solver, self._complete, self.spec.grid.step_h, gap)
        if self.spec.guess:
            return self._follow(self.spec.guess, relaxation)
        unknown = self.largest_unit.enabled or (self.losses.enabled and self.spec.expected_lmp is None)

        def refine(solution: LinearSolution) -> bool:
            return self.refine(solution, settling=unknown and next(rounds) < _FIRST_ROUNDS)

        root = relaxation.solve(refine=refine)
        if not self.iterates:
            return self._outcome(*self._commit(relaxation, root, None, gap))
        x = None
        tried: list[Outcome] = []
        for _ in range(_SEARCHES):
            held, bound = self._commit(relaxation, root, x, gap)
            expected = program.objective(held)
            self.losses.rounds = self.largest_unit.rounds = 0
            self.solver.forget_if_large()
            x = self._dispatch(held, settling=True)
            added = program.objective(x) - expected
            if added <= max(gap, _SETTLING_SHARE) * abs(expected) + ABSOLUTE_GAP:
                outcome = self._outcome(x, bound + max(added, 0))
                # One commitment settles to slightly different costs from different starts.
                if all(outcome.bound <= each.objective + _SETTLING_SHARE * abs(expected) for each in tried):
                    return outcome
            tried.append(self._outcome(x, bound))
            if self._out_of_time():
                break
            if self.losses.enabled:
                # The relaxation around the settled flows may show that no search is needed.
                self.solver.forget_if_large()
                outcome = self._outcome(x, relaxation.solve().bound)
                proven = outcome.gap <= gap and all(outcome.objective <= each.objective for each in tried)
                if proven or self.injections.any_outside:  # on a large network another would take too long
                    return self._outcome(self._dispatch(x, settling=True), outcome.bound)
                self.losses.forget_prices(x)
                self.solver.forget()
            root = relaxation.solve(refine=refine)
        best = min(tried, key=lambda outcome: outcome.objective)
        return self._outcome(self._dispatch(best.x, settling=True), best.bound)

    def _follow(self, guess: Guess, relaxation: Relaxation) -> Outcome:
        """One commitment and one bound, whatever gap they leave."""
        model, spec = self.model, self.spec
        bound = bound_apart(
            model, spec, guess, relaxation, self.solver, lambda found: self.refine(found, False)
        )
        self.solver.forget()
        return self._outcome(self._dispatch(completed(model, spec, guess, relaxation), self.iterates), bound)

    def relaxation(self, settling: bool = False) -> LinearSolution:
        """The linear programme's solution, once it needs no more rows."""
        while self.refine(solution := self.solver.linear(self.program), settling):
            pass
        return solution

    def refine(self, solution: LinearSolution, settling: bool) -> bool:
        """Changes the programme where this solution shows it to be inexact. Says whether it did."""
        changed = [self._complete(solution), self.tangents.tighten(solution.x)]
        if settling:
            changed += [self.losses.settle(solution), self.largest_unit.settle(solution.x)]
            if not any(changed):  # only now, or the two could take turns for ever
                self.losses.rounds = self.largest_unit.rounds = 0
        return any(changed)

    def _complete(self, solution: LinearSolution) -> bool:
        return self.injections.relieve(solution.duals) | (
            solution.optimal and self.limits.tighten(solution.x)
        )

    def _outcome(self, x: Floats, bound: float) -> Outcome:
        objective = self.program.objective(x)
        return Outcome(x, objective, min(bound, objective), self._timed_out)

    def _commit(
        self, relaxation: Relaxation, root: Relaxed, known: Floats | None, gap: float
    ) -> tuple[Floats, float]:
        """Our own search, then HiGHS's branch and cut only if the gap still needs it."""
        x, bound = Search(self.model, self.spec, relaxation, self._dispatch).run(
            root, known, self._out_of_time
        )
        while self._outcome(x, bound).gap > gap and not self._out_of_time():
            self.injections.allow_all()  # HiGHS's bound holds only for the columns that it sees
            size = self._size()
            found = self.solver.integer(self.program, gap, self._seconds_left(), start=x)
            self._timed_out, bound = found.timed_out, max(bound, found.bound)
            x = self._better(x, found.x)
            if self._size() == size:
                break
        return x, bound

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

    def _better(self, x: Floats, choice: Floats | None) -> Floats:
        """x, or the dispatch for `choice` if that costs less, with every row that has been added since."""
        if choice is not None:
            other = self._dispatch(choice)
            if self.program.objective(other) < self.program.objective(x):
                return other
        return self._dispatch(x)

    def _dispatch(self, choice: Floats, settling: bool = False) -> Floats:
        """The best dispatch for the commitment in `choice`."""
        program, storage, online = self.program, self.model.storage, self.model.commitment.online
        while True:
            fixed = self.fixed_at(choice)
            tie_break = TIE_BREAK * self.spec.grid.step_h * fixed.tie_break
            solution = self.solver.linear(replace(fixed, cost=fixed.cost + tie_break))
            if self.refine(solution, settling):
                continue
            x = solution.x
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
