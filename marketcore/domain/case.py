"""A case, and the part of it that one market day sees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal, Protocol

import pandas as pd

from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid

Stage = Literal["day-ahead", "reliability", "real-time", "settlement"]
STAGES: tuple[Stage, ...] = ("day-ahead", "reliability", "real-time", "settlement")


def input_names(stage: Stage) -> list[str]:
    """The input tables that a stage may read: only what is known at its time."""
    return sorted(name for name, shape in input_schemas().items() if stage in shape.read_by)


def first_stage(table: str) -> Stage:
    """The first stage that reads an input."""
    return next(stage for stage in STAGES if table in input_names(stage))


def time_column(table: str) -> str | None:
    """The column that says when an input's row begins."""
    return next((c.name for c in input_schemas()[table].columns.values() if c.type == "time"), None)


def daily_names() -> list[str]:
    """The inputs that can be submitted for a day. The rest are the market's standing data."""
    return [name for name in input_schemas() if time_column(name) or name.endswith("offers")]


def resting_mw(table: str, tables: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    """What real time takes for each name that has no rows in one of its series, and no forecast."""
    units, products = tables["generators"].set_index("generator"), tables["reserve_products"]
    resting = {
        "actual": dict(units["max_mw"]) | dict.fromkeys(tables["loads"]["load"], 0.0),
        "actual_inflow": dict.fromkeys(units.index, 0.0),
        "rt_reserve_requirements": dict(products.set_index("product")["requirement_mw"]),
    }
    return resting.get(table, {})


@dataclass(frozen=True)
class Layer:
    """One submitted file's rows for a day. A series has a row for each real-time interval that it covers."""

    table: str
    rows: pd.DataFrame
    source: str


@dataclass(frozen=True)
class DayInputs:
    """One day's tables, valid and typed by their schemas; a table that the case lacks is empty.

    A resource or product that has a series has a row in each interval of that series' grid:

    - `forecast`, `scheduled`, `inflow` and `reserve_requirements` are on `hourly_grid`;
    - `actual`, `actual_inflow`, `rt_reserve_requirements` and `meter` are on `real_time_grid`.

    Defaults are filled in, so all that has a forecast has rows in `scheduled` and `actual`, and likewise
    for inflow and requirements. Timed offers, bids, self-schedules and outages are cut to `hourly_grid`.
    """

    day: date
    settings: Settings
    look_ahead_h: int  # the setting, cut where the data ends
    tables: Mapping[str, pd.DataFrame]

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    @cached_property
    def hourly_grid(self) -> TimeGrid:
        return TimeGrid.for_day(self.day, self.settings.timezone, HOUR_MIN, self.look_ahead_h)

    @cached_property
    def real_time_grid(self) -> TimeGrid:
        return TimeGrid.for_day(self.day, self.settings.timezone, self.settings.real_time.interval_min)

    def seen_by(self, stage: Stage) -> "DayInputs":
        tables = {name: self.tables[name] for name in input_names(stage)}
        if stage == "real-time" and len(changed := tables["rt_offers"]):
            hour, offers = ["resource", "interval_start"], tables["offers"]
            replaced = pd.MultiIndex.from_frame(offers[hour]).isin(pd.MultiIndex.from_frame(changed[hour]))
            offers = pd.concat([offers[~replaced], changed]).sort_values(
                hour, kind="stable", na_position="first"
            )
            tables["offers"] = offers.reset_index(drop=True)
        return replace(self, tables=tables)


class Case(Protocol):
    """A market's settings and data, in whatever layout they came."""

    @property
    def settings(self) -> Settings: ...

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reader assumed where the data is silent, a sentence each."""

    @property
    def cold_starts_freely(self) -> bool:
        """Whether a day with no predecessor may cold-start without being asked to."""

    @property
    def days(self) -> tuple[date, date] | None:
        """The first and last day that the data covers; None if it covers any day."""

    @property
    def standing_tables(self) -> Mapping[str, pd.DataFrame]:
        """At least those that cannot be submitted for a day."""

    def day_inputs(
        self, day: date, layers: Sequence[Layer] = (), look_ahead_h: int | None = None
    ) -> DayInputs:
        """With each layer over those before it. Raises InputError with every fault that the day has.

        Given `look_ahead_h`, a submitted forecast that ends sooner holds its last value.
        """
