"""Commitments found by rounding the relaxation.

Units that cost little to round up are all rounded up at once. Until then the largest are decided a few at a
time, and the others make up for them. A run that has been decided on may still be made longer.
"""

import math

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.builder import Model
from marketcore.model.program import take
from marketcore.model.search.counts import INTEGRAL
from marketcore.model.search.relaxation import Relaxation, Relaxed

_THRESHOLD = 0.3  # a unit too many costs less than a unit too few
_STEP_SHARE = 0.25  # of the allowance: the stakes of one step, beyond its first unit
_SECOND_LOOK = 0.1  # of the allowance: a step that loses more is compared with rounding up
_FINEST_GAP = 1e-3  # a smaller gap makes the steps no smaller
_WINDOW_SHARES = 0.15, 0.4  # of the horizon


class Dives:
    def __init__(self, model: Model, relaxation: Relaxation, root: Relaxed, gap: float) -> None:
        self._commitment, self._max_mw = model.commitment, model.market.fleet.max_mw
        self._relaxation, self._root = relaxation, root
        self._allowed = max(gap, _FINEST_GAP) * abs(root.objective)
        self._random, self._next = np.random.default_rng(0), 0

    def first(self) -> Floats | None:
        """None if rounding leads to no commitment."""
        shape = self._commitment.online.shape
        decided = np.array([np.zeros(shape, dtype=bool), np.ones(shape, dtype=bool)])
        return self._dive(self._root, decided, self._allowed, math.inf, _THRESHOLD, self._max_mw)

    def better(self, best: Floats, cost: float) -> Floats | None:
        """Decides the next window of time anew, in another order, and holds `best` outside it."""
        online, random = take(best, self._commitment.online) > 0.5, self._random
        count, shortlist = online.shape[1], self._relaxation.shortlist
        width = math.ceil(count * random.uniform(*_WINDOW_SHARES))
        window = abs(np.arange(count) - self._next) <= width / 2
        self._next = (self._next + math.ceil(count * random.uniform(0.1, 0.25))) % count
        shortlist.admit(slice(None), online[shortlist.units])
        decided = np.array([online & ~window, online | window])
        ceiling = cost - self._relaxation.tolerance(cost) / 5
        relaxed = self._relaxation.within(self._commitment.online, decided, self._root, ceiling)
        size = self._max_mw * random.lognormal(0, 0.7, len(online))
        allowed = min(self._allowed, cost - relaxed.objective)
        return self._dive(relaxed, decided, allowed, ceiling, random.uniform(0.1, 0.6), size)

    def _dive(
        self, relaxed: Relaxed, decided: Flags, allowed: float, ceiling: float, threshold: float, size: Floats
    ) -> Floats | None:
        """`decided` is each status's least and most, and `allowed` the dollars that rounding may add."""
        commitment, cost, aim = self._commitment, self._relaxation.program.cost, relaxed.objective + allowed
        while relaxed.solution:
            x = relaxed.solution.x
            share = take(x, commitment.online)
            if not len(units := np.flatnonzero((abs(share - share.round()) > INTEGRAL).any(axis=1))):
                return x
            nearest, up = self._rounded(share, units, threshold), self._rounded(share, units, INTEGRAL / 2)
            starts = ((np.diff(up * 1, axis=1) > 0) - take(x, commitment.start)[:, 1:]).sum(axis=1).clip(0)
            stake = abs((up - share) * take(cost, commitment.online)).sum(axis=1)
            stake += starts * take(cost, commitment.start[:, 0])
            if stake[units].sum() <= max(aim - relaxed.objective, _STEP_SHARE * allowed) / 2:
                nearest = up
            else:
                units = units[np.argsort(-size[units], kind="stable")]
                units = units[: max(np.count_nonzero(stake[units].cumsum() <= _STEP_SHARE * allowed), 1)]
            tried = [self._step(relaxed, decided, units, nearest, ceiling)]
            loss = tried[0][0].objective - relaxed.objective
            if loss > min(_SECOND_LOOK * allowed, stake[units].sum()):
                # A plant that is short of energy, or about to go out, may be unable to run for longer.
                other = up if (nearest != up)[units].any() else self._rounded(share, units, 1 - INTEGRAL / 2)
                if other is up or len(units) == 1 or loss == math.inf:
                    tried.append(
                        self._step(relaxed, decided, units, other, min(ceiling, tried[0][0].objective))
                    )
            relaxed, decided = min(tried, key=lambda each: each[0].objective)
        return None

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
        share, limits = take(relaxed.solution.x, self._commitment.online)[units], decided.copy()
        fractional = abs(share - share.round()) > INTEGRAL
        limits[0, units] |= path[units] & (fractional | (share < 0.5)) & decided[1, units]
        limits[1, units] &= path[units] | ~fractional
        return self._relaxation.within(self._commitment.online, limits, relaxed, ceiling), limits
