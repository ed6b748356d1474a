"""A large network's day, taken an hour at a time.

The whole day's programme is slow to solve, and an hour's is quick. For a very large fleet, each hour in turn
is solved again with every status charged what it adds to that unit's other hours, at their prices. That is
coordinate ascent on the Lagrangian dual. No bound rests on it: the day's own programme gives that.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.builder import Model
from marketcore.model.clearing import Clearing
from marketcore.model.program import take
from marketcore.model.search.counts import is_fractional
from marketcore.model.search.responses import Responses, plain_units
from marketcore.model.spec import Guess, Spec

_MANY_STATUSES = 50_000  # beyond these, one solve of the day's relaxation takes minutes
_ROUNDS, _SWEPT_ROUNDS = 10, 3  # of limits and losses in an hour; fewer if it will be solved again
_SWEEPS, _SETTLING_EVERY = 12, 4
_STRIDE = 0.8  # a whole step would load a start's cost on to the first hour that needs the unit
# The largest units are decided first, in batches that end at these shares of their capacity.
_BATCHES = 0.02, 0.04, 0.07, 0.12, 0.17, 0.23
# The other hours' prices follow once so many hours are decided.
_SWEEP_AFTER = 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 26
_LEANING_PRICE = 0.3  # $/MWh in favour of the status that the hour's relaxation has
_THRESHOLD = 0.3  # a unit too many costs less than a unit too few
_FORCED = 1e8  # $: far above what any path costs


class _Hour:
    online: Floats  # of the last solve: by generator, branch or bus, and the one interval
    flow_mw: Floats
    lmp: Floats

    def __init__(self, model: Model, spec: Spec, units: Indices) -> None:
        self._clearing, self._status = Clearing(model, spec), model.commitment.online
        self._responses = Responses(model, self._clearing.program, spec, units)
        self._units, self._columns = units, self._status[units, 0]

    def solve(self, later: Floats, rounds: int = 1, settling: bool = False) -> Floats:
        """What each unit loses by being online at the hour's prices; `later` is its loss in other hours."""
        clearing, program = self._clearing, self._clearing.program
        for _ in range(rounds):
            charged = replace(program, cost=program.cost.copy())
            charged.cost[self._columns] += later * (program.lower < program.upper)[self._columns]
            solution = clearing.solver.linear(charged)
            self.online = take(solution.x, self._status)
            self.flow_mw = clearing.topology.flows_mw(clearing.injections.mw(solution.x))
            self.lmp = clearing.injections.prices(solution.duals) / clearing.spec.grid.step_h
            cost = program.cost - program.matrix.T @ self._responses.outer(solution.duals)
            if not clearing.refine(solution, settling):
                break
        return self._responses.costs(cost).online[:, 0]

    def fix(self, which: Indices, online: Flags) -> None:
        self._clearing.program.bound(self._columns[which], online, online)

    def rounded(self, later: Floats, max_mw: Floats) -> Flags:
        """Decides the largest third of the units in doubt, twice, and then the rest."""
        for _ in range(2):
            self.solve(later)
            share = self.online[self._units, 0]
            unsure = np.flatnonzero(is_fractional(share))
            largest = unsure[np.argsort(-max_mw[unsure], kind="stable")[: len(unsure) // 3]]
            self.fix(largest, share[largest] > _THRESHOLD)
        self.solve(later)
        return np.asarray(self.online[self._units, 0] > _THRESHOLD)


class Sweeps:
    def __init__(self, model: Model, spec: Spec, alone: Model, hours: Iterable[Spec]) -> None:
        """`alone` is the model of one hour, and `hours` has each one's spec, with no state before it."""
        program, self._spec = model.program(spec), spec
        self._units = units = plain_units(model, program, spec)
        self._max_mw, self._many = (
            model.market.fleet.max_mw[units],
            len(units) * spec.grid.count > _MANY_STATUSES,
        )
        self._paths = Responses(model, program, spec, units).paths
        self._start, self._stop = (
            program.cost[c[units]] for c in (model.commitment.start, model.commitment.stop)
        )
        self._hours: list[_Hour] = []
        self._loss, self._random = np.zeros(self._start.shape), np.random.default_rng(0)
        for t, own in enumerate(hours):
            if t:
                own = replace(own, expected_flow_mw=self._hours[-1].flow_mw, expected_lmp=self._hours[-1].lmp)
            self._hours.append(_Hour(alone, own, units))
            rounds = _SWEPT_ROUNDS if t and self._many else _ROUNDS
            self._loss[:, t] = self._hours[t].solve(np.zeros(len(units)), rounds, settling=True)

    def expected(self) -> Spec:
        """The day's spec, with what to expect."""
        if not self._many:
            return replace(self._with_network(), expected_online=self._each("online"))
        for number in range(1, _SWEEPS + 1):
            self._sweep(settling=number % _SETTLING_EVERY == 0)
        spec, later = self._with_network(), np.column_stack([self._later(t) for t in range(len(self._hours))])
        margin = self._loss + later
        return replace(spec, guess=Guess(self._commitment(), later, margin))

    def _with_network(self) -> Spec:
        return replace(self._spec, expected_flow_mw=self._each("flow_mw"), expected_lmp=self._each("lmp"))

    def _each(self, name: str) -> Floats:
        return np.hstack([getattr(hour, name) for hour in self._hours])

    def _commitment(self) -> Flags:
        """Large units take their own paths, and prices follow. The others are rounded, dearest hour first."""
        order, online = np.argsort(-self._max_mw, kind="stable"), np.zeros(self._loss.shape, dtype=bool)
        ends = np.searchsorted(self._max_mw[order].cumsum() / self._max_mw.sum(), _BATCHES)
        *batches, others = np.split(order, ends)
        for batch in batches:
            leaning = _LEANING_PRICE * self._max_mw[:, None] * (1 - 2 * self._each("online")[self._units])
            online[batch] = self._cheapest(self._loss + leaning * self._spec.grid.step_h)[1][batch]
            for t, hour in enumerate(self._hours):
                hour.fix(batch, online[batch, t])
            self._sweep()
        hours = np.argsort(-np.median(self._each("lmp"), axis=0), kind="stable")
        for decided, t in enumerate(hours, start=1):
            self._loss[:, t] = np.where(
                self._hours[t].rounded(self._later(t), self._max_mw), -_FORCED, _FORCED
            )
            if decided in _SWEEP_AFTER:
                self._sweep(hours[decided:])
        online[others] = self._cheapest(self._loss)[1][others]
        return online

    def _sweep(self, hours: Indices | None = None, settling: bool = False) -> None:
        for t in self._random.permutation(np.arange(len(self._hours)) if hours is None else hours):
            loss = self._hours[t].solve(self._later(t), settling=settling)
            self._loss[:, t] += _STRIDE * (loss - self._loss[:, t])

    def _later(self, t: int) -> Floats:
        """What being online in this hour adds to the least cost of each unit's other hours."""
        on, off, weight = self._loss.copy(), self._loss.copy(), _FORCED / 10
        on[:, t], off[:, t] = -weight, weight
        return np.asarray(self._cheapest(on)[0] + weight - self._cheapest(off)[0])

    def _cheapest(self, loss: Floats) -> tuple[Floats, Flags]:
        return self._paths.cheapest(loss, self._start, self._stop)
