"""Balance, flows and their limits."""

import numpy as np

from marketcore.checks.angles import Network
from marketcore.checks.evidence import Array
from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.schedule import Schedule


def _injections_mw(schedule: Schedule, network: Network) -> Array:
    """What each bus puts into the AC network."""
    evidence = schedule.evidence
    names = evidence.resources.index
    link_mw = evidence.array(schedule.flows_table, "branch", network.links, "mw")
    surplus_mw = schedule.violation_mw("surplus", evidence.buses)
    return np.asarray(
        evidence.by_bus(schedule.column(names), names) - surplus_mw - link_mw @ network.link_ends
    )


def balance(schedule: Schedule) -> Faults:
    evidence, network = schedule.evidence, Network(schedule.evidence)
    islands = [f"island of bus {bus}" for bus in evidence.buses[network.references]]
    excess_mw = network.island_sums(_injections_mw(schedule, network))
    yield from evidence.cells(schedule.table, "mw", islands).where(
        np.abs(excess_mw) > MW_TOLERANCE, "supply less demand is {} MW, not zero", excess_mw
    )
    sources = evidence.by_bus(np.ones_like(schedule.mw), schedule.fleet.names)
    sources += evidence.by_bus(schedule.fixed_load_mw < 0, evidence.names("load"))
    surplus_mw = schedule.violation_mw("surplus", evidence.buses)
    yield from schedule.violation_cells("surplus", evidence.buses).where(
        (surplus_mw > MW_TOLERANCE) & ~sources.any(axis=0),
        "dumps {} MW at a bus with no generator and no negative load",
        surplus_mw,
    )


def flows(schedule: Schedule) -> Faults:
    evidence, network = schedule.evidence, Network(schedule.evidence)
    yield from evidence.cells(schedule.flows_table, "mw", network.branches).equal(
        evidence.array(schedule.flows_table, "branch", network.branches, "mw"),
        network.flows_mw(_injections_mw(schedule, network)),
        "the flow that the injections cause",
    )


def line_limits(schedule: Schedule) -> Faults:
    evidence, table = schedule.evidence, schedule.flows_table
    branches = evidence.inputs["branches"].set_index("branch")["limit_mw"]
    beyond_mw = np.abs(evidence.array(table, "branch", branches.index, "mw")) - branches.to_numpy()
    yield from schedule.violation_cells("line", branches.index).equal(
        schedule.violation_mw("line", branches.index), np.fmax(beyond_mw, 0), "the flow beyond the limit"
    )
    links = evidence.inputs["dc_links"].set_index("link")["limit_mw"]
    yield from evidence.cells(table, "mw", links.index).at_most(
        np.abs(evidence.array(table, "branch", links.index, "mw")),
        links.to_numpy(),
        "carries {} MW with a limit of {}",
    )


def penalties(schedule: Schedule) -> Faults:
    evidence, settings = schedule.evidence, schedule.evidence.inputs.settings
    rows = evidence[schedule.violations_table]
    by_kind = {
        "shed": settings.voll,
        "energy": 2 * settings.voll,
        "surplus": settings.penalties.surplus,
        "line": settings.penalties.line,
    }
    by_product = evidence.inputs["reserve_products"].set_index("product")["shortage_price"]
    price = np.where(
        rows["kind"] == "reserve", by_product.reindex(rows["name"]), rows["kind"].map(by_kind)
    ).astype(float)
    found = rows["penalty_price"]
    yield from evidence.rows(
        schedule.violations_table,
        "penalty_price",
        ~np.isclose(found, price),
        "is {}, but the penalty is {}",
        found,
        price,
    )
