"""What the loss of one branch does to the flows on the others."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.errors import Fault, InputError
from marketcore.network.dc import Network


@dataclass(frozen=True)
class Contingencies:
    """After the loss of lost[k], flow = flow + factors[:, k] * flow[lost[k]]."""

    lost: Indices
    factors: Floats
    bridges: Indices  # listed, but left out

    @classmethod
    def of(cls, network: Network) -> "Contingencies":
        listed = network.contingency & network.in_service
        bridge = listed & bridges(network) if listed.any() else listed
        lost = np.flatnonzero(listed & ~bridge)
        # The loss acts as a transfer between the branch's ends, of which the branch itself carries none.
        transfer, own = network.transfer_factors(lost), (lost, np.arange(len(lost)))
        if len(stuck := lost[abs(1 - transfer[own]) < 1e-9]):
            cause = "without it, positive and negative reactances cancel, so the flows are not determined"
            faults = [
                Fault("branches", cause, name, "reactance_pu") for name in network.branches.names[stuck]
            ]
            raise InputError("A contingency has no power flow.", faults)
        factors = transfer / (1 - transfer[own])
        factors[own] = -1
        return cls(lost, factors, np.flatnonzero(bridge))

    def flows_after_mw(self, flow_mw: Floats) -> Floats:
        """By branch and contingency, from one interval's flows."""
        return np.asarray(flow_mw[:, None] + self.factors * flow_mw[self.lost])


def bridges(network: Network) -> Flags:
    """The branches in service whose loss would split an island."""
    import networkx

    ends = np.sort([network.branches.from_bus, network.branches.to_bus], axis=0).T.tolist()
    graph = networkx.MultiGraph([tuple(ends[branch]) for branch in np.flatnonzero(network.in_service)])
    found = [sorted(pair) for pair in networkx.bridges(graph)]
    pairs = set(map(tuple, found))
    return np.where(network.in_service, np.array([tuple(pair) in pairs for pair in ends], dtype=bool), False)
