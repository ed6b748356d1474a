"""The whole numbers that a search may branch on.

Barring one unit only makes the relaxation use part of its twin, so units of like size are counted together:
how many start in the horizon, and how many are online in each interval. Single units come last.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices, total_by
from marketcore.model.algebra import ABSENT
from marketcore.model.builder import Model
from marketcore.model.highs import LinearSolution
from marketcore.model.program import Program

INTEGRAL = 1e-6
_SIZE_STEP = 1.25  # a unit this much larger than the smallest of its class begins the next
_SINGLE = 0.1  # how far a branch on one unit is expected to move the bound, against one on its class


def is_fractional(value: Floats) -> Flags:
    return np.asarray(abs(value - value.round()) > INTEGRAL)


@dataclass(frozen=True)
class Branch:
    count: int
    value: float
    at_stake: Floats  # $ that turn on rounding it down, and up


class Counts:
    """Each row of `matrix` sums to a whole number in every commitment."""

    def __init__(self, model: Model, program: Program) -> None:
        commitment, fleet = model.commitment, model.market.fleet
        units = np.flatnonzero(commitment.online[:, 0] != ABSENT)
        units = units[(program.lower < program.upper)[commitment.online[units]].any(axis=1)]
        self._online, start = commitment.online[units], commitment.start[units]
        self._start_cost = program.cost[start[:, 0]]
        self._own_cost = (
            2 * abs(program.cost[self._online]) + (self._start_cost / fleet.min_up[units])[:, None]
        )
        self._coefficients = abs(model.layout.matrix[:, self._online.ravel()].T)
        self._classes = size_classes(fleet.max_mw[units])
        groups: list[Indices] = list(self._online.reshape(-1, 1))
        for members in self._classes:
            groups += [start[members].ravel(), *self._online[members].T]
        # Counts of one family are expected to behave alike: a unit's or a class's intervals, or its starts.
        periods, pairs = self._online.shape[1], len(units) + 2 * np.arange(len(self._classes))
        by_class = pairs[:, None] + (np.arange(periods + 1) > 0)
        self._family = np.append(np.repeat(np.arange(len(units)), periods), by_class)
        self._gain, self._trials = np.zeros((2, 2, len(groups)))  # by direction, down then up
        columns, ends = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
        shape = len(groups), len(model.layout.owner)
        self.matrix = sparse.csr_array((np.ones(len(columns)), columns, ends), shape=shape)

    def choose(self, solution: LinearSolution) -> Branch | None:
        """The fractional count whose two branches are expected to raise the bound most."""
        value = self.matrix @ solution.x[: self.matrix.shape[1]]
        fractional = is_fractional(value)
        if not fractional[: self._online.size].any():
            return None
        at_stake = np.array([value % 1, 1 - value % 1]) * self._stake(solution.duals)
        best = int(np.argmax(np.where(fractional, (at_stake * self._expected()).prod(axis=0), -1)))
        return Branch(best, float(value[best]), at_stake[:, best])

    def learn(self, branch: Branch, upward: bool, gain: float) -> None:
        """Notes by how much a branch raised the bound."""
        self._gain[int(upward), branch.count] += gain / branch.at_stake[int(upward)]
        self._trials[int(upward), branch.count] += 1

    def _expected(self) -> Floats:
        """Gain for each dollar at stake: a count's own mean, drawn to its family's, drawn to that of all."""
        overall = (self._gain.sum(axis=1) + 0.1) / (self._trials.sum(axis=1) + 1)
        gain, trials = (
            total_by(self._family, each.T, len(self._family)) for each in (self._gain, self._trials)
        )
        family = ((gain + overall) / (trials + 1))[self._family].T
        return np.asarray((self._gain + family / 2) / (self._trials + 1 / 2))

    def _stake(self, duals: Floats) -> Floats:
        """The money that turns on one unit more or less: its costs, and its worth at these prices."""
        worth = self._coefficients @ abs(duals[: self._coefficients.shape[1]])
        running = self._own_cost + worth.reshape(self._online.shape) + 1
        stakes = [running.ravel() * _SINGLE]
        for members in self._classes:
            starting = self._start_cost[members].mean() + self._own_cost[members].mean() / 2
            stakes.append(np.append(starting, running[members].mean(axis=0)))
        return np.concatenate(stakes)


def size_classes(max_mw: Floats) -> list[Indices]:
    classes, left = [], np.argsort(max_mw, kind="stable")
    while len(left):
        alike = max_mw[left] <= max_mw[left[0]] * _SIZE_STEP
        classes.append(left[alike])
        left = left[~alike]
    return classes
