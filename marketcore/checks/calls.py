"""Units that were called by a plan made within the day."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence, spread
from marketcore.checks.faults import Faults
from marketcore.checks.schedule import HOUR_TOLERANCE, Schedule
from marketcore.domain.columns import among, places


def calls(evidence: Evidence) -> Faults:
    """A call belongs to a plan, has its cause, and begins no sooner than that was made."""
    rows, plans, fleet = evidence["calls"], evidence["replans"], evidence.view(Schedule).fleet
    if rows.empty:
        return
    cause = rows["planned_at"].map(plans.set_index("planned_at")["cause"])
    bad = rows["cause"] != cause
    yield from evidence.rows("calls", "cause", bad, "is {}, but its plan's is {}", rows["cause"], cause)
    slow = fleet.names[~fleet.fast_start & ~fleet.always_on]
    bad = ~among(rows["resource"], slow)
    yield from evidence.rows("calls", "resource", bad, "is no unit that only a plan can commit")
    bad = (rows["start"] < rows["planned_at"]) | (rows["end"] <= rows["start"])
    yield from evidence.rows("calls", "start", bad, "is {}, before the plan or after the end", rows["start"])


def called_in_time(evidence: Evidence) -> Faults:
    """A called unit is online no sooner than its start time after a plan that called it."""
    rows, schedule, grid = evidence["calls"], evidence.view(Schedule), evidence.grid
    if rows.empty:
        return
    fleet, hours = schedule.fleet, evidence.inputs.hourly_grid
    committed = spread(
        evidence.parents["reliability"]["commitment"], hours, "resource", fleet.names, "online"
    )
    first_called_h = np.full(len(fleet.names), np.inf)
    called_h = ((rows["planned_at"] - grid.start) / pd.Timedelta(hours=1)).to_numpy()
    np.minimum.at(first_called_h, places(rows["resource"], fleet.names), called_h)
    ready_h = np.fmin(first_called_h + fleet["start_time_h"], evidence.initial(fleet.names, "starts_in_h"))
    now_h = np.arange(grid.count)[:, None] * grid.step_h
    own = schedule.starts & (committed[evidence.hour] == 0) & np.isfinite(first_called_h)
    yield from schedule.status_cells.where(
        own & (now_h < ready_h - HOUR_TOLERANCE),
        "starts {} h too soon after it was called, with a start time of {} h",
        ready_h - now_h,
        fleet["start_time_h"],
        off=ready_h - now_h,
        unit="h",
    )
