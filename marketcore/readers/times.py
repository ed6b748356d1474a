"""Times as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.domain.timegrid import day_start
from marketcore.readers.findings import Findings
from marketcore.readers.sheet import EMPTY, Sheet
from marketcore.readers.time_spelling import YEARS, DateOrder, clock_time, is_date

__all__ = ["YEARS", "local", "read_times", "standard_offset"]

_ISO = r"(?:19|20|21)\d\d-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d(?::[0-5]\d)?"
_MIDNIGHT = re.compile(r"[T ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)\Z", re.IGNORECASE)
_INSTANT = "datetime64[us, UTC]"


def read_times(
    sheet: Sheet,
    column: str,
    timezone: str,
    findings: Findings,
    files: Files = AS_SHOWN,
    owners: Sequence[str] | None = None,
) -> pd.Series:
    """The column as UTC instants; NaT where a cell is empty or at fault. No offset means `timezone`.

    A date is the first instant of its day, even where the clock skips or repeats midnight.
    Where a time comes once for each of the `owners` columns' names, row order can place a repeated hour.
    """
    text, zone = sheet.cells[column], ZoneInfo(timezone)
    codes, spellings = pd.factorize(text)
    instants = _iso_instants(spellings, timezone)
    unusual = np.flatnonzero(instants.isna() & ~spellings.isin(EMPTY))
    rest: dict[int, str] = dict(zip(unusual.tolist(), spellings[unusual].tolist(), strict=True))
    order = DateOrder.shown_by(rest.values(), files)
    found: dict[int, tuple[datetime, datetime]] = {}
    causes = {}
    # A spreadsheet writes a column of dates with 00:00 after each.
    daily = bool(rest) and len(spellings) > 1 and all(map(_shows_midnight, spellings.difference(EMPTY)))
    for at, spelling in rest.items():
        try:
            time, abbreviation = clock_time(spelling, order)
            if is_date(spelling) or (daily and not time.tzinfo and not abbreviation):
                found[at] = (day_start(time.date(), timezone).to_pydatetime(),) * 2
            else:
                found[at] = _instants(time, abbreviation, zone)
        except ValueError as error:
            causes[spelling] = f"{spelling!r} {error}"
    if found:
        instants.iloc[list(found)] = pd.array([early for early, _ in found.values()], dtype=_INSTANT)
    times = pd.Series(instants.array.take(codes), text.index)
    if twofold := {at: pair for at, pair in found.items() if pair[0] != pair[1]}:
        rows = np.flatnonzero(np.isin(codes, list(twofold)))
        folds = _folds(sheet, times, rows, owners if files.repeated_hour == "in-order" else None)
        placed = [
            twofold[at][fold] if fold >= 0 else None for at, fold in zip(codes[rows], folds, strict=True)
        ]
        times.iloc[rows] = pd.array(placed, dtype=_INSTANT)
        for at in set(codes[rows[folds < 0]]):
            causes[rest[at]] = _comes_twice(rest[at], twofold[at], zone, files, owners is not None)
    if causes:
        wrong = text[text.isin(list(causes)) & times.isna()].drop_duplicates().to_frame("text")
        findings.rows(sheet.source, wrong, column, lambda row: causes[row["text"]])
    return times


def _shows_midnight(spelling: str) -> bool:
    return is_date(spelling) or bool(_MIDNIGHT.search(spelling))


def _iso_instants(spellings: pd.Index, timezone: str) -> pd.Series:
    """The quick way, for the usual spelling. Anything else, or in any doubt, is NaT."""
    instants = pd.Series(pd.NaT, pd.RangeIndex(len(spellings)), dtype=_INSTANT)
    for offset, zone in (("", None), (r"(?:Z|[+-][01]\d:[0-5]\d)", "UTC")):
        if (usual := np.asarray(spellings.str.fullmatch(_ISO + offset), dtype=bool)).any():
            try:
                times = pd.DatetimeIndex(
                    pa.array(spellings[usual]).cast(pa.timestamp("us", zone)).to_pandas()
                )
            except pa.ArrowInvalid:
                continue
            if not zone:
                times = times.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
            instants[usual] = times.tz_convert("UTC")
    return instants


def _instants(time: datetime, abbreviation: str, zone: ZoneInfo) -> tuple[datetime, datetime]:
    """The earlier and the later instant that a time may be. They differ in the hour that comes twice."""
    if time.tzinfo:
        return (time.astimezone(UTC),) * 2
    both = [time.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    if both[0].timestamp() > both[1].timestamp():
        raise ValueError(
            f"does not exist in {zone.key}: the clock skips it. "
            "If the file is on another clock, such as UTC, name that in files.timezone"
        )
    fitting = [each for each in both if abbreviation in ("", each.tzname())]
    if not fitting:
        raise ValueError(
            f"is not on the clock of {zone.key}, which is then {both[0].tzname()}; give its offset"
        )
    return fitting[0].astimezone(UTC), fitting[-1].astimezone(UTC)


def _folds(sheet: Sheet, times: pd.Series, rows: np.ndarray, owners: Sequence[str] | None) -> np.ndarray:
    """For each of `rows`: 0 if it is the first of a pair, 1 if the second, and -1 if order cannot tell."""
    steps = times.dropna().diff()
    if owners is None or (steps < timedelta()).sum() > (steps > timedelta()).sum():
        return np.full(len(rows), -1)
    keys = [times.iloc[rows], *(sheet.cells[owner].iloc[rows] for owner in owners)]
    pairs = keys[0].groupby(keys)
    return np.where(pairs.transform("size") == 2, pairs.cumcount(), -1)


def _comes_twice(spelling: str, pair: Sequence[datetime], zone: ZoneInfo, files: Files, keyed: bool) -> str:
    first, second = (time.astimezone(zone).isoformat(timespec="minutes") for time in pair)
    cause = f"{spelling!r} comes twice in {zone.key}; write {first} for the first and {second} for the second"
    if files.repeated_hour:
        return f"{cause}. files.repeated_hour places it only in a series that runs forward and has it twice"
    return cause + ', or set files.repeated_hour to "in-order"' * keyed


def local(time: pd.Timestamp, timezone: str) -> str:
    """An instant as messages give it."""
    return str(time.tz_convert(timezone).isoformat(timespec="minutes"))


def standard_offset(timezone: str) -> int:
    """How far the zone's winter time, as of 2020, is ahead of UTC, in microseconds."""
    offsets = (datetime(2020, month, 1, tzinfo=ZoneInfo(timezone)).utcoffset() for month in (1, 7))
    return min(offset or timedelta() for offset in offsets) // timedelta(microseconds=1)
