"""Each unit's cheapest path of statuses, by one dynamic programme over all of them."""

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.builder import Model
from marketcore.model.program import Program, take
from marketcore.model.spec import Spec


class Paths:
    """The runs and rests that these units may make. Slot 0 is before the horizon, and slot t + 1 is at t."""

    def __init__(self, model: Model, program: Program, spec: Spec, units: Indices) -> None:
        commitment, fleet, grid = model.commitment, model.market.fleet, spec.grid
        online, count = commitment.online[units], grid.count
        self._barred_start, self._barred_stop = (
            np.where(program.upper[columns[units]] > 0, 0.0, np.inf)
            for columns in (commitment.start, commitment.stop)
        )
        offline, cold = spec.state.offline[units], spec.state.cold[units]
        self._opening = np.where([~offline, offline | cold], 0.0, np.inf)

        # By the interval that ends it, unit, and the slot that begins it: what a run or a rest adds.
        end, began = np.arange(count + 1)[:, None, None], np.arange(-1, count)
        length = end - began

        def spells(clash: Flags, least: Indices) -> Floats:
            latest = np.maximum.accumulate(np.where(clash, np.arange(count), -2), axis=1)
            clear = began > np.pad(latest, ((0, 0), (1, 0)), constant_values=-2).T[:, :, None]
            return np.where(clear & ((length >= least[:, None]) | (began < 0) | (end == count)), 0.0, np.inf)

        self._runs = spells(program.upper[online] < 0.5, fleet.min_up[units])
        self._rests = spells(program.lower[online] > 0.5, fleet.min_down[units])
        warm, saved = commitment.warm_start[units], np.zeros((count, len(units), count + 1))
        saving = -take(program.cost, warm) * (take(program.upper, warm) > 0)
        for step in range(warm.shape[1]):
            some = np.flatnonzero(saving[:, step].any(axis=1))
            within = length[:-1] < grid.periods(fleet.startup_after_h[units[some], step + 1])[:, None]
            within[:, :, 0] = program.row_upper[commitment.was_warm[units[some], step]].T > 0
            saved[:, some] = np.maximum(saved[:, some], within * saving[some, step].T[:, :, None])
        self._warm_rests = self._rests - np.pad(saved, ((0, 1), (0, 0), (0, 0)))

    def cheapest(
        self, online: Floats, start: Floats, stop: Floats, overlap: Floats | None = None
    ) -> tuple[Floats, Flags]:
        """Each unit's least cost and its path, given the costs by unit and interval.

        A warm start saves what the programme says. A run of one interval saves `overlap`.
        """
        return self._solve(slice(None), online, start, stop, overlap, self._warm_rests)

    def nearest(self, which: Indices, share: Floats, threshold: float) -> Flags:
        """These units' paths that come closest to being online where the share is above the threshold."""
        free = np.zeros(share.shape)
        return self._solve(which, threshold - share, free, free, None, self._rests)[1]

    def _solve(
        self,
        which: Indices | slice,
        online: Floats,
        start: Floats,
        stop: Floats,
        overlap: Floats | None,
        rests: Floats,
    ) -> tuple[Floats, Flags]:
        units, count = np.arange(len(online)), online.shape[1]
        lengths, rests = self._runs[:, which], rests[:, which]
        nothing = np.zeros((len(units), 1))
        so_far = np.hstack([nothing, online.cumsum(axis=1)])
        start = np.hstack([start + self._barred_start[which], nothing]) - so_far
        stop = np.hstack([stop + self._barred_stop[which], nothing]) + so_far
        # The least cost of a start, less that of being online until then, and of a stop, in each slot.
        started, stopped = np.zeros((2, len(units), count + 2))
        started[:, 0], stopped[:, 0] = self._opening[:, which]
        run_began, rest_began = np.zeros((2, count + 2, len(units)), dtype=np.int64)
        for t in range(count + 1):
            runs = started[:, : t + 1] + lengths[t, :, : t + 1]
            if overlap is not None and 0 < t < count:
                runs[:, t] -= overlap[:, t - 1]
            run_began[t + 1] = slot = runs.argmin(axis=1)
            stopped[:, t + 1] = runs[units, slot] + stop[:, t]
            rested = stopped[:, : t + 1] + rests[t, :, : t + 1]
            rest_began[t + 1] = slot = rested.argmin(axis=1)
            started[:, t + 1] = rested[units, slot] + start[:, t]

        ends_on, ends_off = stopped[:, -1], started[:, -1] + so_far[:, -1]
        status, slot = ends_on < ends_off, np.full(len(units), count + 1)
        path = np.zeros(online.shape, dtype=bool)
        while slot.any():
            path = np.where(np.arange(1, count + 1) < slot[:, None], status[:, None], path)
            slot, status = np.where(status, run_began[slot, units], rest_began[slot, units]), ~status
        return np.minimum(ends_on, ends_off), path
