"""An island that produces too little to cover the losses of its loop flow is dead: no shifter drives one."""

from copy import copy
from dataclasses import replace

import numpy as np

from marketcore.checks.angles import Network
from marketcore.checks.evidence import Array
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.schedule import Schedule

_LEAST_COVER = 1.1  # of the loop flow's losses: an island that produces more is live


def energised(schedule: Schedule) -> Network:
    """The network under this schedule. A branch in a dead island shifts no phase."""
    network = schedule.evidence.view(Network)
    if not any(circuit.shift_radians.any() for circuit, _ in network.spans):
        return network
    dead = _dead_branches(schedule, network)
    if not dead.any():
        return network
    spans = []
    for circuit, t in network.spans:
        for pattern in np.unique(dead[t], axis=0):
            alike = t[(dead[t] == pattern).all(axis=1)]
            spans.append((replace(circuit, shift_radians=circuit.shift_radians * ~pattern), alike))
    network = copy(network)
    network.spans = spans
    return network


def _dead_branches(schedule: Schedule, network: Network) -> Array:
    """Those of the islands that produce next to nothing, and whose published flows have no loop flow."""
    evidence, table = schedule.evidence, schedule.flows_table
    at_start = (network.branch_ends > 0) * 1.0

    def island_total(by_branch: Array) -> Array:
        return network.island_totals(by_branch @ at_start)

    names = evidence.resources.index
    link_mw = evidence.array(table, "branch", network.links, "mw")
    produced_mw = evidence.by_bus(np.maximum(schedule.column(names), 0), names)
    produced_mw = network.island_totals(produced_mw + np.maximum(-link_mw @ network.link_ends, 0))
    loop_mw = network.flows_mw(np.zeros(produced_mw.shape))
    too_little = (
        produced_mw <= _LEAST_COVER * island_total(network.loss_per_mw2 * loop_mw**2).clip(0) + MW_TOLERANCE
    )

    flow_mw = evidence.array(table, "branch", network.branches, "mw")
    missing_mw = network.flows_mw(flow_mw @ network.branch_ends) - flow_mw
    still = island_total(np.abs(missing_mw)) > island_total(np.abs(loop_mw)) / 2
    return np.asarray((too_little & still) @ at_start.T > 0)
