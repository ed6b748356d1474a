"""A source's own time steps, cut or stretched to whole market days."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import day_start
from marketcore.readers.importers.request import Report, Request
from marketcore.readers.series import HOUR, Instants, Series, timestamp
from marketcore.readers.times import local


def midnight(day: date, timezone: str) -> int:
    return int(day_start(day, timezone).value // 1000)


def day_of(instant: int, timezone: str) -> date:
    day: date = timestamp(instant).tz_convert(timezone).date()
    return day


@dataclass(frozen=True)
class Steps:
    """The steps that the chosen days and the last one's look-ahead meet."""

    first_day: date
    last_day: date
    bounds: Instants  # one more than there are steps; the first is a midnight
    rows: Indices  # each step's place in the source

    @classmethod
    def chosen(cls, bounds: Instants, request: Request, settings: Settings, report: Report) -> "Steps":
        """The data's whole days. If it has none, its first and last step are stretched to midnight."""
        zone, start, end = settings.timezone, int(bounds[0]), int(bounds[-1])
        first, last = day_of(start - 1, zone) + timedelta(1), day_of(end, zone) - timedelta(1)
        span = f"The data runs from {local(timestamp(start), zone)} to {local(timestamp(end), zone)}"
        if first > last:
            first, last = day_of(start, zone), day_of(end - 1, zone)
            bounds = np.array([midnight(first, zone), *bounds[1:-1], midnight(last + timedelta(1), zone)])
            report.assume(f"{span}, which is no whole day, so its first and last values fill the rest.")
        elif (start, end) != (midnight(first, zone), midnight(last + timedelta(1), zone)):
            report.lose(f"{span}. A part of a day serves only as look-ahead.")
        first, last = request.days(first, last, report)
        start = midnight(first, zone)
        end = midnight(last + timedelta(1), zone) + settings.day_ahead.look_ahead_h * HOUR
        rows = np.flatnonzero((bounds[1:] > start) & (bounds[:-1] < end))
        return cls(first, last, bounds[rows[0] : rows[-1] + 2].clip(start, end), rows)

    def __len__(self) -> int:
        return len(self.rows)

    def each(self, values: npt.ArrayLike) -> Floats:
        """One value for all the steps, or one for each."""
        return np.broadcast_to(np.asarray(values, dtype=float), len(self))

    def series(self, mw: npt.ArrayLike) -> Series:
        return Series("the source", self.bounds[:-1], self.bounds[1:], self.each(mw))

    @cached_property
    def _hour_bounds(self) -> Instants:
        return np.arange(self.bounds[0], self.bounds[-1] + 1, HOUR)

    @cached_property
    def hours(self) -> pd.DatetimeIndex:
        return pd.to_datetime(self._hour_bounds[:-1], unit="us", utc=True)

    def hourly(self, values: npt.ArrayLike) -> Floats:
        """The mean in each of `hours`."""
        return self.series(values).mean(self._hour_bounds)
