"""The series that RTS-GMLC's pointers name. They are in MW already, so `Scaling Factor` is not applied."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Indices
from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.readers.findings import Findings, folded, listing
from marketcore.readers.formats import read_cells
from marketcore.readers.magnitudes import MOST, too_large
from marketcore.readers.numbers import EMPTY, read_numbers, read_plain_numbers
from marketcore.readers.rts_gmlc.settings import Reading
from marketcore.readers.rts_gmlc.source import locate
from marketcore.readers.rts_gmlc.tables import load_name
from marketcore.readers.series import DAY, Series, instants, spans_within_limit
from marketcore.readers.table_case import SERIES
from marketcore.readers.times import YEARS, standard_offset

_POINTERS = "timeseries_pointers.csv"
_DATE = ["year", "month", "day"]
_SOLE = ""  # the name of a file's only series
MINIMA = ("minimum", "rt_minimum")  # no tables of a case
_LOAD_GROUPS = {"zone": "Zone", "bus": "Bus ID"}  # by a pointer's category; any other names an area
_TABLES = {  # by parameter: day-ahead's and real time's
    "PMax MW": ("forecast", "actual"),
    "PMin MW": MINIMA,
    "MW Load": ("forecast", "actual"),
    "Natural_Inflow": ("inflow", "actual_inflow"),
    "Requirement": ("reserve_requirements", "rt_reserve_requirements"),
}


def read_series(
    folder: Path,
    source: Mapping[str, pd.DataFrame],
    reading: Reading,
    timezone: str,
    findings: Findings,
    files: Files = AS_SHOWN,
) -> dict[str, dict[str, Series]]:
    pointers, bus, gen = source["timeseries_pointers"], source["bus"], source["gen"]
    plant_of = dict(source["storage"][["Storage", "GEN UID"]].to_numpy())
    units = set(gen.loc[gen["Unit Type"] != "STORAGE", "GEN UID"])
    known = {
        "PMax MW": units,
        "PMin MW": units,
        "Natural_Inflow": set(gen.loc[gen["Unit Type"] == "CSP", "GEN UID"]),
        "Requirement": set(source["reserves"]["Reserve Product"]),
    }
    series: dict[str, dict[str, Series]] = {table: {} for table in (*SERIES, *MINIMA)}
    read: dict[str, dict[str, Series] | None] = {}
    unread = set()
    for line, pointer in zip(pointers.index, pointers.to_dict("records"), strict=True):
        parameter, file = pointer["Parameter"], pointer["Data File"]
        name = plant_of.get(pointer["Object"], pointer["Object"])
        if parameter not in _TABLES:
            unread.add(parameter)
            continue
        if parameter == "MW Load":
            name = pointer["Object"]
            group = bus[_LOAD_GROUPS.get(folded(pointer["Category"]), "Area")]
            area = bus[(group == name) & (bus["MW Load"] != 0)]
        if not (area["MW Load"].sum() if parameter == "MW Load" else name in known[parameter]):
            findings.fault(
                _POINTERS, f"{name!r} is nothing that can have a {parameter} series", line, "Object"
            )
            continue
        if file not in read:
            if not (path := locate(folder, file)):
                findings.fault(_POINTERS, f"{file} is missing", line, "Data File")
            read[file] = _read_file(path, timezone, findings, files) if path else None
        if (columns := read[file]) is None:
            continue
        if not (found := columns.get(name) or columns.get(pointer["Object"]) or columns.get(_SOLE)):
            findings.fault(_POINTERS, f"{file} has no column {name!r}", line, "Object")
            continue
        tables = _TABLES[
            "PMax MW" if parameter == "Natural_Inflow" and not reading.csp_reservoir else parameter
        ]
        table = series[tables[pointer["Simulation"] == "real_time"]]
        if parameter == "MW Load":
            shares = zip(load_name(area), area["MW Load"] / area["MW Load"].sum(), strict=True)
            table |= {load: replace(found, scale=share) for load, share in shares}
        else:
            table[name] = found
            if found.lines is not None and found.mw.min() < 0:
                findings.fault(found.source, "is negative", int(found.lines[found.mw.argmin()]), name)
        if found.lines is not None and (size := np.abs(found.mw)).max() > MOST["MW"]:
            cause = too_large("MW", MOST["MW"]).format(value=size.max())
            findings.fault(found.source, cause, int(found.lines[size.argmax()]), pointer["Object"])
    if unread:
        findings.notes.append(f"Series of these parameters are not read: {listing(sorted(unread))}.")
    unloaded = bus[(bus["MW Load"] != 0) & ~load_name(bus).isin(series["forecast"])].drop_duplicates("Area")
    if not findings.faults:
        findings.rows("bus.csv", unloaded, "Area", f"{{Area!r}} has no day-ahead MW Load in {_POINTERS}")
    return series


def _read_values(path: Path, findings: Findings, files: Files) -> pd.DataFrame | None:
    """The file's numbers by line, with the columns of the date and period under their folded names."""
    plain = None if files.decimal == "comma" else read_plain_numbers(path)
    if plain is not None and (heads := _heads(plain)):
        return plain.set_axis(heads, axis=1)
    sheet = read_cells(path, [*_DATE, "period"], findings, files, foreign=True)
    if sheet is not None:
        used = (n for n, (head, cells) in enumerate(sheet.cells.items()) if head or (cells != "").any())
        sheet = sheet.select({n: _head(sheet.cells.columns[n]) for n in used}, findings)
    if sheet is None:
        return None
    if not (heads := _heads(sheet.cells)):
        cause = "needs Year, Month and Day, then Period and distinct series or periods from 1, and some rows"
        findings.fault(path.name, cause, sheet.header_line)
        return None
    before = len(findings.faults)
    values = pd.DataFrame(read_numbers(sheet, heads, findings, files), copy=False)
    for head in values.columns[values.isna().any()]:
        findings.rows(path.name, values[sheet.cells[head].isin(EMPTY)], head, "needs a value")
    return None if len(findings.faults) > before else values


