"""NYISO's zonal and generator LBMP files. There, price = energy + losses - congestion.

Hourly files stamp an hour's beginning. Real-time dispatch (RTD) stamps an interval's end, and its intervals
are not all five minutes long. All have the same columns.
"""

import pandas as pd

from marketcore.readers.price_layouts.clock import both_passes, off_the_hour, wall_clock
from marketcore.readers.price_layouts.layout import HOUR, Layout, Market, PriceFile, Reading

_TIMEZONE = "America/New_York"
_STAMP, _PRICE = "Time Stamp", "LBMP ($/MWHr)"
_LOSS = "Marginal Cost Losses ($/MWHr)"
_CONGESTION = "Marginal Cost Congestion ($/MWHr)", "Marginal Cost Congestion ($/MWH"  # older files cut it
_PUBLISHED_AS: dict[str, Market] = {"damlbmp": "day-ahead", "rtlbmp": "real-time", "realtime_": "real-time"}


def _read(file: PriceFile) -> Reading:
    stamp = file.need(_STAMP)
    heads = dict.fromkeys([file.need("PTID", "Name"), file.head("Name")])
    names = tuple(file[head] for head in heads if head)
    times = _instants(file, stamp, names[0])
    published = [word for word in _PUBLISHED_AS if word in file.sheet.source.lower()]
    for word in published:
        file.belongs_to(_PUBLISHED_AS[word], f"the {word!r} in its name")
    dispatch = off_the_hour(times) or "realtime_" in published
    if dispatch:
        file.belongs_to("real-time", "its times within the hour")
        layout = "NYISO real-time dispatch LBMPs"
    elif published:
        layout = f"NYISO {file.market} hourly LBMPs"
    else:
        layout = "NYISO hourly LBMPs, market not stated"
    return Reading(
        layout,
        f"{_TIMEZONE}, {'interval ending' if dispatch else 'hour beginning'}",
        file.need(_PRICE),
        names,
        start=None if dispatch else times,
        end=times if dispatch else times + HOUR,
        parts={"congestion": file.head(*_CONGESTION), "loss": file.head(_LOSS)},
        congestion_sign=-1,
        timezone=_TIMEZONE,
    )


def _instants(file: PriceFile, stamp: str, node: pd.Series) -> pd.Series:
    wall = wall_clock(file, stamp, _TIMEZONE)
    first, last = both_passes(file, stamp, wall, _TIMEZONE)
    if zone := file.head("Time Zone"):
        behind = file[zone].str.upper().map({"EDT": 4, "EST": 5}).astype(float)
        times = (wall + pd.to_timedelta(behind, "h")).dt.tz_localize("UTC").dt.as_unit("us")
        cause = "{text!r} is not the zone of New York's clock at this time"
        file.refuse_rows((times != first) & (times != last), zone, cause)
        return times
    twice = first != last
    if not twice.any():
        return first
    # Only the order of a node's rows tells the passes apart: the second begins where its clock steps back.
    night = [node, wall.dt.normalize()]
    back = wall <= wall.groupby(night).shift()
    plain = back.groupby(night).transform("sum").eq(1) & (back & twice).groupby(night).transform("any")
    second = back.groupby(night).cummax()
    cause = (
        "{text!r} falls in the hour that the clock repeats, and the node's rows do not run through both "
        "passes in order; keep NYISO's order, or add a Time Zone column of EDT and EST"
    )
    file.refuse_rows(twice & ~plain, stamp, cause)
    return first.mask(second, last)


LAYOUT = Layout("NYISO", (_STAMP, "PTID", _PRICE, _LOSS), lambda file: file.head(_PRICE, _LOSS), _read)
