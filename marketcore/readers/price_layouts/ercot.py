"""ERCOT's settlement point prices, from its daily reports and its yearly workbooks.

Hours are numbered by their end, 1 to 24, and real time's quarters 1 to 4.
"""

import pandas as pd

from marketcore.readers.price_layouts.clock import flagged_instants, wall_clock
from marketcore.readers.price_layouts.layout import HOUR, Layout, PriceFile, Reading

TIMEZONE = "America/Chicago"
_DAY, _QUARTER = "Delivery Date", "Delivery Interval"
_HOUR_ENDING = "Hour Ending", "Delivery Hour"
_POINT = "Settlement Point", "Settlement Point Name", "Bus Name"
_PRICE = "Settlement Point Price", "LMP"
_ENERGY_WEIGHTED = "LZEW", "LZ_DCEW"


def _read(file: PriceFile) -> Reading:
    date, hour, quarter = file.need(_DAY), file.need(*_HOUR_ENDING), file.head(_QUARTER)
    if quarter or file.head("Delivery Hour"):
        file.belongs_to("real-time", f"its column {quarter or hour}")
        quarter = file.need(_QUARTER)
    else:
        file.belongs_to("day-ahead", f"its column {hour}")
    day = wall_clock(file, date, TIMEZONE)
    file.refuse_rows(day != day.dt.normalize(), date, "{text!r} has a time of day; it should be a date")
    length = HOUR / 4 if quarter else HOUR
    wall = day + HOUR * _before(file, hour, 24)
    if quarter:
        wall += length * _before(file, quarter, 4)
    start = flagged_instants(file, hour, wall.dt.as_unit("us"), TIMEZONE)
    names, cautions = _points(file)
    return Reading(
        f"ERCOT {file.market} {'settlement point prices' if file.head(_PRICE[0]) else 'LMPs'}",
        f"{TIMEZONE}, hour ending" + " and quarter" * bool(quarter),
        file.need(*_PRICE),
        (names,),
        start=start,
        end=start + length,
        timezone=TIMEZONE,
        cautions=cautions,
    )


def _before(file: PriceFile, head: str, last: int) -> pd.Series:
    """How many hours of the day, or quarters of the hour, come before each row's."""
    text = file[head].str.replace(r"^0|(:00){1,2}$|\.0$", "", regex=True)
    count = text.map({str(n + 1): n for n in range(last)})
    file.refuse_rows(count.isna(), head, f"{{text!r}} is not one of 1 to {last}")
    return count.astype("int64")


def _points(file: PriceFile) -> tuple[pd.Series, dict[str, str]]:
    """A load zone has two real-time prices under one name. The energy-weighted one becomes `NAME_EW`."""
    names, kind = file[file.need(*_POINT)], file.head("Settlement Point Type")
    if not kind:
        return names, {}
    weighted = file[kind].str.upper().isin(_ENERGY_WEIGHTED)
    return names.mask(weighted, names + "_EW"), {
        name: f"{name} is settled at its time-weighted price. ERCOT prices metered load at the "
        f"energy-weighted one, which is the bus {name}_EW."
        for name in names[weighted].unique()
    }


LAYOUT = Layout(
    "ERCOT", (_DAY, _QUARTER, *_HOUR_ENDING, *_POINT, *_PRICE), lambda file: file.head(_DAY), _read
)
