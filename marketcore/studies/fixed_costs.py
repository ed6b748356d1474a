"""What each unit needs to earn, and how much of it can be counted on."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from marketcore.domain.schema import Column
from marketcore.errors import UsageError
from marketcore.readers.findings import Findings, listing, suggestion
from marketcore.readers.table import layout, read_table
from marketcore.studies.stored import StoredDay

STORAGE = "storage"  # stands for a store's fuel
_PEAK_SHARE = 0.05
_FIRM_H = 4
_FILE = layout(
    "fixed_costs",
    (),
    Column("resource", "text", "A generator or store.", optional=True),
    Column("fuel", "text", "Every unit of this fuel that has no row of its own.", optional=True),
    Column("fixed_cost", "number", "For each MW of capacity.", unit="$/MW-day", min=0),
    Column("firm_share", "number", "The share that the auction counts.", optional=True, min=0, max=1),
)


def read_units(
    days: Sequence[StoredDay], file: Path | None, others: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """Each unit's `fuel`, `max_mw`, `firm_mw` and `fixed_cost` over the days, and what the reader assumed."""
    if file is None and others is None:
        raise UsageError(
            "A case has no fixed costs. Give --fixed-cost in $/MW-day, or --fixed-costs with a file."
        )
    if others is not None and not 0 <= others < math.inf:
        raise UsageError(f"--fixed-cost is {others:g}, and must be zero or more.")
    by_day = pd.concat(map(_units, days)).groupby("resource", sort=False)
    units = by_day.last()
    units["firm_share"] = (
        (_at_peak_mw(days) / units["max_mw"]).clip(upper=1).reindex(units.index).fillna(units["firm_share"])
    )
    given, notes = _read_file(file, units) if file else (pd.DataFrame(index=units.index), [])
    given = given.reindex(columns=["fixed_cost", "firm_share"])
    rate = given["fixed_cost"] if others is None else given["fixed_cost"].fillna(others)
    if rate.isna().any():
        raise UsageError(
            f"{file} has no cost for {listing(rate.index[rate.isna()])}. Add rows, or give --fixed-cost."
        )
    units["firm_mw"] = units["max_mw"] * given["firm_share"].fillna(units.pop("firm_share"))
    return units.assign(fixed_cost=rate * by_day["max_mw"].sum()), notes


def _units(day: StoredDay) -> pd.DataFrame:
    """Demand response has its contract. A store is firm for what it can sustain."""
    units = day.table("generators", "day-ahead").set_index("generator")
    stores = day.table("storage", "day-ahead").set_index("storage")
    sustained_mw = (stores["max_mwh"] - stores["min_mwh"]) * stores["discharge_efficiency"] / _FIRM_H
    stores = stores.assign(
        fuel=STORAGE,
        max_mw=stores["discharge_mw"],
        firm_share=(sustained_mw / stores["discharge_mw"]).clip(upper=1),
    )
    both = pd.concat([units[units["demand_response"] == 0].assign(firm_share=1.0), stores])
    return both.loc[both["max_mw"] > 0, ["participant", "fuel", "max_mw", "firm_share"]].rename_axis(
        "resource"
    )


def _at_peak_mw(days: Sequence[StoredDay]) -> pd.Series:
    """The mean forecast of all that has one, over the hours of highest forecast load."""
    parts, load_mw = [], []
    for day in days:
        rows = day.table("forecast", "reliability")
        rows = rows[rows["interval_start"].dt.date == day.day]
        is_load = rows["resource"].isin(day.table("loads", "reliability")["load"])
        parts.append(rows[~is_load])
        load_mw.append(rows[is_load].groupby("interval_start")["mw"].sum())
    hours, rows = pd.concat(load_mw), pd.concat(parts)
    if len(hours):
        peak = hours.nlargest(math.ceil(_PEAK_SHARE * len(hours)), keep="all")
        rows = rows[rows["interval_start"].isin(peak.index)]
    return rows.groupby("resource")["mw"].mean()


def _read_file(path: Path, units: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    if not path.is_file():
        raise UsageError(f"There is no file {path}.")
    findings = Findings()
    rows = read_table(path, _FILE, "UTC", findings)
    if rows is not None:
        unclear = rows["resource"].notna() == rows["fuel"].notna()
        findings.rows(path.name, rows[unclear], "resource", "a row names either a resource or a fuel")
        for column, known in {"resource": set(units.index), "fuel": set(units["fuel"].dropna())}.items():
            names = rows[column].dropna()
            findings.rows(
                path.name, names[names.duplicated()].to_frame("name"), column, "{name!r} comes twice"
            )
            for line, name in names[~names.isin(known)].items():
                cause = f"{name!r} is no {column} of the study's units{suggestion(name, known)}"
                findings.fault(path.name, cause, line, column)
    findings.refuse(f"The file {path}")
    assert rows is not None
    by_fuel = rows.dropna(subset="fuel").set_index("fuel").reindex(units["fuel"]).set_axis(units.index)
    own = rows.dropna(subset="resource").set_index("resource").reindex(units.index)
    columns = ["fixed_cost", "firm_share"]
    return own[columns].fillna(by_fuel[columns]), findings.notes
