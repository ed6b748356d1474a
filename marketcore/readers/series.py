"""A quantity through time, at whatever regular step it was given."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.arrays import Indices
from marketcore.domain.timegrid import TimeGrid
from marketcore.readers import limits
from marketcore.readers.findings import Findings

Floats = npt.NDArray[np.float64]
Instants = npt.NDArray[np.int64]  # microseconds since 1970

MINUTE = 60_000_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR


def instants(times: pd.Series | pd.DatetimeIndex) -> Instants:
    return np.asarray(pd.DatetimeIndex(times).as_unit("us").asi8)


def timestamp(instant: int) -> pd.Timestamp:
    return pd.Timestamp(instant, unit="us", tz="UTC")


def edges(grid: TimeGrid) -> Instants:
    return np.asarray(grid.start.value // 1000 + np.arange(grid.count + 1) * grid.step_min * MINUTE)


def tidy(mw: Floats) -> Floats:
    """To the watt, so that the digits that averaging leaves behind do not reach a digest."""
    return np.asarray(mw.round(6) + 0.0)


@dataclass(frozen=True)
class Series:
    """`scale * mw[i]` holds from `starts[i]` to `ends[i]`, which rise."""

    source: str
    starts: Instants
    ends: Instants
    mw: Floats
    lines: Instants | None = None
    scale: float = 1.0

    @classmethod
    def on_grid(cls, source: str, grid: TimeGrid, mw: Floats) -> Self:
        bounds = edges(grid)
        return cls(source, bounds[:-1], bounds[1:], mw)

    def mean(self, bounds: Instants) -> Floats:
        """The mean between each two `bounds`, weighted by time; NaN where any of it is not given."""
        rows = self._within(bounds[0], bounds[-1])
        starts, ends, mw = self.starts[rows], self.ends[rows], self.mw[rows]
        if not len(mw):
            return np.full(len(bounds) - 1, np.nan)
        row, interval, share = _pieces(bounds.tobytes(), starts.tobytes(), ends.tobytes())
        return tidy(self.scale * np.asarray(np.bincount(interval, weights=mw[row] * share), dtype=float))

    def touches(self, start: int, end: int) -> bool:
        return bool(len(self.mw[self._within(start, end)]))

    def gaps(self, start: int, end: int) -> list[tuple[int, int, int | None]]:
        """Each stretch between `start` and `end` that is not given, and the line of the row beside it."""
        rows = self._within(start, end)
        opens, closes = np.concatenate([[start], self.ends[rows]]), np.concatenate([self.starts[rows], [end]])
        return [
            (int(opens[n]), int(closes[n]), self._line(rows.start + n))
            for n in np.flatnonzero(opens < closes)
        ]

    def _within(self, start: int, end: int) -> slice:
        return slice(int(self.ends.searchsorted(start, "right")), int(self.starts.searchsorted(end)))

    def _line(self, row: int) -> int | None:
        return None if self.lines is None else int(self.lines[min(row, len(self.lines) - 1)])


@lru_cache(16)
def _pieces(*times: bytes) -> tuple[Indices, Indices, Floats]:
    """Each stretch of one row in one interval: the two, and its share of the interval, or NaN in a gap.

    Most of a case's series have the same times.
    """
    bounds, starts, ends = (np.frombuffer(each, dtype=np.int64) for each in times)
    cuts = np.sort(np.concatenate([bounds, starts, ends]).clip(bounds[0], bounds[-1]), kind="stable")
    cuts = cuts[np.append(True, cuts[1:] > cuts[:-1])]  # far quicker than `unique`, as each part is sorted
    row = np.searchsorted(starts, cuts[:-1], side="right") - 1
    interval = np.searchsorted(bounds, cuts[:-1], side="right") - 1
    share = np.diff(cuts) / np.diff(bounds)[interval]
    return row, interval, np.where((row >= 0) & (cuts[:-1] < ends[row]), share, np.nan)


def split_series(
    table: pd.DataFrame, by: str, source: str, timezone: str, findings: Findings
) -> dict[str, Series]:
    """A long table's series. Each has its own step: the commonest time between its rows."""
    found = {}
    table = table.dropna(subset=["interval_start", by])
    # A value at fault has been reported, and should not come up again as a gap.
    times, mw = instants(table["interval_start"]), table["mw"].fillna(0).to_numpy()
    lines = table.index.to_numpy()
    for name, unsorted in sorted(table.groupby(by).indices.items()):
        rows = unsorted[times[unsorted].argsort(kind="stable")]
        starts = times[rows]
        if not spans_within_limit(starts, lines[rows], source, findings):
            continue
        ends, step = _ends(starts, timezone)
        early = np.append(False, starts[1:] < ends[:-1])
        early[1:] &= ~early[:-1]  # a stray row makes the next one look early too
        if DAY % step and step % DAY:
            cause = f"{name!r} has a step of {step / MINUTE:g} minutes, which does not divide a day"
            findings.fault(source, cause, int(lines[rows[1]]), "interval_start")
        elif early.any():
            cause = (
                f"{{{by}!r}} has a step of {step / MINUTE:g} minutes, but this row follows the last sooner"
            )
            findings.rows(source, table.iloc[rows[early]], "interval_start", cause)
        else:
            found[name] = Series(source, starts, ends, mw[rows], lines[rows])
    return found


def spans_within_limit(starts: Instants, lines: Instants, source: str, findings: Findings) -> bool:
    if (days := (starts[-1] - starts[0]) // DAY) > limits.CASE_DAYS:
        cause = f"is {days:,} days after row {lines[0]}, and the limit is {limits.CASE_DAYS:,}"
        findings.fault(source, cause, int(lines[-1]))
    return bool(days <= limits.CASE_DAYS)


def _commonest(steps: Instants) -> int:
    values, counts = np.unique(steps, return_counts=True)
    return int(values[counts.argmax()]) if len(values) else HOUR


def _on_clock(times: Instants, timezone: str) -> pd.DatetimeIndex:
    return pd.to_datetime(times, unit="us", utc=True).tz_convert(timezone).tz_localize(None)


def _ends(starts: Instants, timezone: str) -> tuple[Instants, int]:
    """A step above an hour may follow the market's clock, as a daily value does through a 25-hour day."""
    step = _commonest(np.diff(starts))
    if step > HOUR:
        clock = _on_clock(starts, timezone)
        # Where the clock skips midnight, the day's first instant stands for it.
        opens_day = clock.normalize() > _on_clock(starts - 1, timezone).normalize()
        clock = clock.where(~opens_day, clock.normalize())
        steps = np.diff(instants(clock))
        clock_step = _commonest(steps)
        if clock_step > HOUR and not (steps % clock_step).any():
            ends = (clock + pd.Timedelta(microseconds=clock_step)).tz_localize(
                timezone, ambiguous=np.ones(len(clock), dtype=bool), nonexistent="shift_forward"
            )
            return instants(ends), clock_step
    return starts + step, step