def _head(head: str) -> str:
    return folded(head) if folded(head) in (*_DATE, "period") else head


def _heads(cells: pd.DataFrame) -> list[str] | None:
    """None unless the table has one of the two shapes."""
    heads = [_head(head) for head in cells]
    names = [head for head in heads if head not in (*_DATE, "period")]
    counted = "period" in heads or names == [str(n + 1) for n in range(len(names))]
    fit = set(_DATE) <= set(heads) and len(set(heads)) == len(heads) and counted and names and len(cells)
    return heads if fit else None


def _dates(values: pd.DataFrame) -> tuple[pd.Series, Indices]:
    """The date of each run of rows that share one, and each row's run."""
    parts = [values[name].to_numpy() for name in _DATE]
    opens = np.append(True, np.any([part[1:] != part[:-1] for part in parts], axis=0))
    # pandas would cut 2.5 to 2, and carry a month of 101 into the year.
    usable = np.all(
        [
            (p[opens] % 1 == 0) & (p[opens] > 0) & (p[opens] <= most)
            for p, most in zip(parts, (9999, 12, 31), strict=True)
        ],
        axis=0,
    )
    firsts = {name: np.where(usable, part[opens], 0) for name, part in zip(_DATE, parts, strict=True)}
    return pd.to_datetime(pd.DataFrame(firsts), errors="coerce"), np.cumsum(opens) - 1


def _read_file(path: Path, timezone: str, findings: Findings, files: Files) -> dict[str, Series] | None:
    """A file has a row a period and a column a series, or a row a day and a column a period."""
    if (values := _read_values(path, findings, files)) is None:
        return None
    names = [head for head in values if head not in (*_DATE, "period")]
    by_day, before = "period" not in values, len(findings.faults)
    dates, run = _dates(values)
    if (undated := ~dates.dt.year.between(YEARS[0], YEARS[-1]).to_numpy()).any():
        findings.rows(path.name, values[undated[run]], "Day", "{year:g}-{month:g}-{day:g} is no usable date")
    lines = values.index.to_numpy()
    if by_day:
        period = np.tile(np.arange(1, len(names) + 1), len(values))
        run, lines = run.repeat(len(names)), lines.repeat(len(names))
        columns = {_SOLE: values[names].to_numpy().ravel()}
    else:
        period = values["period"].to_numpy()
        columns = {name: values[name].to_numpy() for name in names}
    if period.min() != 1 or (period % 1).any() or (24 * 60) % period.max():
        findings.fault(path.name, "periods must count from 1 and divide the day evenly", column="Period")
    if len(findings.faults) > before:
        return None
    step = DAY // int(period.max())
    starts = instants(dates)[run] + (period.astype(np.int64) - 1) * step - standard_offset(timezone)
    if (backward := np.diff(starts) <= 0).any():
        cause = "does not come after the row before"
        findings.rows(
            path.name, pd.DataFrame({"n": 0}, index=np.unique(lines[1:][backward])), "Period", cause
        )
        return None
    if not spans_within_limit(starts, lines, path.name, findings):
        return None
    ends = starts + step
    return {name: Series(path.name, starts, ends, mw, lines) for name, mw in columns.items()}
