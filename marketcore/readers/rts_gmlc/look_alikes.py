"""What other systems in RTS-GMLC's layout leave out, add or spell differently."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.settings import Files
from marketcore.readers.csv_file import read_sheet
from marketcore.readers.findings import Findings, listing
from marketcore.readers.numbers import read_numbers
from marketcore.readers.rts_gmlc.settings import Reading
from marketcore.readers.rts_gmlc.source import HEATS, INITIAL_STATUS, POINTS, locate
from marketcore.readers.rts_gmlc.tables import RENEWABLE_TYPES
from marketcore.readers.rts_gmlc.timeseries import MINIMA
from marketcore.readers.series import Series

_OTHER_NAMES = {"GT": "CT", "OCGT": "CT", "CCGT": "CC", "ST": "STEAM", "BATTERY": "STORAGE", "SOLAR": "PV"}
_TYPES = (*RENEWABLE_TYPES, "CT", "CC", "STEAM", "NUCLEAR", "CSP", "STORAGE", "SYNC_COND")
_PRODUCT = re.compile(r"(reg|spin|flex)_(up|down)(?:_r(.+))?", re.IGNORECASE)
_RESPONSE_S = {"reg": 300, "spin": 600, "flex": 1200}  # as published
_PRICE = "Fuel Price $/MMBTU"


def _note(findings: Findings, what: str, names: Iterable[str]) -> None:
    if found := list(dict.fromkeys(names)):
        findings.notes.append(f"{what}: {listing(found)}.")


def with_plain_cells(source: Mapping[str, pd.DataFrame], findings: Findings) -> dict[str, pd.DataFrame]:
    """The tables as RTS-GMLC itself would have them."""
    bus, branch = source["bus"], source["branch"]
    if len(bus) > 1 and branch.empty and source["dc_branch"].empty:
        findings.notes.append("There are no branches, so each bus is an island.")
    ratings = branch[["Cont Rating", "LTE Rating"]]
    _note(findings, "A rating of 0 is no limit", branch["UID"][(ratings == 0).any(axis=1)])
    return dict(source) | {
        "branch": branch.assign(**ratings.mask(ratings == 0)),
        "gen": _units(source["gen"], findings),
        "reserves": _products(source["reserves"], sorted(set(bus["Area"])), findings),
    }


def _units(gen: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    kind = gen["Unit Type"].str.upper().replace(_OTHER_NAMES)
    _note(findings, "These unit types are taken as thermal, and no turbines", kind[~kind.isin(_TYPES)])
    heat = gen[
        ["HR_avg_0", *(f"HR_incr_{n}" for n in range(1, POINTS)), *(f"Start Heat {h} MBTU" for h in HEATS)]
    ]
    burns = (heat > 0).any(axis=1)
    findings.rows("gen.csv", gen[burns & gen[_PRICE].isna()], _PRICE, "needs a value, as the unit burns fuel")
    free = ~burns & (gen["VOM"] == 0) & ~kind.isin([*RENEWABLE_TYPES, "CSP", "STORAGE", "SYNC_COND"])
    _note(findings, "With no heat rate and no VOM, these units offer at $0", gen["GEN UID"][free])
    return gen.assign(**{"Unit Type": kind, _PRICE: gen[_PRICE].fillna(0)})


def _products(reserves: pd.DataFrame, areas: list[str], findings: Findings) -> pd.DataFrame:
    """A name such as `Spin_Up_R2` says what the table does not."""
    columns, name = ["Timeframe (sec)", "Direction", "Eligible Regions"], "Reserve Product"
    filled, bare = reserves.copy(), reserves[reserves[columns].isna().any(axis=1)]
    for line, product in bare.iterrows():
        implied: list[object] = [np.nan, np.nan, ",".join(areas)]
        if match := _PRODUCT.fullmatch(product[name]):
            implied = [_RESPONSE_S[match[1].lower()], match[2].lower(), match[3] or implied[2]]
        for column, value in zip(columns, implied, strict=True):
            if pd.isna(product[column]):
                filled.loc[line, column] = value
    for column in columns[:2]:
        cause = "needs a value, unless the product is named as Reg_Down, Flex_Up or Spin_Up_R1 are"
        findings.rows("reserves.csv", filled[filled[column].isna()], column, cause)
    _note(findings, "Response time, direction or area is that of RTS-GMLC's product of this name", bare[name])
    unlisted = reserves[name][reserves["Eligible Device SubCategories"].isna()]
    _note(findings, "All units but hydro, wind and solar are eligible for", unlisted)
    return filled


def with_series(
    gen: pd.DataFrame, series: dict[str, dict[str, Series]], reading: Reading, findings: Findings
) -> pd.DataFrame:
    """A series' peak stands in for an empty `PMax MW`. Series of minimum output are taken out of `series`."""
    names, fixed = gen["GEN UID"], gen["Unit Type"].isin(reading.fixed_types)
    maxima = series["forecast"], series["actual"]
    peak_mw = names.map(
        lambda name: max((own[name].mw.max() for own in maxima if name in own), default=np.nan)
    ).astype(float)
    max_mw = gen["PMax MW"].fillna(peak_mw)
    if not findings.faults:
        findings.rows(
            "gen.csv", gen[max_mw.isna()], "PMax MW", "needs a value, as the unit has no such series"
        )
    _note(findings, "Series above PMax MW are cut to it", names[peak_mw > max_mw + 1e-6])
    _note(
        findings, "With no series, these fixed units produce PMax MW all day", names[fixed & peak_mw.isna()]
    )
    unheeded, held = [], set(names[fixed])
    for table, most in zip(MINIMA, maxima, strict=True):
        for name, least in series.pop(table).items():
            if not np.array_equal(least.mw, most.get(name, least).mw * (name in held)):
                unheeded.append(name)
    cause = "Series of PMin MW are left out. Fixed units produce their maximum, and others may go lower"
    _note(findings, cause, unheeded)
    return gen.assign(**{"PMax MW": max_mw})


def with_initial_status(gen: pd.DataFrame, folder: Path, findings: Findings, files: Files) -> pd.DataFrame:
    """The file has a column for each unit: hours on (negative for off), then output, then reactive output."""
    names, path = gen["GEN UID"], locate(folder, INITIAL_STATUS)
    state = pd.DataFrame()
    if path and (sheet := read_sheet(path, list(names), findings, files, foreign=True)):
        heads = sheet.cells.columns
        for head in heads[(~heads.isin(names) | heads.duplicated()) & (heads != "")]:
            findings.fault(path.name, "is no unit of gen.csv, or comes twice", sheet.header_line, head)
        if not 1 <= len(sheet.cells) <= 3:
            findings.fault(path.name, "needs a row of hours on or off, and may have two of output")
        cells = sheet.cells.loc[:, heads.isin(names) & ~heads.duplicated()]
        state = pd.DataFrame(read_numbers(replace(sheet, cells=cells), list(cells), findings, files))
    status_h, mw = (row for _, row in state.reset_index(drop=True).reindex([0, 1]).iterrows())
    return gen.assign(status_h=names.map(status_h).astype(float), initial_mw=names.map(mw).astype(float))
