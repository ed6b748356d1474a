"""Balance, flows, losses and limits."""

import numpy as np
import pandas as pd

from marketcore.checks.angles import Network
from marketcore.checks.dead_islands import energised
from marketcore.checks.evidence import Array
from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.operator_constraints import OperatorConstraints
from marketcore.checks.penalties import Penalties, mean_penalty
from marketcore.checks.schedule import Schedule

_LOSS_TOLERANCE_MW = 3e-4


def injections_mw(schedule: Schedule, network: Network) -> Array:
    """What each bus puts into the AC network."""
    evidence = schedule.evidence
    names = evidence.resources.index
    link_mw = evidence.array(schedule.flows_table, "branch", network.links, "mw")
    surplus_mw = schedule.violation_mw("surplus", evidence.buses)
    loss_mw = evidence.array(schedule.flows_table, "branch", network.branches, "loss_mw")
    withdrawn_mw = surplus_mw + link_mw @ network.link_ends + loss_mw @ abs(network.branch_ends) / 2
    return np.asarray(evidence.by_bus(schedule.column(names), names) - withdrawn_mw)


def balance(schedule: Schedule) -> Faults:
    evidence, network = schedule.evidence, schedule.evidence.view(Network)
    islands = [f"island of bus {bus}" for bus in evidence.buses]
    excess_mw = network.island_sums(injections_mw(schedule, network))
    yield from evidence.cells(schedule.table, "mw", islands).where(
        np.abs(excess_mw) > MW_TOLERANCE, "supply less demand is {} MW, not zero", excess_mw, off=excess_mw
    )
    sources = evidence.by_bus(np.ones_like(schedule.mw), schedule.fleet.names)
    sources += evidence.by_bus(schedule.fixed_load_mw < 0, evidence.names("load"))
    surplus_mw = schedule.violation_mw("surplus", evidence.buses)
    yield from schedule.violation_cells("surplus", evidence.buses).where(
        (surplus_mw > MW_TOLERANCE) & ~sources.any(axis=0),
        "dumps {} MW at a bus with no generator and no negative load",
        surplus_mw,
        off=surplus_mw,
    )


def flows(schedule: Schedule) -> Faults:
    evidence, network = schedule.evidence, energised(schedule)
    yield from evidence.cells(schedule.flows_table, "mw", network.branches).equal(
        evidence.array(schedule.flows_table, "branch", network.branches, "mw"),
        network.flows_mw(injections_mw(schedule, network)),
        "the flow that the injections cause",
    )


def losses(schedule: Schedule) -> Faults:
    evidence, table, network = schedule.evidence, schedule.flows_table, schedule.evidence.view(Network)
    paths = network.branches.append(network.links)
    per_mw2 = np.append(network.loss_per_mw2, np.zeros(len(network.links)))
    yield from evidence.cells(table, "loss_mw", paths).equal(
        evidence.array(table, "branch", paths, "loss_mw"),
        per_mw2 * evidence.array(table, "branch", paths, "mw") ** 2,
        "the loss at its flow",
        _LOSS_TOLERANCE_MW * (per_mw2 != 0),
    )


def line_limits(schedule: Schedule) -> Faults:
    evidence, table = schedule.evidence, schedule.flows_table
    branches, limit_mw = (
        pd.Index(evidence.inputs["branches"]["branch"]),
        evidence.inputs["branches"]["limit_mw"],
    )
    beyond_mw = np.abs(evidence.array(table, "branch", branches, "mw")) - limit_mw.to_numpy()
    yield from schedule.violation_cells("line", branches).equal(
        schedule.violation_mw("line", branches), np.fmax(beyond_mw, 0), "the flow beyond the limit"
    )
    links, limit_mw = pd.Index(evidence.inputs["dc_links"]["link"]), evidence.inputs["dc_links"]["limit_mw"]
    yield from evidence.cells(table, "mw", links).at_most(
        np.abs(evidence.array(table, "branch", links, "mw")),
        limit_mw.to_numpy(),
        "carries {} MW with a limit of {}",
    )


def _overload_prices(schedule: Schedule, rows: pd.DataFrame) -> Array:
    """The mean penalty of each row that breaks a limit on flows, and empty for the others."""
    evidence, given = schedule.evidence, schedule.evidence.view(OperatorConstraints)
    branches, ladder = evidence.inputs["branches"].set_index("branch"), evidence.view(Penalties)
    t, price = evidence.grid.position(rows["interval_start"]), np.full(len(rows), np.nan)
    unset = np.full(len(branches), np.nan)
    for kind, names, limit_mw, own_price in (
        ("line", branches.index, branches["limit_mw"].to_numpy(), unset),
        ("contingency", branches.index, branches["emergency_limit_mw"].to_numpy(), unset),
        ("constraint", given.names, given.nearer_limit_mw(schedule), given.penalty_price),
    ):
        n = names.get_indexer(rows["name"])
        here = (rows["kind"] == kind).to_numpy() & (n >= 0)
        by_cell = np.broadcast_arrays(limit_mw, *ladder.of_limits(own_price))
        price[here] = mean_penalty(rows["mw"].to_numpy()[here], *(each[t[here], n[here]] for each in by_cell))
    return price


def penalties(schedule: Schedule) -> Faults:
    evidence, settings = schedule.evidence, schedule.evidence.inputs.settings
    rows = evidence[schedule.violations_table]
    if rows.empty:
        return
    by_kind = {
        "shed": settings.voll,
        "energy": 2 * settings.voll,  # in stored days alone
        "surplus": evidence.view(Penalties).surplus[evidence.grid.position(rows["interval_start"])],
        "reserve": evidence.inputs["reserve_products"]
        .set_index("product")["shortage_price"]
        .reindex(rows["name"]),
    }
    price = np.select(
        [rows["kind"] == kind for kind in by_kind], list(by_kind.values()), _overload_prices(schedule, rows)
    )
    found = rows["penalty_price"]
    yield from evidence.rows(
        schedule.violations_table,
        "penalty_price",
        ~np.isclose(found, price),
        "is {}, but the penalty is {}",
        found,
        price,
        off=found - price,
    )
