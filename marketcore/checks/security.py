"""N-1 security, checked by taking each studied branch out of the network's equations."""

import numpy as np
import pandas as pd

from marketcore.checks.angles import Network
from marketcore.checks.dead_islands import energised
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.network import injections_mw
from marketcore.checks.schedule import Schedule


def cells_of(evidence: Evidence, network: Network, rows: pd.DataFrame, column: str) -> tuple[Array, ...]:
    """Each row's interval, the branch in `column`, and its contingency; -1 for one that is no branch."""
    branch, lost = (network.branches.get_indexer(rows[name]) for name in (column, "contingency"))
    return evidence.grid.position(rows["interval_start"]), branch, lost


def named_contingencies(evidence: Evidence, network: Network, rows: pd.DataFrame) -> Array:
    """Intervals by branches: whether one of these rows has it as its contingency."""
    return spread(rows.assign(named=1), evidence.grid, "contingency", network.branches, "named").astype(bool)


def flows_after_mw(schedule: Schedule, network: Network, rows: pd.DataFrame, column: str) -> Array:
    """Each row's flow after its contingency; empty unless that is studied and the branch is another."""
    at, branch, contingency = cells_of(schedule.evidence, network, rows, column)
    mw, injection_mw = np.full(len(rows), np.nan), injections_mw(schedule, network)
    for lost, t, left in energised(schedule).after_losing(
        named_contingencies(schedule.evidence, network, rows)
    ):
        if left is not None:
            here = (contingency == lost) & np.isin(at, t) & (branch >= 0) & (branch != lost)
            mw[here] = left.flows_mw(injection_mw[at[here]])[np.arange(here.sum()), branch[here]]
    return mw


def emergency_limits(schedule: Schedule) -> Faults:
    evidence, table, network = schedule.evidence, schedule.violations_table, energised(schedule)
    rows, limit_mw = evidence[table], evidence.inputs["branches"]["emergency_limit_mw"].to_numpy()
    is_pair = (rows["kind"] == "contingency").to_numpy()
    stray = ~is_pair & rows["contingency"].notna()
    yield from evidence.rows(table, "contingency", stray, "does not go with the kind {}", rows["kind"])

    at, branch, contingency = cells_of(evidence, network, rows, "name")
    injection_mw, unmatched = injections_mw(schedule, network), is_pair.copy()
    reported_mw, names = rows["mw"].to_numpy(), network.branches.to_numpy(object)
    suspect = network.overloading(injection_mw, limit_mw + MW_TOLERANCE / 2)
    for lost, t, left in network.after_losing(
        suspect | named_contingencies(evidence, network, rows[is_pair])
    ):
        if left is None:
            continue
        beyond_mw = np.fmax(np.abs(left.flows_mw(injection_mw[t])) - limit_mw, 0)
        here = is_pair & (contingency == lost) & np.isin(at, t) & (branch >= 0)
        shown = np.union1d(np.flatnonzero(beyond_mw.any(axis=0)), branch[here])
        found_mw, expected_mw = np.zeros((2, evidence.grid.count, len(shown)))
        found_mw[at[here], np.searchsorted(shown, branch[here])] = reported_mw[here]
        expected_mw[t] = beyond_mw[:, shown]
        unmatched &= ~here
        yield from evidence.cells(table, "mw", "contingency " + names[shown] + f" {names[lost]}").equal(
            found_mw, expected_mw, "the flow beyond the emergency limit"
        )
    yield from evidence.rows(table, "contingency", unmatched, "is no branch under a studied contingency")


def bridges(evidence: Evidence) -> Faults:
    network, rows = evidence.view(Network), evidence["bridges"]
    yield from evidence.rows(
        "bridges", "branch", ~rows["branch"].isin(network.branches), "{} is no branch", rows["branch"]
    )
    listed = spread(rows.assign(listed=1), evidence.grid, "branch", network.branches, "listed") == 1
    splits = network.bridges()
    cells = evidence.cells("bridges", None, network.branches)
    yield from cells.where(splits & ~listed, "is missing: the branch's loss would split an island")
    yield from cells.where(listed & ~splits, "is no studied branch whose loss would split an island")
