"""What the reliability plan counts on, real time delivers, as long as nothing differs from the forecast."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, before, spread
from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.fleet import Fleet
from marketcore.domain.case import resting_mw

_SAME = 1e-5  # MW, MWh or hours: tables are stored to six decimals
_FORECAST_OF = {
    "actual": "forecast",
    "actual_inflow": "inflow",
    "rt_reserve_requirements": "reserve_requirements",
}


def avoidable_shedding(evidence: Evidence) -> Faults:
    """Load that real time shed in an interval for which the plan's promise stood."""
    loads = evidence.names("load")
    shed_mw = evidence.array("dispatch", "resource", loads, "shed_mw")
    if not (shed_mw > MW_TOLERANCE).any():
        return
    covered = planned(evidence, loads, "shed_mw").sum(axis=1) <= MW_TOLERANCE
    avoidable = (shed_mw > MW_TOLERANCE) & (covered[evidence.hour] & promised(evidence))[:, None]
    cause = "is {}, although the plan covered this hour and nothing had differed from the forecast"
    yield from evidence.cells("dispatch", "shed_mw", loads).where(avoidable, cause, shed_mw, off=shed_mw)


def promised(evidence: Evidence) -> Array:
    """The intervals in which real time owes all that the plan has."""
    if not _starts_as_planned(evidence):
        return np.zeros(evidence.grid.count, dtype=bool)
    surprised = np.logical_or.accumulate(_surprises(evidence))
    return np.asarray(~surprised & ~_steep_hours(evidence)[evidence.hour])


def planned(evidence: Evidence, names: pd.Index, column: str) -> Array:
    """A column of the plan, as hours by names."""
    plan = evidence.parents["reliability"]["plan"]
    return spread(plan, evidence.inputs.hourly_grid, "resource", names, column)


def _starts_as_planned(evidence: Evidence) -> bool:
    """The output of a unit that has no ramp limit is of no account."""
    units = evidence.inputs["generators"].set_index("generator")
    unlimited = units.index[units[["ramp_mw_per_min", "shutdown_ramp_mw"]].isna().all(axis=1)]
    actual = evidence["initial_state"].set_index("resource")[["status_h", "mw", "energy_mwh"]]
    expected = evidence.parents["reliability"]["initial_state"].set_index("resource").reindex_like(actual)
    same = ((actual - expected).abs() <= _SAME) | (actual.isna() & expected.isna())
    same.loc[same.index.isin(unlimited), "mw"] = True
    same.loc[same.index.isin(units.index[units["daily_budget_mwh"].notna()]), "energy_mwh"] = True  # refilled
    return bool(same.to_numpy().all())


def _surprises(evidence: Evidence) -> Array:
    """The intervals that meet an error or a trip, see a changed offer ahead, or were held."""
    inputs, grid = evidence.inputs, evidence.grid
    found = np.zeros(grid.count, dtype=bool)
    for actual, forecast in _FORECAST_OF.items():
        key = "product" if "product" in inputs[actual] else "resource"
        names, resting = pd.Index(inputs[actual][key].unique()), resting_mw(actual, inputs.tables)
        forecast_mw = spread(inputs[forecast], inputs.hourly_grid, key, names, "mw", np.nan)[evidence.hour]
        forecast_mw = np.where(np.isnan(forecast_mw), [resting.get(name, 0.0) for name in names], forecast_mw)
        found |= (np.abs(spread(inputs[actual], grid, key, names, "mw") - forecast_mw) > _SAME).any(axis=1)
    for table in ("unit_trips", "branch_trips"):
        for trip in inputs[table].itertuples():
            found |= grid.overlaps(trip.start, trip.end)
    horizon = pd.Timedelta(minutes=inputs.settings.real_time.horizon_min)
    for hour in inputs["rt_offers"]["interval_start"].unique():
        found |= grid.starts + horizon > hour
    solves = evidence["solves"]
    found[grid.position(solves.loc[solves["status"] == "held", "interval_start"])] = True
    return found


def _steep_hours(evidence: Evidence) -> Array:
    """The hours in which the plan moves a unit further than it can go in one real-time interval."""
    fleet = Fleet(evidence, "actual")
    mw, online = planned(evidence, fleet.names, "mw"), planned(evidence, fleet.names, "online") == 1
    was_mw = before(mw, evidence.initial(fleet.names, "mw"))
    was_online = before(online, evidence.initial(fleet.names, "status_h") > 0)
    ramps = online & was_online & (np.abs(mw - was_mw) > fleet.ramp_mw + MW_TOLERANCE)
    starts = online & ~was_online & (mw > fleet.edge_ramp_mw("startup_ramp_mw") + MW_TOLERANCE)
    stops = ~online & was_online & (was_mw > fleet.edge_ramp_mw("shutdown_ramp_mw") + MW_TOLERANCE)
    # A unit comes down for a stop in the hour before it.
    return np.asarray((ramps | starts | np.vstack([stops[1:], np.zeros_like(stops[:1])])).any(axis=1))
