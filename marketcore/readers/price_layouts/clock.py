"""Times as North American operators write them: month first, on a clock that repeats an hour."""

from dataclasses import replace

import pandas as pd

from marketcore.readers.findings import Findings
from marketcore.readers.price_layouts.layout import PriceFile
from marketcore.readers.times import read_times

OTHER_ZONE = "Etc/GMT+1"  # a time has an offset if it is the same instant in this zone as in UTC

_FLAGS = {"y": True, "true": True, "1": True, "n": False, "false": False, "0": False}


def wall_clock(file: PriceFile, head: str, timezone: str) -> pd.Series:
    """What the clock of `timezone` showed at each row's time."""
    codes, spellings = pd.factorize(file[head])
    text = pd.Series(spellings).str.replace(r"^(\d\d?)/(\d\d?)/(\d{4})", r"\3-\1-\2", regex=True)
    # A spreadsheet that puts the day first may have taken the operator's month for it.
    sheet = replace(file.sheet, cells=text.where(text.str.match(r"\d{4}"), "").to_frame(head), kinds=None)
    utc, other = (read_times(sheet, head, zone, Findings()) for zone in ("UTC", OTHER_ZONE))
    wall = utc.dt.tz_localize(None).where(utc != other, utc.dt.tz_convert(timezone).dt.tz_localize(None))
    wall = wall.take(codes).set_axis(file[head].index)
    file.refuse_rows(wall.isna(), head, "{text!r} is not written as 06/25/2026 14:00 or 2026-06-25 14:00")
    return wall


def both_passes(file: PriceFile, head: str, wall: pd.Series, timezone: str) -> tuple[pd.Series, pd.Series]:
    """The first and last instant at which the clock shows each time. They differ in the repeated hour."""
    codes, times = pd.factorize(wall)
    first, last = (
        pd.Series(
            times.tz_localize(timezone, [summer] * len(times), "NaT").tz_convert("UTC")[codes], wall.index
        )
        for summer in (True, False)
    )
    file.refuse_rows(first.isna(), head, f"{{text!r}} falls in the hour that the clock of {timezone} skips")
    return first, last


def flags(file: PriceFile, head: str) -> pd.Series:
    values = file[head].str.lower().map(_FLAGS)
    file.refuse_rows(values.isna(), head, "{text!r} is none of Y, N, True and False")
    return values.astype(bool)


def flagged_instants(file: PriceFile, head: str, wall: pd.Series, timezone: str) -> pd.Series:
    """ERCOT's way: a flag marks the second pass of the repeated hour, and nothing else."""
    first, last = both_passes(file, head, wall, timezone)
    flag = file.head("DSTFlag", "Repeated Hour Flag", "RepeatHourFlag")
    if not flag:
        cause = (
            "{text!r} falls in the hour that the clock repeats, and no DSTFlag or Repeated Hour Flag tells"
        )
        file.refuse_rows(first != last, head, cause + " its passes apart")
        return first
    repeated = flags(file, flag)
    cause = "{text!r} marks the repeated hour, but the clock does not repeat this one"
    file.refuse_rows(repeated & (first == last), flag, cause)
    return first.mask(repeated, last)


def off_the_hour(times: pd.Series) -> bool:
    return bool((times != times.dt.floor("h")).any())
