"""The built-in market's timed rows: outages, self-schedules, and offers and bids for single hours."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import TypeVar

import pandas as pd

from marketcore.domain.schema import Tables, schema
from marketcore.domain.timegrid import TimeGrid, day_start
from marketcore.readers.built_in.weather import draws

_Choice = TypeVar("_Choice")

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
# On some days one of these branches is worked on, as planned; more rarely one trips.
_LINE_WORKS = ["aspen-fir", "egret-ibis", "harbor-inlet-2", "birch-lark", "cape-harbor"]
_LINE_WORK_CHANCE = 0.35
_LINE_TRIPS = ["hazel-holly", "kite-lark", "harbor-inlet-1"]
_LINE_TRIP_CHANCE = 0.15
# On some days one of these units trips in real time, with this many MW left.
_TRIPS = [("elm_coal", 180), ("egret_coal", 120), ("heron_cc", 220), ("plover_dam", 0), ("cedar_coal", 240)]
_TRIP_CHANCE = 0.5


def with_events(tables: Mapping[str, pd.DataFrame], grid: TimeGrid) -> Tables:
    """The standing `tables`, and the timed rows that an hourly `grid` meets."""
    clock = grid.local_starts
    shifts = grid.starts[(clock.day_of_week < 5) & (clock.hour >= 6) & (clock.hour < 22)]
    evening = pd.DataFrame({"interval_start": grid.starts[(clock.hour >= 17) & (clock.hour < 21)]})
    # A merchant marks its turbine up for the evening, within the conduct test.
    turbine = pd.DataFrame({"resource": "dune_turbine", "mw": [65, 27], "price": [74.0, 118.0]})
    marked_up = evening.merge(turbine, how="cross")
    # The only supplier at raven withholds in real time, when the town's load exceeds its one line.
    withheld = evening.assign(resource="raven_engines", mw=55, price=480.0)
    # A trader bets on dearer real-time prices in the evening.
    bet = evening.assign(resource="virtual_demand", mw=45, price=42.5)
    return {
        **tables,
        "offers": pd.concat([tables["offers"], schema("offers").frame(marked_up)]),
        "rt_offers": schema("rt_offers").frame(withheld),
        "bids": pd.concat([tables["bids"], schema("bids").frame(bet)]),
        "self_schedules": schema("self_schedules").frame(
            {"interval_start": shifts, "resource": "finch_cogen", "mw": 45}
        ),
        **_outages(sorted(set(clock.date)), grid.timezone),
    }


def _outages(days: list[date], timezone: str) -> Tables:
    def some(
        seed: str, chance: float, choices: Sequence[_Choice], first_h: int, last_h: int, length_h: int
    ) -> Iterator[tuple[_Choice, pd.Timestamp, pd.Timestamp]]:
        """At most one a day, which begins on a quarter hour between `first_h` and `last_h`."""
        numbers = [day.toordinal() for day in days]
        for day, draw, when in zip(days, draws(seed, numbers), draws(f"{seed} time", numbers), strict=True):
            if draw < chance:
                quarters = 4 * first_h + int(4 * when * (last_h - first_h))
                start = day_start(day, timezone) + pd.Timedelta(minutes=15 * quarters)
                yield choices[int(draw / chance * len(choices))], start, start + pd.Timedelta(hours=length_h)

    overhauls = [
        ((unit, 0), day_start(begins, timezone), day_start(begins + timedelta(length), timezone))
        for year in sorted({day.year for day in days})
        for unit, month, first, length in _OVERHAULS
        for begins in [date(year, month, first)]
    ]
    units: dict[str, list[tuple[tuple[str, int], pd.Timestamp, pd.Timestamp]]] = {
        "outages": [*overhauls, *some("repairs", _REPAIR_CHANCE, _REPAIRS, 7, 7, 15)],
        "unit_trips": list(some("trips", _TRIP_CHANCE, _TRIPS, 9, 16, 2)),
    }
    rows = {
        **{name: [(unit, *span, mw) for (unit, mw), *span in found] for name, found in units.items()},
        "branch_outages": list(some("line works", _LINE_WORK_CHANCE, _LINE_WORKS, 8, 8, 7)),
        "branch_trips": list(some("line trips", _LINE_TRIP_CHANCE, _LINE_TRIPS, 1, 6, 1)),
    }
    return {
        name: schema(name).frame(pd.DataFrame(found, columns=list(schema(name).columns)))
        for name, found in rows.items()
    }
