"""One date and time, from any of its usual spellings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from marketcore.domain.settings import Files

YEARS = range(1900, 2200)

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: n for n, name in enumerate(_NAMES.split(), 1) for size in (3, 4, len(name))}
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d{1,2})(?P<minutes>:\d\d(?::\d\d(?:\.\d+)?)?|(?= ?[AP]M)) ?(?P<half>[AP]M)? ?"
    r"(?:(?:UTC|GMT)?(?P<offset>[+-]\d\d(?::?[0-5]\d)?)|(?P<zone>Z|[A-Z]{3,4}))?)?"
)
_SPELLINGS = [
    re.compile(day + _CLOCK, re.IGNORECASE | re.ASCII)
    for day in (
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.?[- /]?(?P<month>[A-Z]{3,9})\.?[- /]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[A-Z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_COMPACT = re.compile(r"\A(\d{8})[T ]?(\d\d)(\d\d)(?:00)?(?=\Z|[Z+-])", re.ASCII)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_FORM = "write it as 2026-06-11T14:00"
_SETTING = 'set files.date_order to "day-first" or "month-first"'


@dataclass(frozen=True)
class DateOrder:
    """What says whether the day or the month comes first."""

    shown: frozenset[str]  # by the dates that can be read only one way
    setting: str | None

    @classmethod
    def shown_by(cls, spellings: Iterable[str], files: Files) -> Self:
        shown = set()
        for match in filter(None, map(_SPELLINGS[0].fullmatch, spellings)):
            first, second = int(match["first"]), int(match["second"])
            if len(match["year"]) == 4 and min(first, second) <= 12 < max(first, second) <= 31:
                shown.add("day-first" if first > 12 else "month-first")
        return cls(frozenset(shown), files.date_order)

    def month_and_day(self, first: int, second: int, mark: str) -> tuple[int, int]:
        if len(self.shown) > 1:
            raise ValueError(f"is among dates of which some have the day first and some the month; {_FORM}")
        order = next(iter(self.shown), self.setting) or ("day-first" if mark == "." else None)
        if not order and first != second and max(first, second) <= 12:
            raise ValueError(f"may have the day or the month first; {_SETTING}")
        return (second, first) if order == "day-first" else (first, second)


def is_date(spelling: str) -> bool:
    """Whether it names a day, and no time of day."""
    matches = (pattern.fullmatch(spelling) for pattern in _SPELLINGS)
    return any(match and match["hour"] is None for match in matches)


def clock_time(spelling: str, order: DateOrder) -> tuple[datetime, str]:
    """The time, and any abbreviation of its zone, such as `EDT`. Raises ValueError with the cause."""
    text = _COMPACT.sub(r"\1T\2:\3", spelling)
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _SPELLINGS)), None)
    if not match:
        if _SERIAL.fullmatch(text):
            raise ValueError("is not a time, but may be a spreadsheet's count of days; format it as a date")
        raise ValueError(f"is not a time; {_FORM}")
    parts = match.groupdict("")
    if len(parts["year"]) == 2 and not order.setting:
        raise ValueError(f"has a year of two digits, which could be any of its numbers; {_SETTING}")
    year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
    if year not in YEARS:
        raise ValueError(f"is outside the years {YEARS[0]} to {YEARS[-1]}")
    if "first" in parts:
        month, day = order.month_and_day(int(parts["first"]), int(parts["second"]), parts["mark"])
    else:
        name, day = parts["month"].lower(), int(parts["day"])
        month = int(name) if name.isdigit() else _MONTHS.get(name, 0)
    hour, zone = int(parts["hour"] or 0), parts["zone"].upper()
    if hour == 24:
        raise ValueError("looks like an interval's end; times mark the start, from 00:00")
    if parts["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
    elif parts["half"] and (hour > 12) != (parts["half"].upper() == "PM"):
        raise ValueError(f"is no real date and time; {_FORM}")
    offset = "Z" if zone in ("Z", "UTC", "GMT") else parts["offset"]
    try:
        iso = f"{year}-{month:02}-{day:02}T{hour:02}{parts['minutes'] or ':00'}{offset}"
        return datetime.fromisoformat(iso), "" if offset else zone
    except ValueError:
        raise ValueError(f"is no real date and time; {_FORM}") from None
