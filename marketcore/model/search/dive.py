"""Commitments found by rounding the relaxation.

Units that cost little to round up are all rounded up at once. Until then the largest are decided a few at a
time, and the others make up for them. A run that has been decided on may still be made longer.
"""

import math
from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.builder import Model
from marketcore.model.program import take
from marketcore.model.search.counts import INTEGRAL, is_fractional, size_classes
from marketcore.model.search.relaxation import Relaxation, Relaxed

_THRESHOLD = 0.3  # a unit too many costs less than a unit too few
_STEP_SHARE = 0.25  # of the allowance: the stakes of one step, beyond its first unit
_SECOND_LOOK = 0.1  # of the allowance: a step that loses more is compared with rounding up
_SMALL_SHARE = 0.04  # of the capacity online
_FINEST_GAP = 1e-3  # a smaller gap makes the steps no smaller
_WINDOW_SHARES = 0.15, 0.4  # of the horizon


class Dives:
    def __init__(self, model: Model, relaxation: Relaxation, root: Relaxed) -> None:
        self._commitment, self._max_mw = model.commitment, model.market.fleet.max_mw
        self._relaxation, self._root = relaxation, root
        gap = relaxation.gap
        self._allowed = max(gap.asked, _FINEST_GAP) * gap.base(root.solution.x) if root.solution else 0.0
        self._class = np.full(len(self._max_mw), -1)
        committable = np.flatnonzero(model.market.fleet.committable)
        for number, members in enumerate(size_classes(self._max_mw[committable])):
            self._class[committable[members]] = number
        self._random, self._next = np.random.default_rng(0), 0

    def is_fine(self, x: Floats) -> bool:
        """Whether each fractional unit is small against the system, so that rounding it matters little."""
        online_mw = self._max_mw @ take(x, self._commitment.online)
        return bool(self._max_mw[self._fractional(x)].max() <= _SMALL_SHARE * online_mw.mean())

    def whole(self, relaxed: Relaxed, cost: float, decided: Flags | None = None) -> Floats | None:
        """Decides all that is fractional, within `decided`. None if no commitment comes below this cost."""
        shape = self._commitment.online.shape
        if decided is None:
            decided = np.array([np.zeros(shape, dtype=bool), np.ones(shape, dtype=bool)])
        return self._dive(relaxed, decided, self._allowed, cost, _THRESHOLD, self._max_mw)

    def better(self, best: Floats, cost: float) -> Floats | None:
        """Decides the next window of time anew, in another order, and holds `best` outside it."""
        online, random = take(best, self._commitment.online) > 0.5, self._random
        count, shortlist = online.shape[1], self._relaxation.shortlist
        width = math.ceil(count * random.uniform(*_WINDOW_SHARES))
        window = abs(np.arange(count) - self._next) <= width / 2
        self._next = (self._next + math.ceil(count * random.uniform(0.1, 0.25))) % count
        shortlist.admit(slice(None), online[shortlist.units])
        decided = np.array([online & ~window, online | window])
        ceiling = cost - self._relaxation.tolerance / 5
        relaxed = self._relaxation.within(self._commitment.online, decided, self._root, ceiling)
        size = self._max_mw * random.lognormal(0, 0.7, len(online))
        allowed = min(self._allowed, cost - relaxed.objective)
        return self._dive(relaxed, decided, allowed, ceiling, random.uniform(0.1, 0.6), size)

    def _dive(
        self, relaxed: Relaxed, decided: Flags, allowed: float, ceiling: float, threshold: float, size: Floats
    ) -> Floats | None:
        """`decided` is each status's least and most, and `allowed` the dollars that rounding may add."""
        aim = relaxed.objective + allowed
        while relaxed.solution:
            x = relaxed.solution.x
            if not len(units := self._fractional(x)):
                return x
            share = take(x, self._commitment.online)
            nearest, (up, stake) = self._rounded(share, units, threshold), self._round_up(x, units)
            if stake[units].sum() <= max(aim - relaxed.objective, _STEP_SHARE * allowed):
                nearest = up
            else:
                units = units[np.argsort(-size[units], kind="stable")]
                units = units[: max(np.count_nonzero(stake[units].cumsum() <= _STEP_SHARE * allowed), 1)]
            tried = [self._step(relaxed, decided, units, nearest, ceiling)]
            loss = tried[0][0].objective - relaxed.objective
            if loss > min(_SECOND_LOOK * allowed, stake[units].sum()):
                down = self._rounded(share, units, 1 - INTEGRAL / 2)
                for other in (up, down) if len(units) == 1 or loss == math.inf else (up,):
                    if (other != nearest)[units].any():
                        lowest = min(ceiling, *(each.objective for each, _ in tried))
                        tried.append(self._step(relaxed, decided, units, other, lowest))
            if relaxed.limits and ceiling == math.inf and not any(each.solution for each, _ in tried):
                relaxed = replace(relaxed, limits={})  # the tree's counts were only a guide
                continue
            relaxed, decided = min(tried, key=lambda each: each[0].objective)
        return None

    def _fractional(self, x: Floats) -> Indices:
        return np.flatnonzero(is_fractional(take(x, self._commitment.online)).any(axis=1))

    def _round_up(self, x: Floats, units: Indices) -> tuple[Flags, Floats]:
        """The paths, and by unit what their added hours and starts cost."""
        commitment, cost = self._commitment, self._relaxation.program.cost
        share = take(x, commitment.online)
        up = self._rounded(share, units, INTEGRAL / 2)
        starts = ((np.diff(up * 1, axis=1) > 0) - take(x, commitment.start)[:, 1:]).sum(axis=1).clip(0)
        running = abs((up - share) * take(cost, commitment.online)).sum(axis=1)
        return up, running + starts * take(cost, commitment.start[:, 0])

    def _rounded(self, share: Floats, units: Indices, threshold: float) -> Flags:
        path, shortlist = share > threshold, self._relaxation.shortlist
        if len(plain := np.flatnonzero(np.isin(shortlist.units, units))):
            path[shortlist.units[plain]] = shortlist.responses.paths.nearest(
                plain, share[shortlist.units[plain]], threshold
            )
        return path

    def _step(
        self, relaxed: Relaxed, decided: Flags, units: Indices, path: Flags, ceiling: float
    ) -> tuple[Relaxed, Flags]:
        assert relaxed.solution
        share, limits = take(relaxed.solution.x, self._commitment.online), decided.copy()
        fractional = is_fractional(share)
        limits[0, units] |= (path & (fractional | (share < 0.5)) & decided[1])[units]
        for unit in units:  # barring it alone would only bring in the same share of its twin
            barred, alike = fractional[unit] & ~path[unit], self._class == self._class[unit]
            limits[1, unit] &= ~barred
            limits[1, alike] &= ~(barred & (share[alike] <= INTEGRAL)) | limits[0, alike]
        return self._relaxation.within(self._commitment.online, limits, relaxed, ceiling), limits
