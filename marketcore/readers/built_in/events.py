"""The built-in market's timed rows: outages, self-schedules, and offers and bids for single hours."""

from collections.abc import Mapping
from datetime import date, timedelta

import pandas as pd

from marketcore.domain.schema import Tables, schema
from marketcore.domain.timegrid import TimeGrid, day_start
from marketcore.readers.built_in.weather import draws

# Overhauls fall in the mild seasons: unit, month, first day, days.
_OVERHAULS = [
    ("elm_coal", 3, 5, 18),
    ("bay_cc", 3, 23, 14),
    ("crane_nuclear", 4, 12, 24),
    ("heron_cc", 5, 7, 14),
    ("fir_cc", 5, 21, 10),
    ("egret_coal", 9, 22, 14),
    ("harbor_cc", 10, 6, 16),
    ("cedar_coal", 10, 22, 18),
    ("delta_cc", 11, 9, 14),
]
# On some days one of these units is repaired, with this many MW left.
_REPAIRS = [("cedar_coal", 230), ("hazel_coal", 0), ("harbor_cc", 250), ("jetty_cc", 0), ("cape_turbine", 0)]
_REPAIR_CHANCE = 0.3


def with_events(tables: Mapping[str, pd.DataFrame], grid: TimeGrid) -> Tables:
    """The standing `tables`, and the timed rows that an hourly `grid` meets."""
    clock = grid.local_starts
    shifts = grid.starts[(clock.day_of_week < 5) & (clock.hour >= 6) & (clock.hour < 22)]
    evening = pd.DataFrame({"interval_start": grid.starts[(clock.hour >= 17) & (clock.hour < 21)]})
    # A merchant marks its turbine up for the evening, and a trader bets on dearer real-time prices then.
    marked_up = evening.merge(
        pd.DataFrame({"resource": "dune_turbine", "mw": [65, 27], "price": [74.0, 118.0]}), how="cross"
    )
    bet = evening.assign(resource="virtual_demand", mw=45, price=42.5)
    return {
        **tables,
        "offers": pd.concat([tables["offers"], schema("offers").frame(marked_up)]),
        "bids": pd.concat([tables["bids"], schema("bids").frame(bet)]),
        "self_schedules": schema("self_schedules").frame(
            {"interval_start": shifts, "resource": "finch_cogen", "mw": 45}
        ),
        "outages": _outages(sorted(set(clock.date)), grid.timezone),
    }


def _outages(days: list[date], timezone: str) -> pd.DataFrame:
    rows = []
    for year in sorted({day.year for day in days}):
        for unit, month, first, length in _OVERHAULS:
            start = date(year, month, first)
            rows.append((unit, day_start(start, timezone), day_start(start + timedelta(length), timezone), 0))
    for day, draw in zip(days, draws("repairs", [day.toordinal() for day in days]), strict=True):
        if draw < _REPAIR_CHANCE:
            unit, left_mw = _REPAIRS[int(draw / _REPAIR_CHANCE * len(_REPAIRS))]
            start = day_start(day, timezone) + pd.Timedelta(hours=7)
            rows.append((unit, start, start + pd.Timedelta(hours=15), left_mw))
    return schema("outages").frame(pd.DataFrame(rows, columns=["resource", "start", "end", "available_mw"]))
