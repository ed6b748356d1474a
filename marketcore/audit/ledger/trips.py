"""The stops and starts that are a unit's own cost."""

import numpy as np
import pandas as pd

from marketcore.audit.ledger.units import Units, runs_of
from marketcore.checks.evidence import Array


def own_failures(units: Units) -> Array:
    """From each trip to the restart that is the unit's own cost, or until there can be none."""
    found = np.zeros(units.online.shape, dtype=bool)
    status_h, plan_h = (m.evidence.initial(units.names, "status_h") for m in (units.day.rt, units.day.da))
    online = np.vstack([status_h > 0, units.online])  # row t is the interval before t
    planned = np.vstack([plan_h > 0, units.in_plan])
    stops = online[:-1] & ~online[1:]
    trips = stops & (planned[1:] | ((units.available_mw == 0) & ~planned[:-1]))
    for t, unit in np.argwhere(trips):
        found[t : _end(units, unit, t, planned[:, unit], False, True), unit] = True
    for unit in np.flatnonzero(status_h < 0).tolist():
        off_h = -status_h[unit]
        plan_outlasted = plan_h[unit] > off_h or -off_h < plan_h[unit] < 0
        if plan_h[unit] > off_h or _tripped_then(units, unit, off_h):
            found[: _end(units, unit, 0, planned[:, unit], plan_outlasted, False), unit] = True
    return found


def own_failures_in_0_1(units: Units) -> Array:
    """Version 0.1 knew only stops within the plan, and restarts within the same planned run of the day."""
    found = units.in_plan & ~units.online
    for unit in range(len(units.names)):
        for run in runs_of(units.in_plan[:, unit]):
            ran = units.online[run, unit]
            found[run, unit] |= ran.cumsum() > ran
    return np.asarray(found)


def _end(units: Units, unit: int, first: int, planned: Array, plan_outlasted: bool, stops_now: bool) -> int:
    """The interval after the restart, or the one from which a start is the operator's again."""
    terms = units.terms.iloc[unit]
    patience_h, idle_h = 1 + max(terms["min_down_h"], terms["start_time_h"]), 0.0
    known_out = _out(units, unit, "outages")
    for t in range(first, len(units.online)):
        was_planned, is_planned = planned[t], planned[t + 1]
        afresh = idle_h > patience_h - 1e-6 or (plan_outlasted and is_planned and not was_planned)
        if afresh and not (stops_now and t == first):
            return t
        if units.online[t, unit]:
            return t + 1
        plan_outlasted = is_planned or (plan_outlasted and not known_out[t])
        idle_h = 0 if is_planned or units.available_mw[t, unit] == 0 else idle_h + units.hours
    return len(units.online)


def _whole_outages(units: Units, unit: int, table: str) -> pd.DataFrame:
    rows = units.day.inputs[table]
    left_mw = rows["available_mw"]
    whole = (left_mw == 0) | (left_mw < units.term("min_mw")[unit] - 1e-9)
    return rows[(rows["resource"] == units.names[unit]) & whole]


def _out(units: Units, unit: int, table: str) -> Array:
    grid, found = units.day.rt.grid, np.zeros(len(units.online), dtype=bool)
    for row in _whole_outages(units, unit, table).itertuples():
        found |= grid.overlaps(row.start, row.end)
    return found


def _tripped_then(units: Units, unit: int, off_h: float) -> bool:
    """One of the day's trips began as the unit went offline, before midnight."""
    if units.day.inputs["unit_trips"].empty:
        return False
    began = _whole_outages(units, unit, "unit_trips")["start"]
    ago_h = (units.day.rt.grid.start - began) / pd.Timedelta(hours=1)
    return bool((abs(ago_h - off_h) < units.hours).any())
