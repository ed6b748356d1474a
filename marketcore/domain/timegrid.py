"""The one time grid. No other code counts periods."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import numpy.typing as npt
import pandas as pd

HOUR_MIN = 60


def day_start(day: date, timezone: str) -> pd.Timestamp:
    """The first instant of a local calendar day, in UTC."""
    local = datetime.combine(day, time(), ZoneInfo(timezone))
    return pd.Timestamp(local.astimezone(ZoneInfo("UTC"))).as_unit("us")


@dataclass(frozen=True)
class TimeGrid:
    """`count` intervals of `step_min` from `start`. The first `kept` count; the rest are look-ahead."""

    start: pd.Timestamp
    step_min: int
    count: int
    kept: int
    timezone: str

    @classmethod
    def for_day(cls, day: date, timezone: str, step_min: int, look_ahead_h: float = 0) -> "TimeGrid":
        start = day_start(day, timezone)
        kept = (day_start(day + timedelta(days=1), timezone) - start) // pd.Timedelta(minutes=step_min)
        return cls(start, step_min, kept + int(look_ahead_h * HOUR_MIN // step_min), kept, timezone)

    @property
    def step_h(self) -> float:
        return self.step_min / HOUR_MIN

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.step_min)

    @property
    def end(self) -> pd.Timestamp:
        return self.start + self.count * self.step

    @cached_property
    def starts(self) -> pd.DatetimeIndex:
        """Each interval's start, in UTC."""
        return pd.date_range(self.start, periods=self.count, freq=self.step, unit="us")

    @cached_property
    def utc_starts(self) -> npt.NDArray[np.datetime64]:
        """The same, as plain NumPy times."""
        return np.asarray(
            self.start.to_datetime64() + np.arange(self.count) * np.timedelta64(self.step_min, "m")
        )

    @cached_property
    def local_starts(self) -> pd.DatetimeIndex:
        return self.starts.tz_convert(self.timezone)

    @cached_property
    def opens_day(self) -> npt.NDArray[np.bool_]:
        """Which intervals are the first of a market day."""
        return np.asarray(self._dates[1:] != self._dates[:-1])

    @cached_property
    def opens_season(self) -> npt.NDArray[np.bool_]:
        """Which intervals are the first of March, June, September or December."""
        months = self._dates[1:].astype("datetime64[M]")  # counted from a January
        return np.asarray(self.opens_day & (self._dates[1:] == months) & (months.astype(int) % 3 == 2))

    @cached_property
    def _dates(self) -> npt.NDArray[np.datetime64]:
        """The market's date in the interval before the first, and then in each."""
        first, zone = self.start.timestamp(), ZoneInfo(self.timezone)
        seconds = (first + 60 * self.step_min * t for t in range(-1, self.count))
        return np.array([datetime.fromtimestamp(each, zone).date() for each in seconds], "datetime64[D]")

    @property
    def advisory(self) -> npt.NDArray[np.int64]:
        """0 for a kept interval, n for the n-th of the look-ahead."""
        return np.maximum(np.arange(self.count) - self.kept + 1, 0)

    def periods(self, hours: npt.ArrayLike) -> npt.NDArray[np.int64]:
        """The whole intervals that cover `hours`; none for a negative time."""
        return np.asarray(np.maximum(np.ceil(np.asarray(hours) / self.step_h - 1e-9), 0), dtype=np.int64)

    def position(self, times: pd.Series | pd.DatetimeIndex) -> npt.NDArray[np.int64]:
        """The interval in which each time falls; outside 0..count-1 if it is off the grid, or empty."""
        if not isinstance(times.dtype, pd.DatetimeTZDtype):
            return np.asarray((times - self.start) // self.step, dtype=np.int64)
        array = times.array
        microseconds = (array if array.unit == "us" else array.as_unit("us")).asi8
        found = (microseconds - self.start.value // 1000) // (self.step_min * 60_000_000)
        return np.where(array.isna(), -1, found)

    def starting(self, times: pd.Series) -> npt.NDArray[np.int64]:
        """The interval that starts at each time; -1 if none does."""
        t = self.position(times).clip(0, self.count - 1)
        return np.where(self.utc_starts[t] == times.to_numpy("datetime64[us]"), t, -1)

    def overlaps(self, start: pd.Timestamp, end: pd.Timestamp) -> npt.NDArray[np.bool_]:
        """Which intervals share some time with this span."""
        ends = self.utc_starts + np.timedelta64(self.step_min, "m")
        return np.asarray((self.utc_starts < end.to_datetime64()) & (ends > start.to_datetime64()))

    def window(self, first: int, count: int, kept: int) -> "TimeGrid":
        return TimeGrid(self.start + first * self.step, self.step_min, count, kept, self.timezone)
