"""PyPSA's snapshots on the market's clock."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices
from marketcore.readers.csv_file import Sheet
from marketcore.readers.importers.pypsa.files import numbers, read_file
from marketcore.readers.importers.request import UNDATED, Report, Request
from marketcore.readers.importers.steps import Steps, day_of, midnight
from marketcore.readers.series import DAY, HOUR, MINUTE, Instants, instants
from marketcore.readers.times import YEARS, read_times

_WEIGHTS = ("stores", "generators", "objective", "weightings")  # the last is from before version 0.18
_A_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*"


@dataclass(frozen=True)
class Snapshots:
    labels: list[str]  # of all of them, as the file spells them
    steps: Steps  # whose rows are places among those
    step_h: float  # the usual length of one, in which PyPSA counts ramps and minimum times
    period: float | None  # the investment period that was chosen, if there are any

    def rows_of(self, sheet: Sheet, report: Report) -> Indices:
        """A series' rows for the steps. Newer versions number them, and older ones give the labels."""
        given = pd.Index(sheet.cells.iloc[:, 0])
        if len(given) != len(self.labels):
            report.fault(sheet.source, f"has {len(given)} rows, and there are {len(self.labels)} snapshots")
            report.stop_at_faults()
        for labels in (np.arange(len(given)).astype(str), self.labels):
            if given.is_unique and set(given) == set(labels):
                return np.asarray(given.get_indexer(labels)[self.steps.rows])
        if self.period is None and list(given) != self.labels:
            report.assume(f"The rows of {sheet.source} are not labelled as the snapshots, and go by order.")
        return self.steps.rows


def read_snapshots(path: Path, request: Request, report: Report) -> Snapshots:
    only = Sheet(path.name, ",", 1, pd.DataFrame({"snapshot": ["now"]}, dtype="str"))
    sheet, settings = read_file(path, report) if path.is_file() else only, request.settings()
    if sheet.cells.empty:
        report.fault(path.name, "has no snapshots")
        report.stop_at_faults()
    column = next((name for name in ("timestep", "snapshot") if name in sheet.cells), sheet.cells.columns[0])
    labels, zone = sheet.cells[column].tolist(), settings.timezone
    period, places = _period(sheet, request, report)
    sheet = replace(sheet, cells=sheet.cells.iloc[places])
    weights = _weights(sheet, report)
    year = int(period) if period and period in YEARS else None
    if sheet.cells[column].str.fullmatch(_A_DATE).any():
        bounds = _dated(sheet, column, weights[:, 0], year, report)
    else:
        first = request.first_day or (date(year, 1, 1) if year else UNDATED)
        minutes = (weights[:, 0] * 60).round(6)
        usable = ((minutes % 1 == 0) & (minutes > 0) & (minutes <= DAY // MINUTE)).all()
        lengths = minutes.astype(np.int64) * MINUTE if usable else np.full(len(minutes), HOUR)
        bounds = midnight(first, zone) + np.append(0, lengths.cumsum())
        lasting = "its weighting in hours" if usable and (lengths != HOUR).any() else "an hour"
        report.assume(
            f"The snapshots have no dates. They start on {first}, and each lasts {lasting} (--from)."
        )
    step = _usual(np.diff(bounds))
    start, bounds = _stretch(bounds, step, request, zone, report)
    steps = Steps.chosen(bounds, request, settings, report)
    length_h = np.diff(bounds)[steps.rows] / HOUR
    if not np.allclose(weights[start + steps.rows], length_h[:, None]):
        report.lose(
            "Snapshot weightings that differ from the snapshots' lengths: each counts for its length."
        )
    if (length_h != 1).any():
        report.lose(
            f"The snapshots' step of {step / MINUTE:g} minutes. Day-ahead is hourly, so finer values are "
            "averaged and coarser ones held. Ramps and minimum times are converted by that step."
        )
    return Snapshots(labels, replace(steps, rows=places[start + steps.rows]), step / HOUR, period)


def _period(sheet: Sheet, request: Request, report: Report) -> tuple[float | None, Indices]:
    """The investment period in force on the first day, and the places of its snapshots."""
    if "period" not in sheet.cells:
        return None, np.arange(len(sheet.cells))
    periods = numbers(sheet, sheet.cells[["period"]], report)[:, 0]
    report.rows(sheet.source, sheet.cells[~np.isfinite(periods)], "period", "needs a year")
    report.stop_at_faults()
    begun = periods[periods <= (request.first_day.year if request.first_day else -np.inf)]
    period = float(begun.max() if len(begun) else periods.min())
    report.assume(
        f"The case is investment period {period:g}, with the assets that are active in it (--from)."
    )
    report.lose("Other investment periods", (f"{other:g}" for other in np.unique(periods[periods != period])))
    return period, np.flatnonzero(periods == period)


def _weights(sheet: Sheet, report: Report) -> Floats:
    """By snapshot and kind. The first kind is the time that passes."""
    given = [name for name in _WEIGHTS if name in sheet.cells]
    weights = numbers(sheet, sheet.cells[given], report) if given else np.ones((len(sheet.cells), 1))
    return np.nan_to_num(weights, nan=1, posinf=0, neginf=0)


def _dated(sheet: Sheet, column: str, weight_h: Floats, year: int | None, report: Report) -> Instants:
    """Each snapshot's start, and then the end of the last."""
    times = read_times(sheet, column, "UTC", report)
    report.stop_at_faults()
    report.rows(sheet.source, sheet.cells[times.isna()], column, "needs a value")
    early = times.diff() < pd.Timedelta(minutes=1)
    report.rows(sheet.source, sheet.cells[early], column, "is not at least a minute after the row before")
    report.stop_at_faults()
    report.assume("Snapshots are in UTC unless they give an offset; `timezone` sets the market's clock.")
    starts, own_year = instants(times), times.iloc[0].year
    if year and year != own_year:
        starts = starts + (date(year, 1, 1) - date(own_year, 1, 1)).days * DAY
        report.assume(f"The period's snapshots are dated {own_year}, and are moved to {year}.")
    if np.allclose(np.diff(starts) / HOUR, weight_h[:-1]) and 0.01 < weight_h[-1] <= 24:
        return np.append(starts, starts[-1] + round(weight_h[-1] * 60) * MINUTE)
    return np.append(starts, starts[-1] + _usual(np.diff(starts)))


def _usual(lengths: Instants) -> int:
    values, counts = np.unique(lengths, return_counts=True)
    return int(values[counts.argmax()]) if len(values) else HOUR


def _stretch(
    bounds: Instants, step: int, request: Request, zone: str, report: Report
) -> tuple[int, Instants]:
    """Sample days may lie far apart. The first snapshot and the bounds of the stretch that was asked for."""
    pauses = np.flatnonzero(np.diff(bounds) >= step + DAY)
    if not len(pauses):
        return 0, bounds
    firsts, lasts = np.append(0, pauses + 1), np.append(pauses, len(bounds) - 2)
    days = [day_of(bounds[first], zone) for first in firsts]
    chosen = max(sum(day <= (request.first_day or days[0]) for day in days) - 1, 0)
    others = (str(day) for n, day in enumerate(days) if n != chosen)
    report.lose("The snapshots pause for a day or more, and other stretches (--from) begin on", others)
    own = bounds[firsts[chosen] : lasts[chosen] + 1]
    return int(firsts[chosen]), np.append(own, own[-1] + step)
