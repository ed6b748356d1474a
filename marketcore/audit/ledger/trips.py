"""The stops and starts that are a unit's own cost."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from marketcore.audit.ledger.units import Units, runs_of
from marketcore.checks.evidence import Array


class _Trip(NamedTuple):
    first: int  # the day's first interval in which the unit is down
    plan_outlasted: bool = False  # the plan has had it online since
    idle_h: float = 0.0


def own_failures(units: Units, opening: pd.DataFrame) -> tuple[Array, Array]:
    """From each trip to the restart that is the unit's own cost, or until there can be none.

    Also each unit's `tripped_idle_h` at midnight.
    """
    found, idle_h = np.zeros(units.online.shape, dtype=bool), np.full(len(units.names), np.nan)
    status_h, plan_h = (m.evidence.initial(units.names, "status_h") for m in (units.day.rt, units.day.da))
    online = np.vstack([status_h > 0, units.online])  # row t is the interval before t
    planned = np.vstack([plan_h > 0, units.in_plan])
    eve_idle_h = opening["tripped_idle_h"].to_numpy(dtype=float)
    for unit in np.flatnonzero(status_h < 0).tolist():
        off_h = -status_h[unit]
        if plan_h[unit] > off_h or not np.isnan(eve_idle_h[unit]):
            outlasted = plan_h[unit] > off_h or -off_h < plan_h[unit] < 0
            since = _Trip(0, outlasted, float(np.nan_to_num(eve_idle_h[unit])))
            end, idle_h[unit] = _end(units, unit, planned[:, unit], since)
            found[:end, unit] = True
    stops = online[:-1] & ~online[1:]
    for t, unit in np.argwhere(stops & (planned[1:] | ((units.available_mw == 0) & ~planned[:-1]))):
        end, idle_h[unit] = _end(units, unit, planned[:, unit], _Trip(t))
        found[t:end, unit] = True
    return found, idle_h


def own_failures_in_0_1(units: Units) -> Array:
    """Version 0.1 knew only stops within the plan, and restarts within the same planned run of the day."""
    found = units.in_plan & ~units.online
    for unit in range(len(units.names)):
        for run in runs_of(units.in_plan[:, unit]):
            ran = units.online[run, unit]
            found[run, unit] |= ran.cumsum() > ran
    return np.asarray(found)


def _end(units: Units, unit: int, planned: Array, trip: _Trip) -> tuple[int, float]:
    """The interval after the restart, or the one from which a start is the operator's again.

    If the day ends first, the hours idle then; otherwise NaN.
    """
    terms = units.terms.iloc[unit]
    patience_h, known_out = 1 + max(terms["min_down_h"], terms["start_time_h"]), _known_out(units, unit)
    first, plan_outlasted, idle_h = trip
    for t in range(first, len(units.online)):
        was_planned, is_planned = planned[t], planned[t + 1]
        if idle_h > patience_h - 1e-6 or (plan_outlasted and is_planned and not was_planned):
            return t, np.nan
        if units.online[t, unit]:
            return t + 1, np.nan
        plan_outlasted = is_planned or (plan_outlasted and not known_out[t])
        idle_h = 0 if is_planned or units.available_mw[t, unit] == 0 else idle_h + units.hours
    return len(units.online), idle_h


def _known_out(units: Units, unit: int) -> Array:
    rows, found = units.day.inputs["outages"], np.zeros(len(units.online), dtype=bool)
    whole = (rows["available_mw"] == 0) | (rows["available_mw"] < units.term("min_mw")[unit] - 1e-9)
    for row in rows[(rows["resource"] == units.names[unit]) & whole].itertuples():
        found |= units.day.rt.grid.overlaps(row.start, row.end)
    return found
