"""A case's history of errors in the forecast of net load."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema
from marketcore.domain.state import needs_commitment
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid, day_start
from marketcore.errors import UsageError
from marketcore.readers.findings import listing, suggestion
from marketcore.readers.series import Floats, Series, edges
from marketcore.readers.table_case import TableCase


def net_load_errors(
    case: TableCase, first: date, last: date, exclude: Collection[str]
) -> tuple[pd.Series, list[str]]:
    """Actual less forecast net load for each hour, and what was assumed. An hour with any gap is NaN."""
    forecast, actual = (case.series.get(name, {}) for name in ("forecast", "actual"))
    tables = {name: case.tables.get(name, schema(name).frame()) for name in ("generators", "startup_costs")}
    units, loads = tables["generators"], set(case.tables["loads"]["load"])
    free = ~needs_commitment(DayInputs(first, case.settings, 0, tables)) | (units["fixed_output"] == 1)
    renewables = set(units.loc[free & (units["demand_response"] == 0), "generator"]) & set(forecast)
    known = {*loads, *units["generator"], *units["fuel"].dropna()}
    if unknown := [name for name in exclude if name not in known]:
        raise UsageError(f"{unknown[0]!r} is no load, generator or fuel{suggestion(unknown[0], known)}")
    excluded = {*exclude, *units.loc[units["fuel"].isin(exclude), "generator"]}
    counted = (loads | renewables) - excluded

    terms = []
    for name in sorted(counted & set(actual)):
        sign = 1 if name in loads else -1
        terms += [(sign, actual[name]), *([(-sign, forecast[name])] if name in forecast else [])]
    timezone = case.settings.timezone
    start = day_start(first, timezone)
    hours = (day_start(last + timedelta(1), timezone) - start) // pd.Timedelta(hours=1)
    grid = TimeGrid(start, HOUR_MIN, hours, hours, timezone)
    notes = {
        "These have no actuals, and add no error": counted & set(forecast) - set(actual),
        "These loads have no forecast, which is taken as zero": counted & set(actual) - set(forecast),
        "These units are no renewables, and so no part of net load": set(actual) - loads - renewables,
        "These are left out, as asked": excluded & (loads | renewables),
    }
    return (
        pd.Series(_total_mw(terms, grid), grid.local_starts),
        [f"{text}: {listing(sorted(names))}." for text, names in notes.items() if names],
    )


def _total_mw(terms: list[tuple[int, Series]], grid: TimeGrid) -> Floats:
    """Series with the same steps are added before they are averaged, which is the slow part."""
    totals: dict[tuple[bytes, bytes], Series] = {}
    for sign, series in terms:
        steps, mw = (series.starts.tobytes(), series.ends.tobytes()), sign * series.scale * series.mw
        totals[steps] = replace(series, mw=mw + totals[steps].mw if steps in totals else mw, scale=1.0)
    return sum((series.mean(edges(grid)) for series in totals.values()), np.zeros(grid.count))
