"""Small markets written inline, for tests of every layer."""

import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import TimeGrid

DAY = date(2026, 6, 11)
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
SHARED = Path(os.environ.get("MARKETCORE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared is absent")

_DEFAULT_OF = {
    "scheduled": "forecast",
    "actual": "forecast",
    "actual_inflow": "inflow",
    "rt_reserve_requirements": "reserve_requirements",
}
_HOURLY = ("forecast", "scheduled", "inflow", "reserve_requirements")
_QUARTERLY = ("actual", "actual_inflow", "rt_reserve_requirements", "meter")
_RESOURCES = {"generators": "generator", "loads": "load", "storage": "storage", "virtuals": "virtual"}


def _held(values, count):
    values = np.atleast_1d(np.asarray(values, dtype=float))
    return np.pad(values, (0, max(count - len(values), 0)), mode="edge")[:count]


def market(day=DAY, look_ahead_h=0, settings=None, **given):
    """A day's inputs. Tables are lists of dicts; a series is {name: MW by interval}, its last value held.

    A resource is at bus `hub` and is its own participant, unless it says otherwise. A generator may give
    `price` in place of an offer, and each load that has a forecast exists.
    """
    settings = Settings.model_validate(
        {"name": "test", "timezone": "UTC", "solver": {"gap": 1e-7}} | (settings or {})
    )
    hourly = TimeGrid.for_day(day, settings.timezone, 60, look_ahead_h)
    quarterly = TimeGrid.for_day(day, settings.timezone, settings.real_time.interval_min)
    rows = {
        name: [dict(r) for r in given.get(name, [])]
        for name in input_schemas()
        if name not in _HOURLY + _QUARTERLY
    }
    for unit in rows["generators"]:
        if "price" in unit:
            rows["offers"].append(
                {"resource": unit["generator"], "mw": unit["max_mw"], "price": unit.pop("price")}
            )
    known = {row[key] for table, key in _RESOURCES.items() for row in rows[table]}
    rows["loads"] += [{"load": name} for name in given.get("forecast", {}) if name not in known]
    for table, key in _RESOURCES.items():
        rows[table] = [{"bus": "hub", "participant": row[key]} | row for row in rows[table]]
    rows["buses"] = rows["buses"] or [{"bus": "hub"}]
    for name in _HOURLY + _QUARTERLY:
        grid, repeat = (hourly, 1) if name in _HOURLY else (quarterly, 60 // quarterly.step_min)
        default = {k: np.repeat(v, repeat) for k, v in given.get(_DEFAULT_OF.get(name), {}).items()}
        rows[name] = [
            {"interval_start": start, input_schemas()[name].key[1]: key, "mw": mw}
            for key, values in (default | given.get(name, {})).items()
            for start, mw in zip(grid.starts, _held(values, grid.count), strict=True)
        ]
    assert set(given) <= set(rows), set(given) - set(rows)
    tables = {name: input_schemas()[name].frame(pd.DataFrame(found)) for name, found in rows.items()}
    return DayInputs(day, settings, look_ahead_h, tables)


def column(table, name, field="mw"):
    """One resource's, bus's, branch's or product's values through the day, without the look-ahead."""
    key = next(k for k in ("resource", "bus", "branch", "product", "location") if k in table)
    return table.loc[(table[key] == name) & (table["advisory"] == 0), field].to_numpy()
