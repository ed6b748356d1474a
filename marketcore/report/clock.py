"""The time axis of a report's charts: a day's intervals, a fortnight's hours, or else days."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid

_HOURLY_DAYS = 14
_TICKS = 6


class Clock:
    """Its slots are named, not dated, as plotly would merge the hour that a clock change repeats."""

    def __init__(self, days: Sequence[date], timezone: str, interval_min: int) -> None:
        self.days, self.timezone = days, timezone
        self.one_day = len(days) == 1
        self.slot = "interval" if self.one_day else "hour" if len(days) <= _HOURLY_DAYS else "day"
        self.labels: list[str] = []
        self._slots: dict[date, range] = {}
        for day in days:
            own = self._labels_of(day, interval_min if self.one_day else HOUR_MIN)
            self._slots[day] = range(len(self.labels), len(self.labels) + len(own))
            self.labels += own

    def _labels_of(self, day: date, step_min: int) -> list[str]:
        if self.slot == "day":
            return [day.isoformat()]
        starts = TimeGrid.for_day(day, self.timezone, step_min).local_starts
        labels = list(starts.strftime("%H:%M" if self.one_day else "%d %b %H:%M"))
        seen = Counter(labels)
        return [
            f"{text} {start:%Z}" if seen[text] > 1 else text
            for text, start in zip(labels, starts, strict=True)
        ]

    def when(self, start: pd.Timestamp) -> str:
        """For a sentence, after "at"."""
        local = start.tz_convert(self.timezone)
        is_the_day = self.one_day and local.date() == self.days[0]
        return f"{local:%H:%M %Z}" + ("" if is_the_day else f" on {local:%Y-%m-%d}")

    def on_slots(self, day: date, values: Array) -> tuple[range, Array]:
        """A day's slots, and the mean of its intervals in each. An hour is repeated over shorter slots."""
        slots, known = self._slots[day], ~np.isnan(values)
        edges = np.arange(len(slots)) * len(values) // len(slots)
        total = np.add.reduceat(np.where(known, values, 0), edges)
        count = np.add.reduceat(known.astype(float), edges)
        return slots, total / np.where(count > 0, count, np.nan)

    @property
    def means(self) -> str:
        """To end a chart's title."""
        return {"interval": "", "hour": ", hourly means", "day": ", daily means"}[self.slot]

    @property
    def axis(self) -> dict[str, Any]:
        if self.one_day:
            ticks = {
                text: text for text in self.labels if text in ("04:00", "08:00", "12:00", "16:00", "20:00")
            }
            ticks[self.labels[0]] = self.labels[0]
        else:
            form = (
                "%d %b"
                if self.days[0].year == self.days[-1].year
                else "%b %Y"
                if len(self.days) > 180
                else "%d %b"
            )
            marked = self.days[:: -(-len(self.days) // _TICKS)]
            ticks = {self.labels[self._slots[day][0]]: f"{day:{form}}" for day in marked}
        return {
            "type": "category",
            "categoryorder": "array",
            "categoryarray": self.labels,
            "range": [-0.5, len(self.labels) - 0.5],
            "tickvals": list(ticks),
            "ticktext": list(ticks.values()),
            "ticks": "outside",
        }


class Timeline:
    """Named series on a clock's slots, filled a day at a time."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._days: list[pd.DataFrame] = []

    def add(self, day: date, names: Sequence[str], values: Array) -> None:
        """`values` is intervals by names. Once for each day."""
        slots, means = self._clock.on_slots(day, values)
        self._days.append(pd.DataFrame(means, slots, names))

    def add_series(self, day: date, series: Mapping[str, Array]) -> None:
        self.add(day, list(series), np.column_stack(list(series.values())))

    def __bool__(self) -> bool:
        return bool(self._days)

    def frame(self) -> pd.DataFrame:
        """Slots by names; empty where a day is missing."""
        return pd.concat(self._days).reindex(range(len(self._clock.labels)))
