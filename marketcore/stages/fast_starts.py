"""Fast-start units that a plan counts on. Real time decides on them, but never too late to meet the need."""

from dataclasses import dataclass, replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.model.fleet import Fleet
from marketcore.stages.needs import Needs

_ROUNDING_MW = 1e-4


@dataclass(frozen=True)
class Duties:
    """What the needs ask of one solve, by generator."""

    online: Flags  # by interval, as far ahead as an order can reach: online, to be ready beyond the horizon
    may_stop: Flags  # by interval of the horizon: a stop would leave time to rest and start again
    end_mw: Floats  # the least output at the horizon's end


class FastStarts:
    """Each need is one unit in one hour. Times are intervals of the day."""

    def __init__(self, fleet: Fleet, timeline: TimeGrid, needs: Needs, lead: Indices, horizon: int) -> None:
        self._fleet, self._lead, self._horizon = fleet, lead, horizon
        per_hour = HOUR_MIN // timeline.step_min
        self._unit, hour = unit, _ = np.nonzero(needs.online[: len(fleet)])
        self._first, self._last = hour * per_hour, (hour + 1) * per_hour - 1
        self._mw = needs.mw[unit, hour]
        self._hours_total_mw = (needs.mw * needs.online).sum(axis=0)[hour]
        # The intervals between a start and that output
        beyond_start_mw = np.maximum(self._mw - fleet.startup_mw[unit] - _ROUNDING_MW, 0)
        self._climb = np.ceil(beyond_start_mw / fleet.ramp_mw[unit]).astype(np.int64)
        periods = np.arange(timeline.count)
        self.needed = self._any(
            (self._first - self._climb)[:, None] <= periods, periods <= self._last[:, None]
        )

    def duties(self, interval: int, lighter_mw: float) -> Duties:
        """`lighter_mw` is how far net load is below the plan's. A need that is no larger has lapsed."""
        fleet, unit, horizon = self._fleet, self._unit, self._horizon
        periods = interval + np.arange(max(horizon, self._lead[fleet.fast_start].max(initial=0) + 1))
        end = interval + horizon - 1
        standing = (self._hours_total_mw > lighter_mw) | (lighter_mw <= 0)

        # What falls within the horizon, the solve sees for itself.
        unseen, due = standing & (self._last > end), np.maximum(self._first, end + 1)
        online = self._any(unseen[:, None], periods >= (due - self._climb)[:, None], periods <= due[:, None])
        end_mw, ready = np.zeros(len(fleet)), unseen & (due - self._climb <= end)
        np.maximum.at(end_mw, unit[ready], (self._mw - fleet.ramp_mw[unit] * (due - end))[ready])

        rest = np.maximum(fleet.min_down, self._lead + 1)[unit]
        too_late = periods[:horizon] > (self._first - self._climb - rest)[:, None]
        stays = self._any((standing & (rest > 1))[:, None], too_late, periods[:horizon] < self._last[:, None])
        return Duties(online, ~stays, end_mw)

    def insisted(self, duties: Duties, interval: int) -> Duties:
        """The same, but the solve has no choice over the needs within its horizon either."""
        needed = self.needed[:, interval : interval + self._horizon]
        online = duties.online.copy()
        online[:, : self._horizon] |= needed
        return replace(duties, online=online, may_stop=duties.may_stop & ~needed)

    def _any(self, *conditions: Flags) -> Flags:
        """By generator and interval: whether one of its needs meets all of these."""
        by_need = np.logical_and.reduce(np.broadcast_arrays(*conditions))
        by_unit = np.zeros((len(self._fleet), by_need.shape[1]), dtype=bool)
        np.logical_or.at(by_unit, self._unit, by_need)
        return by_unit
