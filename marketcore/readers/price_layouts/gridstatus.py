"""The LMP and SPP frames of the gridstatus library, for any operator."""

import pandas as pd

from marketcore.readers.findings import Findings, listing
from marketcore.readers.price_layouts import ercot_sced
from marketcore.readers.price_layouts.clock import OTHER_ZONE
from marketcore.readers.price_layouts.layout import (
    FIVE_MINUTES,
    HOUR,
    Layout,
    PriceFile,
    Reading,
    UnreadableError,
)
from marketcore.readers.times import read_times

_START, _END = "Interval Start", "Interval End"
_NAMES = "Location Id", "Location", "Location Name", "Location Short Name"
_PRICE = "LMP", "SPP"
_PARTS = "energy", "congestion", "loss", "ghg"


def _read(file: PriceFile) -> Reading:
    suffix = "DA" if file.market == "day-ahead" else "RT"  # for a frame that has both
    price = file.need(*_PRICE, f"LMP {suffix}")
    file.need(*_NAMES)
    file, market = _market(file)
    start: pd.Series | None
    end: pd.Series | None
    if head := file.head(ercot_sced.STAMP):  # its intervals are only the run's time, rounded down
        file.belongs_to("real-time", f"its column {head}")
        file.findings.notes.append(ercot_sced.CAUTION)
        start, end, clock = _times(file, head), None, "from each run to the next"
    else:
        head, last = file.need(_START), file.need(_END)
        start, end, clock = _times(file, head), _times(file, last), "interval start and end"
        file.refuse_rows(
            (end <= start) | (end > start + HOUR), last, "{text!r} is not within an hour of the start"
        )
        if (
            end != end.dt.floor(FIVE_MINUTES)
        ).any():  # NYISO's short intervals are given as five minutes long
            start, clock = None, "interval ending"
    utc, other = (read_times(file.sheet, head, zone, Findings(), file.files) for zone in ("UTC", OTHER_ZONE))
    lacks_clock = not utc.equals(other)
    return Reading(
        f"gridstatus, {market}",
        f"{file.timezone if lacks_clock else 'its own offsets'}, {clock}",
        price,
        tuple(file[head] for head in map(file.head, _NAMES) if head),
        start=start,
        end=end,
        until_next=end is None,
        parts={part: file.head(part, f"{part} {suffix}") for part in _PARTS},
        lacks_clock=lacks_clock,
    )


def _times(file: PriceFile, head: str) -> pd.Series:
    found = Findings()
    times = read_times(file.sheet, head, file.timezone, found, file.files)
    if found.faults:
        file.findings.faults += found.faults
        raise UnreadableError
    file.refuse_rows(times.isna(), head, "needs a value")
    return times


def _market(file: PriceFile) -> tuple[PriceFile, str]:
    """The rows of the market that is asked for, and the library's name for it."""
    if not (head := file.head("Market")) or file[head].empty:
        return file, "market not stated"
    day_ahead, real_time = (
        file[head].str.upper().str.startswith(word) for word in ("DAY_AHEAD", "REAL_TIME")
    )
    file.refuse_rows(~day_ahead & ~real_time, head, "{text!r} begins with neither DAY_AHEAD nor REAL_TIME")
    own = day_ahead if file.market == "day-ahead" else real_time
    if not own.any():
        file.belongs_to("day-ahead" if day_ahead.any() else "real-time", f"its {head}, {file[head].iloc[0]}")
    markets = file[head][own].unique().tolist()
    if len(markets) > 1:
        file.refuse(f"has several {file.market} markets: {listing(markets)}; keep one", head)
    return file.only(own), markets[0]


LAYOUT = Layout(
    "gridstatus",
    (_START, _END, "Market", *_NAMES, *_PRICE),
    lambda file: file.head(*_NAMES) and not file.head("bus"),
    _read,
)
