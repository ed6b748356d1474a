"""Times as an explanation writes them, and as a user may type them."""

import re
from datetime import UTC, date, datetime, time
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from marketcore.domain.timegrid import TimeGrid
from marketcore.errors import UsageError

Moment = datetime | time
_CLOCK = re.compile(r"(\d{1,2})(:\d\d(?::\d\d)?)? ?([AP]M)? ?(Z|[+-]\d\d:?\d\d)?", re.ASCII)


def read_moment(at: str | Moment) -> Moment:
    if not isinstance(at, str):
        return at.to_pydatetime() if isinstance(at, pd.Timestamp) else at
    text = at.strip().upper()
    try:
        if found := _CLOCK.fullmatch(text):
            hour = int(found[1])
            if found[3] and 1 <= hour <= 12:
                hour = hour % 12 + 12 * (found[3] == "PM")
            return time.fromisoformat(f"{hour:02}{found[2] or ':00'}{found[4] or ''}")
        if len(text) > len("2026-07-15"):
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise UsageError(f"{at!r} is not a time. Write it as 17:00, 2026-07-15T17:00 or 2026-07-15T17:00-04:00.")


def day_of(moment: datetime, timezone: str) -> date:
    return (moment.astimezone(ZoneInfo(timezone)) if moment.tzinfo else moment).date()


def interval_of(moment: Moment, grid: TimeGrid) -> int:
    """The day's interval in which the time falls. With no offset, it is on the market's clock."""
    day, zone = grid.local_starts[0].date(), ZoneInfo(grid.timezone)
    when = datetime.combine(day, moment) if isinstance(moment, time) else moment
    if when.tzinfo is None:
        first, second = (when.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if first.astimezone(UTC) > second.astimezone(UTC):
            raise UsageError(f"{when.date()} has no {when:%H:%M} in {grid.timezone}: the clocks skip it.")
        if first.astimezone(UTC) < second.astimezone(UTC):
            raise UsageError(
                f"{when:%H:%M} comes twice on {when.date()} in {grid.timezone}. "
                f"Give {_with_offset(first)} for the first, or {_with_offset(second)} for the second."
            )
        when = first
    t = int((when.astimezone(UTC) - grid.start.to_pydatetime()) // grid.step.to_pytimedelta())
    if not 0 <= t < grid.kept:
        raise UsageError(f"{when.isoformat()} is not within the market day {day} in {grid.timezone}.")
    return t


def _with_offset(when: datetime) -> str:
    return when.isoformat(timespec="minutes")[len("2026-07-15T") :]


def start_of(grid: TimeGrid, t: int) -> pd.Timestamp:
    return (grid.start + int(t) * grid.step).tz_convert(grid.timezone)


def label(grid: TimeGrid, t: int) -> str:
    """As `--at` takes it, so a time that comes twice has its offset."""
    when = start_of(grid, t).to_pydatetime()
    repeated = when.replace(fold=0).utcoffset() != when.replace(fold=1).utcoffset()
    later = (when.date() - start_of(grid, 0).date()).days
    return (_with_offset(when) if repeated else f"{when:%H:%M}") + (f" on {when.date()}" if later else "")


def span(grid: TimeGrid, first: int, end: int) -> str:
    return f"{label(grid, first)} to {'24:00' if end == grid.kept else label(grid, end)}"


def stretches(values: np.ndarray) -> list[tuple[int, int]]:
    """The first and the end of each run of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(pairwise(edges))
