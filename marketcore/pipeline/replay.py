"""Computing a stored stage again from its stored inputs, and comparing the two. Nothing is written."""

from dataclasses import dataclass

import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import CENT, Faults, in_rows, outcome
from marketcore.checks.gates import result_outcomes
from marketcore.checks.matching import table_faults
from marketcore.checks.solves import gap_base
from marketcore.domain.case import DayInputs, Stage
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import Tables
from marketcore.errors import Fault, MarketError
from marketcore.pipeline.graph import compute
from marketcore.pipeline.replay_real_time import dispatch_again, without_solves
from marketcore.pipeline.run import _versions
from marketcore.store import Store
from marketcore.store.carried import opening_table
from marketcore.store.contents import is_from_earlier_version
from marketcore.store.manifest import Manifest
from marketcore.version import VERSION

_CHOOSE_AMONG_TIES = ("marketcore", "highspy", "machine")
_SHOWN = ("dispatch", "prices", "reserves", "statements")
_SETTLING_SHARE = 1e-4  # with losses, one commitment settles to slightly different costs


@dataclass(frozen=True)
class Replayed:
    outcomes: list[GateOutcome]
    by_cost: int  # the solves that could be compared only by feasibility and cost
    other_version: str = ""  # if another version of marketcore made the stage: which, and what that means


def replay(store: Store, manifest: Manifest) -> Replayed:
    basis, stored, inputs = manifest.basis, store.results(manifest), store.inputs(manifest.basis)
    parents = {
        link.stage: store.results(store.manifest(basis.market, link.day, link.stage, link.revision))
        for link in basis.parents
    }
    state = store.table(opening_table(basis.stage), basis.start.state) if basis.start else None
    if is_from_earlier_version(manifest):
        return Replayed([], 0, _beside_today(manifest, stored, inputs, state, parents))
    evidence = Evidence(basis.stage, inputs, stored, parents)
    other = "" if manifest.version == VERSION else _other_version(manifest)
    try:
        if basis.stage == "real-time":
            again = dispatch_again(evidence, state)
        else:
            again = compute(basis.stage, inputs, state, parents, lambda done, total: None)
    except MarketError as error:
        return Replayed([outcome("replay", [Fault("manifest", f"the replay failed. {error}")])], 0, other)
    if basis.stage == "settlement":
        return Replayed(_compared(stored, again, inputs), 0, other)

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
        found += _compared(
            without_solves(stored, skipped, inputs), without_solves(again, skipped, inputs), inputs
        )
    elif by_cost.empty:
        found += _compared(stored, again, inputs)
    if len(by_cost):
        found += result_outcomes(evidence)
    return Replayed(found, len(by_cost), other)


def _other_version(manifest: Manifest) -> str:
    return f"was cleared by marketcore {manifest.version}, and its version differs from this one, {VERSION}."


def _beside_today(
    manifest: Manifest,
    stored: Tables,
    inputs: DayInputs,
    state: pd.DataFrame | None,
    parents: dict[Stage, Tables],
) -> str:
    """An earlier version had other rules, so what today's would make of its day is no finding."""
    try:
        again = compute(manifest.basis.stage, inputs, state, parents, lambda done, total: None)
    except MarketError as error:
        return f"{_other_version(manifest)} This one cannot clear it from the stored inputs. {error}"
    shown = {name: again[name] for name in _SHOWN if name in again}
    differing = {fault.source for each in _compared(stored, shown, inputs) for fault in each.faults}
    if not differing:
        return f"{_other_version(manifest)} This one gives the same {', '.join(shown)}."
    return (
        f"{_other_version(manifest)} This one gives other {', '.join(sorted(differing))}. "
        f"That is no finding: only a replay with {manifest.version} can confirm them."
    )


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
    share = _SETTLING_SHARE if inputs.settings.network.losses else 1e-6
    tolerance = CENT + share * gap_base(rows) + 1e-8 * rows["objective"].abs()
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
