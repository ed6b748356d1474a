"""A case held as tables and series, and how one day is cut from it. Every reader ends here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs, Layer, first_stage, resting_mw
from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid, day_start
from marketcore.readers.findings import LISTED, Findings, listing
from marketcore.readers.overlay import held_to_the_end, with_rows, with_series
from marketcore.readers.series import DAY, Floats, Series, edges, tidy, timestamp
from marketcore.readers.times import YEARS, local

FORECASTS = ("forecast", "inflow", "reserve_requirements")  # these set the days that a case covers
DEFAULT_OF = {
    "scheduled": "forecast",
    "actual": "forecast",
    "actual_inflow": "inflow",
    "rt_reserve_requirements": "reserve_requirements",
}
HOURLY = (*FORECASTS, "scheduled")
SERIES = (*FORECASTS, *DEFAULT_OF, "meter")

# Tables are sorted, so that a file's row order changes no digest. Blocks and `ordc_errors` keep theirs.
_ORDER = {
    "offers": ["resource", "interval_start"],
    "rt_offers": ["resource", "interval_start"],
    "bids": ["resource", "interval_start"],
    **{name: ["resource", "start", "end", "available_mw"] for name in ("outages", "unit_trips")},
    **{name: ["branch", "start", "end"] for name in ("branch_outages", "branch_trips")},
    "constraint_terms": ["constraint", "branch", "generator", "coefficient"],
}


def in_order(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if len(table) < 2:
        return table.reset_index(drop=True)
    order = _ORDER.get(name, list(input_schemas()[name].key))
    return table.sort_values(order, kind="stable", na_position="first").reset_index(drop=True)


def check_year(day: date, findings: Findings) -> None:
    if day.year not in YEARS:
        findings.fault("day", f"{day} is outside the years {YEARS[0]} to {YEARS[-1]}")


def check_length(day: date, timezone: str, findings: Findings) -> None:
    """Day-ahead clears whole hours, and some clocks move by half an hour, or skip a date."""
    length_h = (day_start(day + timedelta(1), timezone) - day_start(day, timezone)) / timedelta(hours=1)
    if length_h % 1 or not length_h:
        cause = (
            f"a clock change in {timezone} gives {day} {length_h:g} hours, and a market day needs "
            "whole hours. Use a time zone with no such change, or start the next day with --cold-start"
        )
        findings.fault("day", cause)


@dataclass(frozen=True, eq=False)
class TableCase:
    settings: Settings
    tables: Mapping[str, pd.DataFrame]  # those that are no series; an absent one is empty
    series: Mapping[str, Mapping[str, Series]]  # by table, then by resource or product
    notes: tuple[str, ...] = ()
    cold_starts_freely: bool = False

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        return (*self.notes, *self._defaults_used())

    @cached_property
    def days(self) -> tuple[date, date] | None:
        if not self._span:
            return None
        start, end = self._span
        first, last = self._day_of(start - 1) + timedelta(1), self._day_of(end) - timedelta(1)
        # Data that covers no whole day still names one, whose gaps can then be listed.
        return (first, last) if first <= last else (self._day_of((start + end) // 2),) * 2

    @property
    def standing_tables(self) -> Mapping[str, pd.DataFrame]:
        return self._ordered

    def day_inputs(
        self, day: date, layers: Sequence[Layer] = (), look_ahead_h: int | None = None
    ) -> DayInputs:
        if layers:
            return self._with(day, layers, look_ahead_h).day_inputs(day, (), look_ahead_h)
        findings = Findings()
        self.check_day(day, findings)
        findings.refuse(f"The data for {day}")
        look_ahead_h = self._look_ahead_h(day) if look_ahead_h is None else look_ahead_h
        grids = DayInputs(day, self.settings, look_ahead_h, {})
        hourly, real_time = grids.hourly_grid, grids.real_time_grid
        tables = {
            name: self._series_table(name, hourly if name in HOURLY else real_time)
            if name in SERIES
            else self._cut(name, hourly)
            for name in input_schemas()
        }
        return DayInputs(day, self.settings, look_ahead_h, tables)

    def check_day(self, day: date, findings: Findings) -> None:
        """Report a day outside the data, or the gaps that the day meets."""
        if self.days and not self.days[0] <= day <= self.days[1]:
            cause = f"{day} is outside the data, which covers {self.days[0]} to {self.days[1]}"
            findings.fault(self._leading[0].source, cause, column="interval_start")
        elif day.year in YEARS:
            check_length(day, self.settings.timezone, findings)
            self._check_gaps(day, day, findings)
        else:
            check_year(day, findings)

    def check_all_days(self, findings: Findings) -> None:
        if self.days:
            self._check_gaps(*self.days, findings)
            for day in pd.date_range(*self.days).date:
                check_length(day, self.settings.timezone, findings)

    def _with(self, day: date, layers: Sequence[Layer], look_ahead_h: int | None) -> "TableCase":
        """A case that is good for this day alone."""
        settings = self.settings
        reach_h = settings.day_ahead.look_ahead_h if look_ahead_h is None else look_ahead_h
        ahead = TimeGrid.for_day(day, settings.timezone, settings.real_time.interval_min, reach_h)
        tables, series = dict(self._ordered), dict(self.series)
        # Forecasts go first, as they fill the intervals that actuals leave out.
        for layer in sorted(layers, key=lambda layer: layer.table not in FORECASTS):
            name = layer.table
            if name not in SERIES:
                tables[name] = with_rows(tables[name], layer)
                continue
            grid = ahead if name in HOURLY else ahead.window(0, ahead.kept, ahead.kept)
            fallback: dict[str, Floats | float] = {}
            if first_stage(name) == "real-time":
                forecasts = series.get(DEFAULT_OF.get(name, ""), {})
                fallback |= resting_mw(name, tables)
                fallback |= {owner: forecast.mean(edges(grid)) for owner, forecast in forecasts.items()}
            series[name] = with_series(series.get(name, {}), layer, grid, fallback)
        if look_ahead_h is not None:
            for name in {layer.table for layer in layers} & set(FORECASTS):
                series[name] = {owner: held_to_the_end(own, ahead) for owner, own in series[name].items()}
        return replace(self, tables=tables, series=series)

    def _all(self, *tables: str) -> Iterator[tuple[str, str, Series]]:
        return ((t, name, series) for t in tables for name, series in self.series.get(t, {}).items())

    @cached_property
    def _leading(self) -> list[Series]:
        """The series that say which days the case covers."""
        return [s for *_, s in self._all(*FORECASTS)] or [s for *_, s in self._all(*DEFAULT_OF)]

    @cached_property
    def _span(self) -> tuple[int, int] | None:
        leading = [s for *_, s in self._all("forecast")] or self._leading
        if not leading:
            return None
        return min(int(s.starts[0]) for s in leading), max(int(s.ends[-1]) for s in leading)

    def _day_of(self, instant: int) -> date:
        day: date = timestamp(instant).tz_convert(self.settings.timezone).date()
        return day

    def _midnight(self, day: date) -> int:
        return int(day_start(day, self.settings.timezone).value // 1000)

    def _is_midnight(self, instant: int) -> bool:
        return instant == self._midnight(self._day_of(instant))

    def _check_gaps(self, first: date, last: date, findings: Findings) -> None:
        start, end = self._midnight(first), self._midnight(last + timedelta(1))
        horizon = int(edges(self._grid(last))[-1])
        gaps: dict[tuple[str, int, int], dict[str, int | None]] = {}
        for table, name, series in self._all(*SERIES):
            for opens, closes, line in series.gaps(start, horizon + DAY if table in HOURLY else end):
                # In the look-ahead the data may end, or pause for days, but a short hole is a slip.
                if opens >= end and (opens >= horizon or closes - opens >= DAY):
                    continue
                if closes == horizon + DAY:
                    closes = end
                if table in FORECASTS or not (self._is_midnight(opens) and self._is_midnight(closes)):
                    gaps.setdefault((series.source, opens, closes), {})[name] = line
        timezone = self.settings.timezone
        for count, ((source, opens, closes), lines) in enumerate(gaps.items()):
            if count == 5 * LISTED:
                findings.fault(source, f"{len(gaps) - count} more gaps are not listed")
                break
            span = f"from {local(timestamp(opens), timezone)} to {local(timestamp(closes), timezone)}"
            cause = f"gap in the series: no value for {listing(lines)} {span}"
            findings.fault(source, cause, next(iter(lines.values())), "interval_start")

    def _grid(self, day: date) -> TimeGrid:
        return TimeGrid.for_day(day, self.settings.timezone, HOUR_MIN, self.settings.day_ahead.look_ahead_h)

    def _look_ahead_h(self, day: date) -> int:
        grid = self._grid(day)
        bounds = edges(grid)[grid.kept :]
        ends = [gap[0] for *_, s in self._all(*FORECASTS) for gap in s.gaps(bounds[0], bounds[-1])]
        return int(np.searchsorted(bounds, min(ends, default=bounds[-1]), side="right")) - 1

    @cached_property
    def _ordered(self) -> dict[str, pd.DataFrame]:
        return {
            name: in_order(name, self.tables[name] if name in self.tables else schema.frame())
            for name, schema in input_schemas().items()
            if name not in SERIES
        }

    def _cut(self, name: str, grid: TimeGrid) -> pd.DataFrame:
        table = self._ordered[name]
        if not len(table):
            return table.reset_index(drop=True)
        if "end" in table:
            table = table[(table["end"] > grid.start) & (table["start"] < grid.end)]
            table = table.assign(start=table["start"].clip(grid.start), end=table["end"].clip(None, grid.end))
            return in_order(name, input_schemas()[name].frame(table))
        if "interval_start" in table:
            times = table["interval_start"]
            table = table[times.isna() | ((times >= grid.start) & (times < grid.end))]
        return table.reset_index(drop=True)

    def _series_table(self, table: str, grid: TimeGrid) -> pd.DataFrame:
        bounds = edges(grid)
        values: dict[str, Floats] = {
            name: series.mean(bounds)
            for _, name, series in self._all(table)
            if series.touches(bounds[0], bounds[grid.kept])
        }
        bidders = set(self._ordered["loads"]["load"]) if table == "scheduled" else set()
        for _, name, series in self._all(DEFAULT_OF.get(table, "")):
            if name not in values or np.isnan(values[name]).any():
                share = self.settings.day_ahead.load_bid_share if name in bidders else 1
                own = values.get(name, np.nan)
                values[name] = np.where(np.isnan(own), tidy(share * series.mean(bounds)), own)
        names, schema = sorted(values), input_schemas()[table]
        if not names:
            return schema.frame()
        # Only look-ahead hours of a schedule with no forecast can still be empty. Its last hour holds.
        mw = pd.DataFrame(np.array([values[name] for name in names]).T).ffill().to_numpy()
        return schema.frame(
            {
                "interval_start": grid.starts.repeat(len(names)),
                schema.key[1]: pd.array(names, dtype="str").take(np.tile(np.arange(len(names)), grid.count)),
                "mw": mw.ravel(),
            }
        )

    def _defaults_used(self) -> Iterator[str]:
        if not self.days:
            return
        start, end = self._midnight(self.days[0]), self._midnight(self.days[1] + timedelta(1))
        loads = set(self._ordered["loads"]["load"]) - set(self.series.get("forecast", {}))
        for table in (*DEFAULT_OF, "meter"):
            gaps = {name: found[0][0] for _, name, s in self._all(table) if (found := s.gaps(start, end))}
            if gaps:
                default = f"`{DEFAULT_OF[table]}`" if table in DEFAULT_OF else "the real-time dispatch"
                yield (
                    f"`{table}` lacks days of {listing(gaps)}, first {self._day_of(min(gaps.values()))}; "
                    f"on those days {default} stands in."
                )
            if table != "meter" and (unforeseen := sorted(loads & set(self.series.get(table, {})))):
                yield f"`{table}` has loads with no forecast, which is taken as zero: {listing(unforeseen)}."
