"""Files that are submitted for one day, read and checked against the market's standing tables."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.case import Layer, daily_names, first_stage, time_column
from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.readers.findings import Findings, listing, suggestion
from marketcore.readers.overlay import owner_columns
from marketcore.readers.rules import Origin, check_tables
from marketcore.readers.rules_penalties import check_offers_below_voll
from marketcore.readers.series import HOUR, MINUTE, Series, edges, instants, split_series
from marketcore.readers.table import read_table
from marketcore.readers.table_case import HOURLY, SERIES, in_order
from marketcore.readers.times import local


def read_submitted(
    paths: Sequence[Path],
    table: str | None,
    day: date,
    settings: Settings,
    standing: Mapping[str, pd.DataFrame],
    earlier: Sequence[Layer],
) -> tuple[list[Layer], list[str]]:
    """Each file's rows for the day, and what was passed over. Raises InputError with every fault."""
    findings, layers = Findings(), list[Layer]()
    for path in paths:
        name = _table_of(path, table, findings)
        found = Findings()
        rows = (
            read_table(path, input_schemas()[name], settings.timezone, found, files=settings.files)
            if name
            else None
        )
        if name and rows is not None:
            _check(name, rows, path.name, settings, standing, found)
            rows = rows if found.faults else _of_the_day(name, rows, path.name, day, settings, found)
            if not found.faults:
                layers.append(Layer(name, rows, path.name))
        findings.faults += found.faults
        findings.notes += found.notes
    for count, layer in enumerate(layers):
        _check_rivals(layer, layers[:count], findings)
        if layer.table in SERIES and first_stage(layer.table) != "real-time":
            _check_whole_day(layer, [*earlier, *layers], day, settings, findings)
    findings.refuse("The submission")
    return layers, findings.notes


def _table_of(path: Path, table: str | None, findings: Findings) -> str | None:
    """The table whose name is in the file's, such as `offers` in `north-offers 2026-06-11.csv`."""
    words = "_".join(["", *re.findall(r"[a-z]+", path.stem.lower()), ""])
    named = [name for name in input_schemas() if f"_{name}_" in words or f"_{name}s_" in words]
    named = [name for name in named if not any(name != other and name in other for other in named)]
    named = [table] if table else [name for name in named if name in daily_names()] or named
    if len(named) == 1 and named[0] in daily_names():
        return named[0]
    if len(named) == 1 and named[0] in input_schemas():
        cause = f"`{named[0]}` is standing data, which is changed in the case"
    elif table:
        cause = f"{table!r} is no table{suggestion(table, daily_names())}"
    else:
        cause = f"its name, or --table, must give exactly one of: {', '.join(daily_names())}"
    findings.fault(path.name, cause)
    return None


def _check(
    name: str,
    rows: pd.DataFrame,
    source: str,
    settings: Settings,
    standing: Mapping[str, pd.DataFrame],
    findings: Findings,
) -> None:
    daily = daily_names()
    tables = {other: table for other, table in standing.items() if other not in daily} | {name: rows}
    origins = {other: Origin(f"the market's {other}") for other in input_schemas()} | {name: Origin(source)}
    check_tables(tables, origins, settings.timezone, findings)
    check_offers_below_voll(settings, tables, origins, findings)
    # The rules also find units that this file does not mention, which keep their standing offers.
    findings.faults = [fault for fault in findings.faults if fault.source == source]


def _of_the_day(
    name: str, rows: pd.DataFrame, source: str, day: date, settings: Settings, findings: Findings
) -> pd.DataFrame:
    look_ahead_h = settings.day_ahead.look_ahead_h if name in HOURLY or name not in SERIES else 0
    grid = TimeGrid.for_day(day, settings.timezone, settings.real_time.interval_min, look_ahead_h)
    column = time_column(name)
    if column:
        starts = rows[column]
        past = rows["end"] <= grid.start if "end" in rows else starts < grid.start
        outside = past | (starts >= grid.end)
        rows = _on_grid(name, rows, source, grid, findings) if name in SERIES else rows[~outside]
        if outside.any():
            findings.notes.append(f"{source}: rows for other days are not stored ({outside.sum()}).")
    of_the_day = ~(rows[column] >= grid.start + grid.kept * grid.step) if column else rows.index.notna()
    if not of_the_day.any() and not findings.faults:
        findings.fault(source, f"has no rows for {day}", column=column)
    return in_order(name, rows)


def _on_grid(name: str, rows: pd.DataFrame, source: str, grid: TimeGrid, findings: Findings) -> pd.DataFrame:
    """A series' mean in each real-time interval that it covers."""
    key, bounds = owner_columns(name)[0], edges(grid)
    step = HOUR if name in HOURLY else grid.step_min * MINUTE
    shape, parts = input_schemas()[name], []
    for owner, own in rows.sort_values("interval_start").groupby(key):
        starts = instants(own["interval_start"])
        series = split_series(own, key, source, grid.timezone, Findings()).get(owner)
        # Rows that lie apart are single readings, unless they are the even steps of a whole day.
        sparse = (np.diff(starts) > HOUR_MIN * MINUTE).all()
        if sparse and (series is None or series.gaps(bounds[0], bounds[grid.kept])):
            series = Series(source, starts, starts + step, own["mw"].to_numpy(), own.index.to_numpy())
        elif series is None:
            split_series(own, key, source, grid.timezone, findings)
            continue
        mw = series.mean(bounds)
        for t in np.flatnonzero(np.isnan(mw)):
            if series.touches(bounds[t], bounds[t + 1]):
                line = series.gaps(bounds[t], bounds[t + 1])[0][2]
                cause = (
                    f"{owner!r} covers only part of the interval at {local(grid.starts[t], grid.timezone)}"
                )
                findings.fault(source, cause, line, "interval_start")
                break
        parts.append(pd.DataFrame({"interval_start": grid.starts, key: owner, "mw": mw}).dropna())
    return shape.frame(pd.concat(parts) if parts else None)


def _check_rivals(layer: Layer, others: Sequence[Layer], findings: Findings) -> None:
    key = owner_columns(layer.table) + ["interval_start"] * (layer.table in SERIES)
    for other in (other for other in others if other.table == layer.table):
        if len(both := layer.rows[key].merge(other.rows[key].drop_duplicates())):
            findings.fault(layer.source, f"{other.source} also has rows for {listing(both[key[0]].unique())}")


def _check_whole_day(
    layer: Layer, layers: Sequence[Layer], day: date, settings: Settings, findings: Findings
) -> None:
    key = owner_columns(layer.table)[0]
    starts = TimeGrid.for_day(day, settings.timezone, settings.real_time.interval_min).starts
    given = pd.concat([other.rows for other in layers if other.table == layer.table])
    gaps: dict[pd.Timestamp, list[str]] = {}
    for owner, rows in given[given[key].isin(layer.rows[key])].groupby(key):
        if len(missing := starts.difference(pd.DatetimeIndex(rows["interval_start"]))):
            gaps.setdefault(missing[0], []).append(owner)
    for start, owners in gaps.items():
        cause = (
            f"no value for {listing(owners)} at {local(start, settings.timezone)}; "
            f"the first `{layer.table}` that is submitted for each must cover the whole day"
        )
        findings.fault(layer.source, cause, column="interval_start")
