"""Finding a commitment within the gap, and the dispatch that goes with it."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.errors import InfeasibleError
from marketcore.model.builder import Model
from marketcore.model.gap import LEAST_BASE, Gap, solver_noise
from marketcore.model.highs import LinearSolution, Solver
from marketcore.model.program import Program, padded, take
from marketcore.model.proofs import Proofs
from marketcore.model.search.guessed import completed, solved_apart
from marketcore.model.search.relaxation import TIE_BREAK, Relaxation, Relaxed
from marketcore.model.search.shortlist import Shortlist
from marketcore.model.search.turns import Search
from marketcore.model.spec import Guess, Spec
from marketcore.model.system.climbs import Climbs
from marketcore.model.system.dead_islands import EnergisedTopology
from marketcore.model.system.injections import Injections
from marketcore.model.system.largest_unit import LargestUnit
from marketcore.model.system.limits import Limits
from marketcore.model.system.loss_bounds import LossTangents, PricedLosses
from marketcore.model.system.losses import Losses
from marketcore.model.system.ordc import Tangents

_STORAGE_NODES = 50  # unlike a limit in seconds, this gives the same result each time
_PENALTY_NODES = 200  # likewise
_FIRST_ROUNDS = 4  # of settling, before the first search
_EXPECTED_ROUNDS = 10  # of limits: an overloaded branch is so after every contingency
_SEARCHES = 3  # for a commitment that settles well, and as many again for its proof
_SETTLING_SHARE = 1e-4  # of the gap's base: settling may add this much, even where the gap is smaller
_TANGENT_SHARE = 0.05  # of the gap: what the tangents of losses may miss
_LEAST_SHARE = 0.25  # of the gap: no search for a proof aims at less


@dataclass(frozen=True)
class Outcome:
    x: Floats
    objective: float
    bound: float
    timed_out: bool
    base: float = LEAST_BASE  # of the gap

    @property
    def gap(self) -> float:
        excess = self.objective - self.bound
        return excess / self.base if excess > solver_noise(self.objective) else 0.0


@dataclass(frozen=True)
class _Settled:
    """A dispatch that agrees with its own losses, X and dead islands. The programme may have moved on."""

    x: Floats
    objective: float
    noise: float  # $: the worth of what is left of the disagreement


class Clearing:
    """One solve. Its programme gains limits and tangents as solutions call for them."""

    def __init__(self, model: Model, spec: Spec) -> None:
        self.model, self.spec = model, spec
        self.program = model.program(spec)
        self.topology = EnergisedTopology(model, spec)
        self.injections = Injections(model.balance, self.topology, self.program, spec)
        self.losses = Losses(model.market.network, self.topology, self.injections, self.program, spec)
        self.limits = Limits(model, self.topology, self.injections, self.program, spec)
        self.tangents = Tangents(model.market, model.reserve_totals, self.program, spec)
        self.largest_unit = LargestUnit(model, self.program, spec)
        self.climbs = Climbs(model, self.program, spec)
        self.solver = Solver(spec.settings.solver.threads, None if model.is_small else model.own_rows)
        self.gap = Gap(model, self.program, spec.settings.solver.gap)
        self._loss_tangents = LossTangents(model, spec, self.topology, self.injections, self.losses)
        self._proofs = Proofs(self.largest_unit, self.topology)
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
        """Whether the programme rests on its own solution, through losses, X or dead islands."""
        return self.losses.enabled or self.largest_unit.enabled or self.topology.may_die

    def solve(self) -> Outcome:
        """The best dispatch found, and a bound that holds with exact losses, at its X and dead islands."""
        relaxation = self._relaxation(self.gap)
        if self.spec.guess:
            return self._follow(self.spec.guess, relaxation)
        if not self.iterates:
            root = relaxation.solve(refine=lambda solution: self.refine(solution, settling=False))
            return self._outcome(*self._search(relaxation, root, known=None))
        best = self._prove(relaxation, self._search_and_settle(relaxation))
        return self._outcome(best.x, self._proofs.bound, best.noise)

    def _search_and_settle(self, relaxation: Relaxation) -> _Settled:
        """A search holds what is iterated still, and is repeated if settling then adds more than the gap."""
        expected_losses = not self.losses.enabled or self.spec.expected_lmp is not None
        unknown, rounds = self.largest_unit.enabled or self.topology.may_die or not expected_losses, count()

        def refine(solution: LinearSolution) -> bool:
            return self.refine(solution, settling=unknown and next(rounds) < _FIRST_ROUNDS)

        tried: list[_Settled] = []
        while True:
            root = relaxation.solve(refine=refine)
            found, bound = self._search(relaxation, root, known=tried[-1].x if tried else None)
            if not self.losses.enabled:  # with them, it is only an estimate
                self._proofs.add(bound)
            expected, allowed = self.program.objective(found), self.gap.allowed(found)
            tried.append(last := self._settle(found))
            as_expected = last.objective - expected <= max(allowed, _SETTLING_SHARE * self.gap.base(found))
            if as_expected or len(tried) == _SEARCHES or not self._may_search_again():
                break
            self._proofs.add(self._relaxed_bound(relaxation, last.x))
            if self._is_proven(last):
                return last
            if self.losses.enabled:
                self._take_out_tangents()
                self.losses.forget_prices(last.x)
                self.solver.forget()
        best = min(tried, key=lambda each: each.objective)
        return last if best is last else self._settle(best.x)

    def _prove(self, relaxation: Relaxation, best: _Settled) -> _Settled:
        """Raises the bound, by the relaxation and then by a search, which may improve on `best`."""
        searches_left = _SEARCHES
        while True:
            if not self._is_proven(best):
                self._proofs.add(self._relaxed_bound(relaxation, best.x))
            if self._is_proven(best) or not searches_left or not self._may_search_again():
                return best
            best, improved = self._challenge(best)
            searches_left = searches_left - 1 if improved else 0

    def _challenge(self, best: _Settled) -> tuple[_Settled, bool]:
        """Searches for a bound. Gives the better of `best` and what it found, and whether that is new."""
        had_tangents = self._loss_tangents.active
        gap = self._put_in_tangents(best) if self.losses.enabled else self.gap
        relaxation = self._relaxation(gap)
        root = relaxation.solve(refine=lambda solution: self.refine(solution, settling=False))
        rival, bound = self._search(relaxation, root, best.x)
        self._proofs.add(bound)
        integer = np.flatnonzero(self.program.integer)
        if self._is_proven(best):
            if not had_tangents:
                self._take_out_tangents()
        elif (abs(rival[integer] - best.x[integer]) > 0.5).any():
            settled = self._settle(rival)
            if settled.objective < best.objective:
                return settled, True
        return self._settle(best.x), False  # the search may have added rows

    def _put_in_tangents(self, best: _Settled) -> Gap:
        """Gives the gap that is left to a search, after what the tangents miss at the best commitment."""
        allowed = self.gap.allowed(best.x)
        self.solver.forget_if_large()
        self._loss_tangents.enter(self.program, best.x)
        self._loss_tangents.tolerance = _TANGENT_SHARE * allowed
        missed = max(best.objective - self.program.objective(self._dispatch(best.x)), 0) / allowed
        share = max(1 - _TANGENT_SHARE - missed, _LEAST_SHARE) if missed < 1 else 1.0
        return replace(self.gap, asked=self.gap.asked * share)

    def _take_out_tangents(self) -> None:
        if self._loss_tangents.active:
            self._loss_tangents.leave()
            self.solver.forget()

    def _follow(self, guess: Guess, relaxation: Relaxation) -> Outcome:
        """One commitment and one bound, whatever gap they leave."""
        model, spec = self.model, self.spec
        apart = solved_apart(
            model, spec, guess, relaxation, self.solver, lambda found: self.refine(found, False)
        )
        self.solver.forget()
        best = self._settle(completed(model, spec, guess, relaxation))
        return self._outcome(best.x, self._bound_at(apart, best.x), best.noise)

    def relaxation(self, settling: bool = False) -> LinearSolution:
        """The linear programme's solution, once it needs no more rows."""
        while self.refine(solution := self.solver.linear(self.program), settling):
            pass
        return solution

    def refine(self, solution: LinearSolution, settling: bool) -> bool:
        """Changes the programme where this solution shows it to be inexact. Says whether it did."""
        changed = [
            self._complete(solution),
            self.tangents.tighten(solution.x),
            self._loss_tangents.tighten(solution),
        ]
        if settling:
            changed += [
                self._settle_islands(solution.x),
                self._settle_losses(solution),
                self.largest_unit.settle(solution.x),
            ]
            if not any(changed):  # only now, or the two could take turns for ever
                self.losses.rounds = self.largest_unit.rounds = 0
        return any(changed)

    def _complete(self, solution: LinearSolution) -> bool:
        return self.injections.relieve(solution.duals) | (
            solution.optimal and self.limits.tighten(solution.x)
        )

    def _settle_losses(self, solution: LinearSolution) -> bool:
        """Settling can circle round a kink in the offers. Tangents then take over, unless a loss pays."""
        tangents = self._loss_tangents
        if not tangents.active:
            moved = self.losses.settle(solution)
            if moved and self.losses.is_circling and not self.injections.any_outside:
                tangents.enter(self.program, solution.x)
            return moved
        if tangents.burns(solution.x):
            self._take_out_tangents()
            return True
        self.losses.mw = tangents.loss_mw(solution.x)
        return False

    def charge_losses_at(self, duals: Floats, x: Floats) -> bool:
        """Whether the losses of x had to be priced anew for these duals. Tangents are right at any."""
        return not self._loss_tangents.active and self.losses.charge_at(duals, x)

    def _settle_islands(self, x: Floats) -> bool:
        if changed := self.topology.settle(x):
            self._take_out_tangents()
            self.limits.set_loop_flows(self.topology.loop_flow_mw)
        return changed

    def _settle(self, choice: Floats) -> _Settled:
        self.losses.rounds = self.largest_unit.rounds = 0
        self._loss_tangents.tolerance = 0.0
        self.solver.forget_if_large()
        solution = self._solve_dispatch(choice, settling=self.iterates)
        return _Settled(solution.x, self.program.objective(solution.x), self.losses.unsettled_worth(solution))

    @cached_property
    def _shortlist(self) -> Shortlist:
        return Shortlist(self.model, self.program, self.spec)

    def _relaxation(self, gap: Gap) -> Relaxation:
        return Relaxation(
            self.program, self._shortlist, self.solver, self._complete, self.spec.grid.step_h, gap
        )

    def _relaxed_bound(self, relaxation: Relaxation, settled: Floats) -> float:
        """The bound that the relaxation gives with no search."""
        self.solver.forget_if_large()
        root = relaxation.solve()
        assert root.solution
        return self._bound_at(root.solution, settled) if self.losses.enabled else root.bound

    def _bound_at(self, solution: LinearSolution, settled: Floats) -> float:
        """The Lagrangian bound at these duals, which may be older than some rows."""
        program = self.program
        solution = replace(solution, duals=padded(solution.duals, len(program.row_lower)))
        if self.losses.enabled and not self._loss_tangents.active:
            priced = PricedLosses(self.model, self.spec, self.topology, self.injections, self.losses)
            program, solution = priced.tangent(program, self.limits, settled, solution)
        return self._shortlist.appraise(
            program, replace(solution, x=padded(solution.x, len(program.cost)))
        ).bound

    def _is_proven(self, settled: _Settled) -> bool:
        return settled.objective - self._proofs.bound <= self.gap.allowed(settled.x)

    def _may_search_again(self) -> bool:
        """With losses, a second search of a large network would take too long."""
        return not (self.losses.enabled and self.injections.any_outside) and not self._out_of_time()

    def _outcome(self, x: Floats, bound: float, noise: float = 0.0) -> Outcome:
        """A bound above the objective by more than noise is false, and is left for the gate to see."""
        objective = self.program.objective(x)
        if objective < bound <= objective + solver_noise(objective) + noise:
            bound = objective
        return Outcome(x, objective, bound, self._timed_out, self.gap.base(x))

    def _search(self, relaxation: Relaxation, root: Relaxed, known: Floats | None) -> tuple[Floats, float]:
        """Our own search, then HiGHS's branch and cut only if the gap still needs it."""
        program, gap = self.program, relaxation.gap
        x, bound = Search(self.model, self.spec, relaxation, self._dispatch).run(
            root, known, self._out_of_time
        )
        strict = False
        while (excess := program.objective(x) - bound) > gap.allowed(x) and not self._out_of_time():
            self.injections.allow_all()  # HiGHS's bound holds only for the columns that it sees
            # HiGHS's own relative gap would count penalties. A better commitment has a smaller base.
            size, allowed = self._size(), gap.allowed(x) * max(1 - excess / gap.base(x), 0.5)
            nodes = _PENALTY_NODES if self._has_lumpy_penalties(root, x) else None
            found = self.solver.integer(program, 0.0, self._seconds_left(), nodes, x, allowed, strict)
            self._timed_out, bound = found.timed_out, max(bound, found.bound)
            try:
                x = self._better(x, found.x)
            except (
                InfeasibleError
            ):  # a plant can be online for 0.999999 of an interval, but not for all of it
                x = self._dispatch(x)
                if not strict:
                    strict = True
                    continue
            if nodes or (self._size() == size and gap.allowed(x) >= allowed):
                break
        return x, bound

    def _has_lumpy_penalties(self, root: Relaxed, x: Floats) -> bool:
        """Whether whole commitments pay more in penalties than the relaxation, by more than the gap allows.

        Which hours go short, or how stores take turns to waste a surplus, can then be chosen in countless
        ways of nearly one cost. No search would prove one of them to within a share of the offered costs.
        """
        assert root.solution
        whole, relaxed = (self.gap.penalties(each) for each in (x, root.solution.x))
        return whole - relaxed > self.gap.allowed(x)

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

    def _dispatch(self, choice: Floats) -> Floats:
        return self._solve_dispatch(choice, settling=False).x

    def _solve_dispatch(self, choice: Floats, settling: bool) -> LinearSolution:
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
                return solution
            # From here on, these stores must choose between charging and discharging.
            program.integer[storage.charging[burning]] = True
            committed = program.fixing(online, take(x, online).round())
            choice = x
            choice[storage.charging] = x[storage.charge] > x[storage.discharge]
            allowed = self.gap.allowed(x) / 4
            found = self.solver.integer(committed, 0.0, self._seconds_left(), _STORAGE_NODES, choice, allowed)
            self._timed_out |= found.timed_out
            choice = choice if found.x is None else found.x
