"""The curvature of the charge for losses, among the buses whose injections keep moving.

    charge = its tangent at the centre + sum(stiffness * (direction @ (injections - centre))^2 / 2)

The directions are the eigenvectors of the charge's second derivative at those buses. Each square is drawn as
segments that are finest at the centre, so a solve is close to a step of Newton's method.
"""

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.algebra import ABSENT
from marketcore.model.program import Program
from marketcore.model.system.injections import Injections, best_of_each
from marketcore.network.topology import Topology

# The slope where each segment ends, as a share of the error in price that the step is to take away.
_ENDS = np.array([0, 1 / 32, 1 / 12, 1 / 5, 2 / 5, 2 / 3, 1, 3, 15, 100])
_SLOPES = np.tile((_ENDS[1:] + _ENDS[:-1]) / 2, 2)
_LENGTHS = np.tile(np.append(np.diff(_ENDS)[:-1], np.inf), 2)
_SIGNS = np.repeat([-1.0, 1.0], len(_ENDS) - 1)
_MOVED_MW = 1e-2
_FIRST_BUSES, _MORE_BUSES = 30, 5  # the most in an interval, and how many more with each round
_LEAST_STIFFNESS = 1e-9  # $/MWh for each MW
_DRIFT = 0.3  # of the weights, at which the directions are worked out again


