"""A random market as the rows of a case folder, and the features that it may have."""

import csv
import json
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from marketcore.domain.timegrid import day_start
from tests.random.draws import Draws

# Each feature, and the share of markets that draw it. A market with few features is cheap, and its faults
# are not hidden by slack elsewhere (swarm testing: Groce et al. 2012).
FEATURES = {
    "commitment": 0.6,
    "start_steps": 0.12,
    "ramps": 0.3,
    "edge_ramps": 0.12,
    "minimum_times": 0.3,
    "start_times": 0.3,
    "must_run": 0.12,
    "self_schedules": 0.18,
    "outages": 0.18,
    "initial_state": 0.5,
    "reservoir": 0.15,
    "budget": 0.15,
    "negative_offers": 0.12,
    "equal_offers": 0.15,
    "hourly_offers": 0.1,
    "renewables": 0.2,
    "fixed_output": 0.1,
    "demand_response": 0.12,
    "storage": 0.25,
    "targets": 0.4,
    "bids": 0.15,
    "virtuals": 0.12,
    "load_not_bid": 0.3,
    "peaks": 0.55,
    "products": 0.15,
    "ordc": 0.2,
    "zonal_ordc": 0.05,
    "network": 0.15,
    "shifter": 0.04,
    "island": 0.04,
    "dc_link": 0.05,
    "branch_outages": 0.05,
    "contingencies": 0.05,
    "losses": 0.08,
    "operator_constraints": 0.05,
    "ftrs": 0.05,
    "contracts": 0.06,
    "meters": 0.1,
    "mitigation": 0.06,
    "offer_cap": 0.04,
    "pricing_rule": 0.15,
    "penalties": 0.08,
    "look_ahead": 0.5,
    "horizon": 0.55,
    "five_minutes": 0.02,
    "clock": 0.35,
}
# How real time may differ from the forecast, in the half of the markets where it does.
SURPRISES = {"errors": 0.7, "trips": 0.45, "branch_trips": 0.08, "rt_offers": 0.2}
# A market with no other features, on one line at most, can be solved by brute force.
PLAIN = {
    *("commitment", "start_steps", "minimum_times", "start_times", "initial_state", "negative_offers"),
    *("equal_offers", "renewables", "fixed_output", "bids", "virtuals", "load_not_bid", "peaks", "contracts"),
    *("meters", "pricing_rule", "look_ahead", "horizon", "five_minutes", "clock", "one_line", "losses"),
    *SURPRISES,
}

_CLOCKS = [
    ("America/New_York", date(2026, 3, 7)),  # the second day has 23 hours
    ("America/New_York", date(2026, 11, 1)),  # the first has 25
    ("Europe/Berlin", date(2026, 3, 29)),
    ("Europe/Berlin", date(2026, 10, 24)),
    ("Australia/Adelaide", date(2026, 4, 4)),  # its hours begin at half past, in UTC
    ("Asia/Kolkata", date(2026, 5, 31)),  # a new season refills the budgets of demand response
]


@dataclass
class Market:
    """Two consecutive days. `hours` has the start of each hour of data, which may go on past them."""

    features: set[str]
    days: tuple[date, date]
    hours: pd.DatetimeIndex
    kept_hours: int
    settings: dict[str, dict]  # by section; the section "" is the top of market.toml
    tables: dict[str, list[dict]] = field(default_factory=lambda: defaultdict(list))

    def has(self, *features: str) -> bool:
        """Any of them."""
        return not self.features.isdisjoint(features)

    def add(self, table: str, **row) -> dict:
        self.tables[table].append(row)
        return row

    def names(self, table: str, column: str) -> list[str]:
        return [row[column] for row in self.tables[table]]

    def add_series(self, table: str, name: str, mw, step_min: int = 60, key: str = "resource") -> None:
        starts = pd.date_range(self.hours[0], periods=len(mw), freq=f"{step_min}min")
        for start, value in zip(starts, mw, strict=True):
            self.add(table, interval_start=start, **{key: name}, mw=round(float(value), 3))

    def some_hours(self, draws: Draws, lengths: list[int]) -> list[int]:
        """A run of hours that begins on one of the two days, more often on the first or near its end."""
        first = draws.pick("hour", [*range(48), *range(24), *range(21, 27)])
        return list(range(first, min(first + draws.pick("hours", lengths), len(self.hours))))

    def some_span(self, draws: Draws) -> dict[str, pd.Timestamp]:
        """The `start` and `end` of an outage or trip, which need not fall on the hour."""
        start = self.hours[0] + pd.Timedelta(
            hours=draws.pick("hour", [*range(46), *range(24)]),
            minutes=draws.pick("minute", [0, 0, 0, 15, 30, 40]),
        )
        return {
            "start": start,
            "end": start + pd.Timedelta(minutes=draws.pick("long", [60, 10, 30, 200, 600])),
        }

    def files(self) -> dict[str, str | list[dict]]:
        lines = []
        for section, values in self.settings.items():
            lines += [f"[{section}]"] if section else []
            lines += [f"{key} = {json.dumps(value)}" for key, value in values.items() if value is not None]
        tables = {f"{name}.csv": rows for name, rows in self.tables.items() if rows}
        return {"market.toml": "\n".join(lines) + "\n"} | tables

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in self.files().items():
            if isinstance(content, str):
                (folder / name).write_text(content)
                continue
            columns = dict.fromkeys(key for row in content for key in row if row[key] is not None)
            with (folder / name).open("w", newline="") as file:
                writer = csv.DictWriter(file, list(columns), extrasaction="ignore")
                writer.writeheader()
                writer.writerows(content)


def empty_market(draws: Draws) -> Market:
    """Its features and its calendar."""
    switches = draws.within("has")
    features = {name for name, share in FEATURES.items() if switches.chance(name, share)}
    if switches.chance("surprises", 0.55):
        features |= {name for name, share in SURPRISES.items() if switches.chance(name, share)}
    if switches.chance("plain", 0.12):
        features = (features & PLAIN | {"commitment"}) - {"branch_trips", "losses"}
        if switches.chance("one_line", 0.5):
            features |= {"one_line", "losses"} if switches.chance("lossy_line", 0.7) else {"one_line"}

    timezone, first = draws.pick("clock", _CLOCKS) if "clock" in features else ("UTC", date(2026, 6, 11))
    start, end = day_start(first, timezone), day_start(first + timedelta(days=2), timezone)
    kept_hours = (end - start) // pd.Timedelta(hours=1)
    hours = pd.date_range(start, periods=kept_hours + draws.pick("more_hours", [0, 2, 12]), freq="h")
    settings = defaultdict(dict, {"": {"name": "random", "timezone": timezone}})
    return Market(
        features, (first, first + timedelta(days=1)), hours.tz_convert(timezone), kept_hours, settings
    )
