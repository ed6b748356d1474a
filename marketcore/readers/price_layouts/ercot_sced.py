"""ERCOT's LMPs from each run of real-time dispatch (SCED). One holds until the next run."""

from marketcore.readers.price_layouts.clock import flagged_instants, wall_clock
from marketcore.readers.price_layouts.ercot import TIMEZONE
from marketcore.readers.price_layouts.layout import Layout, PriceFile, Reading

CAUTION = "ERCOT settles on 15-minute settlement point prices. SCED LMPs lack their adders and their floor."
STAMP = "SCED Timestamp"
_POINT = "Settlement Point", "Electrical Bus"
_PRICE = "LMP", "Capped LMP"


def _read(file: PriceFile) -> Reading:
    stamp = file.need(STAMP)
    file.belongs_to("real-time", f"its column {stamp}")
    file.findings.notes.append(CAUTION)
    return Reading(
        "ERCOT SCED LMPs",
        f"{TIMEZONE}, from each run to the next",
        file.need(*_PRICE),
        (file[file.need(*_POINT)],),
        start=flagged_instants(file, stamp, wall_clock(file, stamp, TIMEZONE), TIMEZONE),
        until_next=True,
        timezone=TIMEZONE,
    )


LAYOUT = Layout(
    "ERCOT", (STAMP, *_POINT, *_PRICE), lambda file: file.head(STAMP) and not file.head("Location"), _read
)
