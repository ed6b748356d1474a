"""How a source's one hour of load changes through time."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.schema import Column
from marketcore.domain.settings import Settings
from marketcore.errors import UsageError
from marketcore.readers.importers.request import DEFAULT_DAYS, UNDATED, Report, Request
from marketcore.readers.importers.steps import Steps, midnight
from marketcore.readers.limits import CASE_DAYS
from marketcore.readers.series import HOUR, split_series
from marketcore.readers.table import layout, read_table

_PLAIN = (0.85 - 0.15 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)).round(3)
_FILE = layout(
    "load_shape",
    (),
    Column("interval_start", "time", "", optional=True),
    Column("hour", "integer", "", optional=True, min=0),
    Column("share", "number", "", optional=True, min=0, max=10),
    Column("mw", "number", "", optional=True, min=0),
)


def load_shares(request: Request, settings: Settings, load_mw: float, report: Report) -> tuple[Steps, Floats]:
    """The load of each step, as a share of the source's `load_mw`."""
    if not (path := request.load_shape):
        report.assume(
            "The file has one hour of load. Each day it follows a plain wave, from 70% of that at 04:00 "
            "to 100% at 16:00 (--load-shape)."
        )
        return _by_clock(_PLAIN, request, settings, report)
    shape = _read(path, load_mw, settings, report)
    report.assume(f"The load of every bus follows {path.name!r} in proportion.")
    if shape["interval_start"].isna().all():
        hours = shape["hour"].astype(float).to_numpy()
        if shape["hour"].notna().any():
            stray = hours != np.arange(len(hours)) + (hours[0] != 0)
            report.rows(path.name, shape[stray][:1], "hour", "must count up by one, from 0 or 1")
        if len(shape) % 24:
            report.fault(path.name, f"has {len(shape)} rows; with no interval_start it needs 24 for each day")
        report.stop_at_faults()
        return _by_clock(shape["share"].to_numpy(), request, settings, report)
    report.rows(path.name, shape[shape["interval_start"].isna()], "interval_start", "needs a value")
    rows = shape.assign(mw=shape["share"], name="the shape")
    found = split_series(rows, "name", path.name, settings.timezone, report)
    report.stop_at_faults()
    (series,) = found.values()
    for *_, line in series.gaps(series.starts[0], series.ends[-1])[:1]:
        report.fault(path.name, "there is a gap in the series before this row", line, "interval_start")
    report.stop_at_faults()
    steps = Steps.chosen(np.append(series.starts, series.ends[-1]), request, settings, report)
    return steps, series.mw[steps.rows]


def _read(path: Path, load_mw: float, settings: Settings, report: Report) -> pd.DataFrame:
    if not path.is_file():
        raise UsageError(f"There is no file {path}.")
    shape = read_table(path, _FILE, settings.timezone, report, files=settings.files)
    report.stop_at_faults()
    assert shape is not None
    given = [name for name in ("share", "mw") if shape[name].notna().any()]
    if len(given) != 1:
        report.fault(path.name, "needs one of two columns: share (of the case's load) or mw (total load)")
    elif given == ["mw"] and load_mw <= 0:
        report.fault(path.name, "cannot be spread, as the case's buses have no load in all", column="mw")
    else:
        report.rows(path.name, shape[shape[given[0]].isna()], given[0], "needs a value")
    report.stop_at_faults()
    return shape if given == ["share"] else shape.assign(share=shape["mw"] / load_mw)


def _by_clock(share: Floats, request: Request, settings: Settings, report: Report) -> tuple[Steps, Floats]:
    """Days of 24 values by the hour of the market's clock, repeated as often as needed."""
    zone, first, days = settings.timezone, request.first_day or UNDATED, len(share) // 24
    last = request.last_day or first + timedelta(min(days, DEFAULT_DAYS) - 1)
    if last < first:
        raise UsageError(f"The load has no dates and starts on {first}, unless --from names another day.")
    if (last - first).days >= CASE_DAYS:
        raise UsageError(f"A case may have {CASE_DAYS:,} days, and {first} to {last} is more.")
    report.assume(f"The load has no dates, and is taken to start on {first} in {zone} (--from, timezone).")
    if (count := (last - first).days + 1) < days:
        report.lose(f"The load shape has {days} days, and the case only the first {count} (--to).")
    end = midnight(last + timedelta(1), zone) + settings.day_ahead.look_ahead_h * HOUR
    bounds = np.arange(midnight(first, zone), end + 1, HOUR)
    clock = pd.to_datetime(bounds[:-1], unit="us", utc=True).tz_convert(zone).tz_localize(None)
    rows = np.asarray((clock - pd.Timestamp(first)) // pd.Timedelta(hours=1)) % len(share)
    return Steps(first, last, bounds, rows), share[rows]
