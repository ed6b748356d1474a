"""Callers' arguments, in the forms that the library takes."""

import os
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from marketcore.domain.case import Case
from marketcore.errors import UsageError

Place = str | os.PathLike[str]
_YEARS = range(1900, 2200)


def default_day(case: Case) -> date:
    return case.days[0] if case.days else datetime.now(ZoneInfo(case.settings.timezone)).date()


def as_date(day: date | str) -> date:
    try:
        # A datetime or Timestamp is a date too, but would carry its time into keys.
        parsed = date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
    except ValueError:
        raise UsageError(f"{day!r} is not a day. Write it as YYYY-MM-DD.") from None
    if parsed.year not in _YEARS:
        raise UsageError(f"{parsed} is outside the years {_YEARS[0]} to {_YEARS[-1]}.")
    return parsed


def as_folder(place: Place) -> Path:
    return Path(place).expanduser()


def as_list(overrides: Sequence[str]) -> tuple[str, ...]:
    return (overrides,) if isinstance(overrides, str) else tuple(overrides)
