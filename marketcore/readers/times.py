"""Times as people and spreadsheets write them."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from marketcore.readers.csv_file import Sheet
from marketcore.readers.findings import Findings
from marketcore.readers.numbers import EMPTY

YEARS = range(1900, 2200)

_SPELLING = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})"
    r"(?:(?:T|,? +)(\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?) ?([AP]M)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_FORM = "write it as 2026-06-11T14:00"


def read_times(sheet: Sheet, column: str, timezone: str, findings: Findings) -> pd.Series:
    """The column as UTC instants; NaT where a cell is empty or at fault. No offset means `timezone`."""
    text = sheet.cells[column]
    codes, spellings = pd.factorize(text)
    matches = {spelling: _SPELLING.fullmatch(spelling) for spelling in spellings.tolist()}
    year_last = [match for match in matches.values() if match and len(match[4]) == 4]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in year_last)
    month_first = any(int(match[3]) > 12 for match in year_last)
    order = None if day_first == month_first else day_first
    zone = ZoneInfo(timezone)
    instants: dict[str, datetime | None] = dict.fromkeys(matches)
    causes = {}
    for spelling, match in matches.items():
        if spelling not in EMPTY:
            try:
                instants[spelling] = _instant(_clock_time(match, order), zone)
            except ValueError as error:
                causes[spelling] = f"{spelling!r} {error}"
    if causes:
        wrong = pd.DataFrame({"text": text[text.isin(list(causes))].drop_duplicates()})
        findings.rows(sheet.source, wrong, column, lambda row: causes[row["text"]])
    return pd.Series(
        pd.DatetimeIndex(list(instants.values()), dtype="datetime64[us, UTC]")[codes], text.index
    )


def _clock_time(match: re.Match[str] | None, day_first: bool | None) -> datetime:
    if not match or 4 not in (len(match[1]), len(match[4])):
        raise ValueError(f"is not a time; {_FORM}")
    first, _, second, third, hour, minutes, half, offset = match.groups()
    if len(first) == 4:
        year, month, day = first, second, third
    elif day_first is None and int(first) != int(second):
        raise ValueError(f"may have the day or the month first; {_FORM}")
    else:
        year, month, day = (third, second, first) if day_first else (third, first, second)
    hours = int(hour or 0)
    if half and 1 <= hours <= 12:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    if hours == 24:
        raise ValueError("looks like an interval's end; times mark the start, from 00:00")
    if int(year) not in YEARS:
        raise ValueError(f"is outside the years {YEARS[0]} to {YEARS[-1]}")
    offset = (offset or "").upper().replace("UTC", "Z")
    try:
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hours:02}{minutes or ':00'}{offset}")
    except ValueError:
        raise ValueError(f"is no real date and time; {_FORM}") from None


def _instant(time: datetime, zone: ZoneInfo) -> datetime:
    if time.tzinfo:
        return time.astimezone(UTC)
    early, late = (time.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if early.timestamp() > late.timestamp():
        raise ValueError(f"does not exist in {zone.key}: the clock skips it")
    if early.timestamp() < late.timestamp():
        first, second = (t.isoformat(timespec="minutes") for t in (early, late))
        raise ValueError(
            f"comes twice in {zone.key}; write {first} for the first and {second} for the second"
        )
    return early.astimezone(UTC)


def local(time: pd.Timestamp, timezone: str) -> str:
    """An instant as messages give it."""
    return str(time.tz_convert(timezone).isoformat(timespec="minutes"))


def standard_offset(timezone: str) -> int:
    """How far the zone's winter time, as of 2020, is ahead of UTC, in microseconds."""
    offsets = (datetime(2020, month, 1, tzinfo=ZoneInfo(timezone)).utcoffset() for month in (1, 7))
    return min(offset or timedelta() for offset in offsets) // timedelta(microseconds=1)
