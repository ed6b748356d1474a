"""Real time, dispatched again from its stored states."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.schedule import Schedule
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables


def without_solves(tables: Tables, starts: pd.Series, inputs: DayInputs) -> Tables:
    """Real time's tables without the solves that began at these times."""
    grid, kept = inputs.real_time_grid, {}
    for name, rows in tables.items():
        if "interval_start" in rows:
            solved = rows["interval_start"] - rows.get("advisory", 0) * grid.step
            kept[name] = rows[~solved.isin(starts)].reset_index(drop=True)
        elif "planned_at" in rows:
            kept[name] = rows[~rows["planned_at"].isin(starts)].reset_index(drop=True)
        elif not (starts == grid.starts[-1]).any():
            kept[name] = rows
    return kept


def dispatch_again(stored: Evidence, opening: pd.DataFrame | None) -> Tables:
    """Each interval starts from the stored end of the one before, so one difference does not spread."""
    from marketcore.stages.mitigated import MitigatedRealTime
    from marketcore.stages.replan import latest_replan
    from marketcore.stages.rows import tables_of
    from marketcore.stages.state import read_state, state_table

    inputs, grid, schedule = stored.inputs, stored.grid, Schedule(stored)
    real_time = MitigatedRealTime(inputs, stored.parents["reliability"])
    market, held = real_time.market, stored["solves"].query("status == 'held'")["interval_start"]
    state, solves = read_state(opening, inputs, market), []
    energy_mwh = schedule.column(pd.Index(market.names[market.suppliers]), "energy_mwh")
    limited = ~np.isnan(state.energy_mwh)
    status_h, horizon = schedule.initial_status_h, inputs.settings.real_time.horizon_min // grid.step_min
    for t, is_held in enumerate(grid.starts.isin(held)):
        if is_held:
            waiting_h = np.maximum(state.starts_in_h - grid.step_h, 0)
        else:
            rows, after = real_time.dispatch(t, state, stored["mitigation"])
            solves.append(rows)
            # An order for a start beyond the horizon shows in no row.
            beyond = after.starts_in_h >= (horizon - 1) * grid.step_h
            waiting_h = np.where(beyond, after.starts_in_h, _ordered_h(stored, t))
        on = schedule.online[t]
        status_h = np.where(on, np.maximum(status_h, 0) + grid.step_h, np.minimum(status_h, 0) - grid.step_h)
        state = replace(
            state,
            status_h=status_h,
            mw=schedule.mw[t],
            starts_in_h=waiting_h,
            energy_mwh=np.where(limited, energy_mwh[t], np.nan),
            replan=latest_replan(stored.tables, grid.starts[t] + grid.step),
        )
    return (
        tables_of(solves) | {"final_state": state_table(after, market)}
        if solves
        else without_solves(stored.tables, held, inputs)
    )


def _ordered_h(stored: Evidence, t: int) -> np.ndarray:
    """The time left to each start that a solve had to order: real time's own, and within its start time."""
    grid, units, rows = stored.grid, stored.inputs["generators"], stored.tables["commitment"]
    own = rows[
        (grid.position(rows["interval_start"]) - rows["advisory"].to_numpy() == t) & (rows["online"] == 1)
    ]
    first = (
        own.sort_values("advisory")
        .drop_duplicates("resource")
        .set_index("resource")
        .reindex(units["generator"])
    )
    until = first["advisory"].to_numpy(dtype=float)
    ordered = (
        (first["source"] == "real-time").to_numpy()
        & stored.view(Schedule).fleet.fast_start
        & (until > 0)
        & (until < grid.periods(units["start_time_h"]))
    )
    return np.where(ordered, (until - 1) * grid.step_h, np.nan)
