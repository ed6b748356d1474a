"""PJM's Data Miner 2 feeds. Times begin an interval, and a corrected price is a new row."""

import pandas as pd

from marketcore.readers.price_layouts.clock import both_passes, flags, off_the_hour, wall_clock
from marketcore.readers.price_layouts.layout import FIVE_MINUTES, Layout, PriceFile, Reading

_TIMEZONE = "America/New_York"
_UTC, _EPT = "datetime_beginning_utc", "datetime_beginning_ept"
_TOTALS = ("total_lmp_da", "total_lmp_rt")
_PARTS = {"energy": "system_energy_price", "congestion": "congestion_price", "loss": "marginal_loss_price"}


def _read(file: PriceFile) -> Reading:
    suffix = "da" if file.market == "day-ahead" else "rt"
    if not file.head(f"total_lmp_{suffix}") and (other := file.head(*_TOTALS)):
        file.belongs_to("real-time" if suffix == "da" else "day-ahead", f"its column {other}")
    price = file.need(f"total_lmp_{suffix}")
    start, clock = _starts(file)
    file_name = file.sheet.source.lower()
    five_minute = off_the_hour(start) or "fivemin" in file_name or file.head("occ_check") != ""
    layout = f"PJM {file.market} {'five-minute' if five_minute else 'hourly'} LMPs"
    if file.head("occ_check") or "unverified" in file_name:
        layout += ", unverified"
        file.findings.notes.append(
            "PJM settles on verified prices, which may differ from its unverified ones."
        )
    heads = dict.fromkeys([file.need("pnode_id", "pnode_name"), file.head("pnode_name")])
    if current := file.head("row_is_current"):
        file = file.only(flags(file, current))
    return Reading(
        layout,
        clock,
        price,
        tuple(file[head] for head in heads if head),
        start=start,
        end=start + FIVE_MINUTES if five_minute else None,
        parts={part: file.head(f"{head}_{suffix}") for part, head in _PARTS.items()},
        version=file.head("version_nbr"),
        timezone=_TIMEZONE,
    )


def _starts(file: PriceFile) -> tuple[pd.Series, str]:
    head, eastern = file.need(_UTC, _EPT), file.head(_EPT)
    if head == eastern:
        first, last = both_passes(file, head, wall_clock(file, head, _TIMEZONE), _TIMEZONE)
        file.refuse_rows(first != last, head, f"{{text!r}} comes twice on the clock; download {_UTC} too")
        return first, f"{_TIMEZONE}, interval beginning"
    start = wall_clock(file, head, "UTC").dt.tz_localize("UTC")
    if eastern:
        first, last = both_passes(file, eastern, wall_clock(file, eastern, _TIMEZONE), _TIMEZONE)
        file.refuse_rows((start != first) & (start != last), eastern, f"{{text!r}} is not the row's {_UTC}")
    return start, "UTC, interval beginning"


LAYOUT = Layout(
    "PJM",
    (_UTC, _EPT, "pnode_id", "pnode_name", *_TOTALS),
    lambda file: file.head(_UTC, _EPT, *_TOTALS),
    _read,
)
