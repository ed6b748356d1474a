"""Whether any small move from a schedule, within its limits, would gain.

With `A` the limits that the schedule has reached and `g` each move's gain, exactly one of these exists
(Farkas): multipliers y >= 0 with A'y >= g, which prove that nothing gains; or moves m >= 0 with A m <= 0
and g m > 0. Least squares proposes y, and multiplying out decides. What it leaves over is such an m.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components

from marketcore.checks.evidence import Array
from marketcore.checks.faults import CENT, MW_TOLERANCE

STILL = -1  # the number of a quantity that cannot move
_BATCH = 48  # unrelated moves are taken together, up to about this many
_NOTHING = 1e-6


@dataclass(frozen=True)
class Gain:
    """Moves that gain `per_h` in all, named by the largest of them."""

    label: Any
    cell: tuple[int, ...]
    mw: float  # signed
    per_h: float


class Moves:
    """Quantities and limits are given as arrays, all of which broadcast together."""

    def __init__(self) -> None:
        self._count = self._limits = 0
        self._labelled: list[tuple[Any, Array]] = []
        self._sides: list[Array] = []  # room, gain and least gain; by direction and quantity
        none = np.zeros(0, dtype=int)
        self._entries: list[tuple[Array, Array, Array]] = [(none, none, none)]  # value, limit and quantity
        self._slack: list[Array] = [np.zeros(0)]

    def quantity(self, label: Any, up: Any, down: Any, rise_gain: Any, fall_loss: Any) -> Array:
        """Numbers for quantities with this much room `up` and `down`. One with no label is never named."""
        up, down, rise_gain, fall_loss = np.broadcast_arrays(up, down, rise_gain, fall_loss)
        free = (up > MW_TOLERANCE) | (down > MW_TOLERANCE)
        numbers, count = np.full(free.shape, STILL), int(free.sum())
        numbers[free] = self._count + np.arange(count)
        self._count += count
        least = np.full((2, count), CENT if label else 0.0)
        self._sides.append(np.array([[up[free], down[free]], [rise_gain[free], -fall_loss[free]], least]))
        if label:
            self._labelled.append((label, numbers))
        return numbers

    def limit(self, slack: Array, *terms: tuple[Any, Array]) -> None:
        """sum(coefficient * quantity) may rise by `slack`. An empty slack sets no limit."""
        holds = np.isfinite(slack) & np.any([numbers != STILL for _, numbers in terms], axis=0)
        row = self._limits + np.arange(holds.sum())
        self._limits += len(row)
        self._slack.append(np.broadcast_to(slack, holds.shape)[holds])
        for coefficient, numbers in terms:
            column, value = numbers[holds], np.broadcast_to(coefficient, holds.shape)[holds]
            used = (column != STILL) & (value != 0)
            self._entries.append((value[used], row[used], column[used]))

    def gains(self) -> Iterator[Gain]:
        """One for each group of related quantities that could gain more than a cent for each MWh moved."""
        if not self._count:
            return
        room, gain, least = np.concatenate(self._sides, axis=2).reshape(3, -1)
        value, row, column = map(np.concatenate, zip(*self._entries, strict=True))
        rises = sparse.csr_array((value.astype(float), (row, column)), shape=(self._limits, self._count))
        limits, slack = sparse.hstack([rises, -rises], format="csr"), np.concatenate(self._slack)
        reached = slack <= MW_TOLERANCE
        for moves, shares in _gainful(limits[reached], gain - least, room > MW_TOLERANCE):
            used = limits[:, moves] @ shares
            nearing = ~reached & (used > _NOTHING)
            step = min((room[moves] / shares).min(), (slack[nearing] / used[nearing]).min(initial=np.inf))
            chief = np.argmax(shares * (least[moves] > 0))
            falls, number = divmod(moves[chief], self._count)
            mw, per_h = step * shares[chief] * (-1 if falls else 1), step * gain[moves] @ shares
            for label, numbers in self._labelled:
                for cell in np.argwhere(numbers == number).tolist():
                    yield Gain(label, tuple(cell), float(mw), float(per_h))


def _gainful(limits: sparse.csr_array, gain: Array, possible: Array) -> Iterator[tuple[Array, Array]]:
    """Moves that gain together, and their proportions."""
    eases, tightens = (limits < 0).astype(float), (limits > 0).astype(float)
    while True:  # set aside what is blocked for good, and what neither gains nor makes room for another
        blocked = (eases @ possible == 0) @ tightens > 0
        helps = (tightens @ possible > 0) @ eases > 0
        left = possible & ~blocked & (helps | (gain > 0))
        if left.sum() == possible.sum():
            break
        possible = left
    moves = np.flatnonzero(possible)
    if not (gain[moves] > 0).any():
        return
    by_move = sparse.csr_array(limits.T)[moves]
    _, group = connected_components(abs(by_move) @ abs(by_move).T, directed=False)
    order = np.argsort(group, kind="stable")
    order = order[np.isin(group[order], group[gain[moves] > 0])]
    moves, group, by_move = moves[order], group[order], by_move[order]
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    edges = firsts[np.unique(firsts // _BATCH, return_index=True)[1]]
    for first, end in pairwise([*edges, len(moves)]):
        entries = slice(by_move.indptr[first], by_move.indptr[end])
        used, column = np.unique(by_move.indices[entries], return_inverse=True)
        dense = np.hstack([np.zeros((end - first, len(used))), -np.eye(end - first)])
        row = np.repeat(np.arange(end - first), np.diff(by_move.indptr[first : end + 1]))
        dense[row, column] = by_move.data[entries]
        own, groups = moves[first:end], group[first:end]
        multipliers = np.maximum(nnls(dense, gain[own], maxiter=30 * dense.shape[1])[0][: len(used)], 0)
        unpaid = gain[own] - dense[:, : len(used)] @ multipliers
        for each in np.unique(groups[unpaid > _NOTHING]):
            chosen = (groups == each) & (unpaid > _NOTHING / 100)
            yield own[chosen], unpaid[chosen] / unpaid[chosen].max()