class Curvature:
    def __init__(self, topology: Topology, injections: Injections, program: Program, step_h: float) -> None:
        self._topology, self._injections, self._program, self._step_h = topology, injections, program, step_h
        self._centre_mw, self._movement_mw = np.zeros((2, *topology.island.shape))
        self._drawn = np.zeros(topology.island.shape, dtype=bool)
        self._weight = np.zeros((topology.branches, topology.island.shape[1]))
        # By direction
        self.rows, self._period = np.zeros((2, 0), dtype=np.int64)
        self._stiffness, self._segments = np.zeros(0), np.zeros((0, len(_SIGNS)), dtype=np.int64)
        self._spare, self._idle = self._segments, (self.rows, self._segments)
        # By term of a direction
        self._direction, self._cell = np.zeros((2, 0), dtype=np.int64)
        self._value = np.zeros(0)

    def cost(self, x: Floats, periods: Flags) -> float:
        segments = self._segments[periods[self._period]]
        return float((self._program.cost[segments] * x[segments]).sum())

    def prices(self, duals: Floats) -> Floats:
        """By bus and interval: what it adds to the LMP."""
        paid = duals[self.rows][self._direction] * self._value / self._step_h
        return np.bincount(self._cell, paid, self._drawn.size).reshape(self._drawn.shape).astype(float)

    def leeway(self) -> Floats:
        """By interval: how far it could move a price with the injections still at the centre."""
        leeway = np.zeros(self._topology.island.shape[1])
        np.maximum.at(leeway, self._period, self._program.cost[self._segments[:, 0]] / self._step_h)
        return leeway

    def note(self, step_mw: Floats) -> None:
        self._movement_mw = self._movement_mw / 2 + np.where(abs(step_mw) > _MOVED_MW, abs(step_mw), 0)

    def redraw(self, weight: Floats, error: Floats, least: Floats, periods: Flags, rounds: int) -> None:
        """`weight` is price * r by branch. `error` is that of the slope by bus, and at least `least`."""
        bus, period = np.nonzero((self._movement_mw > 0) & periods)
        kept = best_of_each(period, self._movement_mw[bus, period], _FIRST_BUSES + _MORE_BUSES * rounds)
        wanted = np.zeros(self._drawn.shape, dtype=bool)
        wanted[bus[kept], period[kept]] = True
        drift = abs(weight - self._weight).sum(axis=0) > _DRIFT * np.maximum(weight, self._weight).sum(axis=0)
        if (anew := (wanted & ~self._drawn).any(axis=0) | (drift & wanted.any(axis=0))).any():
            self._weight[:, anew], self._drawn[:, anew] = weight[:, anew], wanted[:, anew]
            self._replace(anew)
        own = periods[self._period]
        scale = np.maximum(np.linalg.norm(error * self._drawn, axis=0), least)[self._period[own], None]
        self._program.cost[self._segments[own]] = scale * _SLOPES * self._step_h
        self._program.upper[self._segments[own]] = scale * _LENGTHS / self._stiffness[own, None]

    def soften(self, most: Floats, periods: Flags) -> None:
        """Scales it down until its `leeway` in these intervals is no more than `most`."""
        share = np.where(periods, most / np.maximum(self.leeway(), most), 1)
        self._program.cost[self._segments] *= share[self._period, None]

    def flatten(self) -> None:
        self._program.cost[self._segments] = 0

    def centre(self, injection_mw: Floats, periods: Flags, moved_mw: Floats) -> None:
        """These intervals count from these injections. Every centre follows the change in withdrawals."""
        self._centre_mw = np.where(periods, injection_mw, self._centre_mw) - moved_mw
        if len(self.rows):
            terms_mw = self._centre_mw.ravel()[self._cell] * self._value
            self._injections.equal(self.rows, np.bincount(self._direction, terms_mw).astype(float))

    def _replace(self, periods: Flags) -> None:
        program, gone = self._program, periods[self._period]
        # A row first loses its costs, and so its dual. Only then can it go without upsetting the basis.
        rows, segments = self._idle
        program.equal(rows, 0, where=False)
        program.upper[segments] = 0
        self._spare, self._idle = np.vstack([self._spare, segments]), (self.rows[gone], self._segments[gone])
        program.cost[self._segments[gone]] = 0
        direction, bus, value, period, stiffness = self._directions(periods)
        if (lacking := len(period) - len(self._spare)) > 0:
            more = program.add_columns(np.zeros(lacking * len(_SIGNS)))
            self._spare = np.vstack([self._spare, more.reshape(lacking, -1)])
        segments, self._spare = np.split(self._spare, [len(period)])
        injections, zeros = self._injections, np.zeros(len(period))
        place = np.full(injections.buses, ABSENT)
        place[injections.inside] = np.arange(len(injections.inside))
        has = place[bus] != ABSENT
        inside = [
            (direction[has], injections.column[place[bus], period[direction]][has], value[has]),
            (np.arange(len(period))[:, None], segments, _SIGNS),
        ]
        rows = injections.add_rows(inside, (direction, bus, value), period, zeros, zeros)
        stays = ~gone[self._direction]
        renumbered = np.cumsum(~gone) - 1
        self._direction = np.append(renumbered[self._direction[stays]], (~gone).sum() + direction)
        self._cell = np.append(self._cell[stays], bus * len(periods) + period[direction])
        self._value = np.append(self._value[stays], value)
        self.rows, self._period = np.append(self.rows[~gone], rows), np.append(self._period[~gone], period)
        self._stiffness = np.append(self._stiffness[~gone], stiffness)
        self._segments = np.vstack([self._segments[~gone], segments])

    def _directions(self, periods: Flags) -> tuple[Indices, Indices, Floats, Indices, Floats]:
        """By term, its direction, bus and value. By direction, its interval and stiffness."""
        found, count = [], 0
        for configuration, span in self._topology.spans:
            network, span = configuration.network, span[periods[span]]
            buses = np.flatnonzero(self._drawn[:, span].any(axis=1))
            # A MW from each bus, taken evenly from its island.
            together = network.island[:, None] == network.island[buses]
            sent_mw = -1.0 * together / together.sum(axis=0)
            sent_mw[buses, np.arange(len(buses))] += 1
            shares = network.shifted_mw(sent_mw).T.copy()
            for t in span.tolist():
                own = self._drawn[buses, t]
                stiffness, vectors = np.linalg.eigh(2 * shares[own] * self._weight[:, t] @ shares[own].T)
                firm = stiffness > _LEAST_STIFFNESS
                direction, at = np.nonzero(abs(vectors := vectors.T[firm]) > 1e-8)
                each = np.full(len(vectors), t), stiffness[firm]
                found.append((count + direction, buses[own][at], vectors[direction, at], *each))
                count += len(vectors)
        direction, bus, value, period, stiffness = (np.concatenate(each) for each in zip(*found, strict=True))
        return direction, bus, value, period, stiffness
