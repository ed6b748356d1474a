"""Computing a stored stage again from its stored inputs, and comparing the two. Nothing is written."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import CENT, Faults, in_rows, outcome
from marketcore.checks.gates import result_outcomes
from marketcore.checks.matching import table_faults
from marketcore.checks.schedule import Schedule
from marketcore.domain.case import DayInputs
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import Tables
from marketcore.errors import Fault, MarketError
from marketcore.pipeline.graph import compute
from marketcore.pipeline.run import _versions
from marketcore.store import Store
from marketcore.store.manifest import Manifest

_CHOOSE_AMONG_TIES = ("marketcore", "highspy", "machine")
_SETTLING_SHARE = 1e-4  # with losses, one commitment settles to slightly different costs


@dataclass(frozen=True)
class Replayed:
    outcomes: list[GateOutcome]
    by_cost: int  # the solves that could be compared only by feasibility and cost


def replay(store: Store, manifest: Manifest) -> Replayed:
    basis, stored, inputs = manifest.basis, store.results(manifest), store.inputs(manifest.basis)
    parents = {
        link.stage: store.results(store.manifest(basis.market, link.day, link.stage, link.revision))
        for link in basis.parents
    }
    state = store.table("initial_state", basis.start.state) if basis.start else None
    evidence = Evidence(basis.stage, inputs, stored, parents)
    try:
        if basis.stage == "real-time":
            again = _real_time(evidence, state)
        else:
            again = compute(basis.stage, inputs, state, parents, lambda done, total: None)
    except MarketError as error:
        return Replayed([outcome("replay", [Fault("manifest", f"the replay failed. {error}")])], 0)
    if basis.stage == "settlement":
        return Replayed(_compared(stored, again, inputs), 0)

    # A solve that the clock cut short, or that other software made, may end on another schedule.
    ended = pd.concat(tables[name] for tables in (stored, again) for name in ("solves", "pricing_runs"))
    loose = ended["status"] == "time_limit"
    if any(manifest.versions.get(name) != _versions()[name] for name in _CHOOSE_AMONG_TIES):
        loose |= any(each.faults for each in _compared(stored, again, inputs))
    by_cost = ended.loc[loose & (ended["status"] != "held"), "interval_start"].drop_duplicates()
    found = [
        outcome("replay_cost", _costs(name, stored, again, by_cost, inputs))
        for name in ("solves", "pricing_runs")
    ]
    if basis.stage == "real-time":
        skipped = pd.concat([by_cost, ended.loc[ended["status"] == "held", "interval_start"]])
        found += _compared(_without(stored, skipped, inputs), _without(again, skipped, inputs), inputs)
    elif by_cost.empty:
        found += _compared(stored, again, inputs)
    if len(by_cost):
        found += result_outcomes(evidence)
    return Replayed(found, len(by_cost))


def _compared(stored: Tables, again: Tables, inputs: DayInputs) -> list[GateOutcome]:
    zone = inputs.settings.timezone
    return [
        outcome("replay", table_faults(name, stored[name], again[name], zone, "the replay")) for name in again
    ]


def _costs(table: str, stored: Tables, again: Tables, starts: pd.Series, inputs: DayInputs) -> Faults:
    """Each run's bound holds for the other's schedule too."""
    key = [name for name in ("interval_start", "solve") if name in stored[table]]
    rows = stored[table][stored[table]["interval_start"].isin(starts)]
    rows = rows.merge(again[table], on=key, suffixes=("", "_again"))
    tolerance = CENT + rows["objective"].abs() * (_SETTLING_SHARE if inputs.settings.network.losses else 1e-6)
    for column, other, sign, cause in (
        ("objective", "bound_again", -1, "is {}, but the replay proves that no schedule costs less than {}"),
        ("bound", "objective_again", 1, "is {}, but the replay found a schedule that costs {}"),
    ):
        off = sign * (rows[column] - rows[other])
        yield from in_rows(
            table,
            rows,
            inputs.settings.timezone,
            column,
            off > tolerance,
            cause,
            rows[column],
            rows[other],
            off=off,
        )


def _without(tables: Tables, starts: pd.Series, inputs: DayInputs) -> Tables:
    """Real time's tables without the solves that began at these times."""
    grid, kept = inputs.real_time_grid, {}
    for name, rows in tables.items():
        if "interval_start" in rows:
            solved = rows["interval_start"] - rows.get("advisory", 0) * grid.step
            kept[name] = rows[~solved.isin(starts)].reset_index(drop=True)
        elif not (starts == grid.starts[-1]).any():
            kept[name] = rows
    return kept


def _real_time(stored: Evidence, opening: pd.DataFrame | None) -> Tables:
    """Each interval starts from the stored end of the one before, so one difference does not spread."""
    from marketcore.stages.mitigated import MitigatedRealTime
    from marketcore.stages.rows import tables_of
    from marketcore.stages.state import read_state, state_table

    inputs, grid, schedule = stored.inputs, stored.grid, Schedule(stored)
    real_time = MitigatedRealTime(inputs, stored.parents["reliability"])
    market, held = real_time.market, stored["solves"].query("status == 'held'")["interval_start"]
    state, solves = read_state(opening, inputs, market), []
    energy_mwh = schedule.column(pd.Index(market.names[market.suppliers]), "energy_mwh")
    limited = ~np.isnan(state.energy_mwh)
    status_h = schedule.initial_status_h
    for t, is_held in enumerate(grid.starts.isin(held)):
        if is_held:
            waiting_h = np.maximum(state.starts_in_h - grid.step_h, 0)
        else:
            rows, after = real_time.dispatch(t, state, stored["mitigation"])
            solves.append(rows)
            waiting_h = _ordered_h(stored, t)
        on = schedule.online[t]
        status_h = np.where(on, np.maximum(status_h, 0) + grid.step_h, np.minimum(status_h, 0) - grid.step_h)
        state = replace(
            state,
            status_h=status_h,
            mw=schedule.mw[t],
            starts_in_h=waiting_h,
            energy_mwh=np.where(limited, energy_mwh[t], np.nan),
        )
    return (
        tables_of(solves) | {"final_state": state_table(after, market)}
        if solves
        else _without(stored.tables, held, inputs)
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
        & (until > 0)
        & (until < grid.periods(units["start_time_h"]))
    )
    return np.where(ordered, (until - 1) * grid.step_h, np.nan)
