"""DC power flow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketcore.domain.arrays import Flags, Floats, Indices, Names
from marketcore.domain.branches import dc_constants
from marketcore.domain.case import DayInputs
from marketcore.errors import Fault, InputError

BASE_MVA = 100.0


@dataclass(frozen=True)
class Connections:
    """Branches or DC links. Buses are positions in `Network.buses`; no limit is an infinite one."""

    names: Names
    from_bus: Indices
    to_bus: Indices
    limit_mw: Floats

    @classmethod
    def read(cls, table: pd.DataFrame, name: str, buses: pd.Index) -> "Connections":
        return cls(
            table[name].to_numpy(object),
            buses.get_indexer(table["from_bus"]),
            buses.get_indexer(table["to_bus"]),
            table["limit_mw"].fillna(np.inf).to_numpy(),
        )


@dataclass(frozen=True)
class Network:
    """flow = susceptance * (angle_from - angle_to - shift). Each island's first bus is its slack."""

    buses: Names
    branches: Connections
    links: Connections
    susceptance_mw_per_rad: Floats
    shift_rad: Floats
    loss_per_mw2: Floats  # loss = this * flow^2
    emergency_limit_mw: Floats
    contingency: Flags  # its loss is to be studied
    in_service: Flags

    @classmethod
    def read(cls, inputs: DayInputs) -> "Network":
        index, branches = pd.Index(inputs["buses"]["bus"]), inputs["branches"]
        studied = inputs.settings.network.contingencies
        listed = branches["contingency"].to_numpy() == 1
        return cls(
            index.to_numpy(object),
            Connections.read(branches, "branch", index),
            Connections.read(inputs["dc_links"], "link", index),
            *dc_constants(inputs),
            branches["resistance_pu"].fillna(0).to_numpy() / BASE_MVA,
            branches["emergency_limit_mw"].fillna(np.inf).to_numpy(),
            (listed & (studied == "listed")) | (studied == "all"),
            np.ones(len(branches), dtype=bool),
        )

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        count = len(self.branches.names)
        ends = np.concatenate([self.branches.from_bus, self.branches.to_bus])
        entries = np.outer([1.0, -1.0], self.in_service).ravel(), (np.tile(np.arange(count), 2), ends)
        incidence = sparse.csr_array(entries, shape=(count, len(self.buses)))
        incidence.eliminate_zeros()
        return incidence

    @cached_property
    def _incidence_by_bus(self) -> sparse.csc_array:
        return self._incidence.T

    @cached_property
    def _touching(self) -> sparse.csr_array:
        return sparse.csr_array(abs(self._incidence).T)

    @cached_property
    def island(self) -> Indices:
        """Each bus's island, numbered from 0."""
        joined = self._touching @ self._touching.T
        return np.asarray(connected_components(joined, directed=False)[1], dtype=np.int64)

    @cached_property
    def _flow_per_angle(self) -> sparse.csr_array:
        return sparse.csr_array(self._incidence.multiply(self.susceptance_mw_per_rad[:, None]))

    @cached_property
    def _by_bus(self) -> sparse.csr_array:
        return sparse.csr_array(self._flow_per_angle.T)

    @cached_property
    def _not_slack(self) -> Indices:
        return np.setdiff1d(np.arange(len(self.buses)), np.unique(self.island, return_index=True)[1])

    @cached_property
    def _factors(self) -> Any:
        admittance = (self._incidence_by_bus @ self._flow_per_angle)[self._not_slack][:, self._not_slack]
        try:
            return splu(sparse.csc_array(admittance), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        except RuntimeError:
            cause = "positive and negative reactances cancel, so the flows are not determined"
            fault = Fault("branches", cause, column="reactance_pu")
            raise InputError("The network has no power flow.", [fault]) from None

    def _angles(self, injection_mw: Floats) -> Floats:
        angles = np.zeros_like(injection_mw)
        if len(self._not_slack):
            angles[self._not_slack] = self._factors.solve(injection_mw[self._not_slack])
        return angles

    @cached_property
    def loop_flow_mw(self) -> Floats:
        """What the phase shifters drive round the network when nothing is injected."""
        driven_mw = self.susceptance_mw_per_rad * self.shift_rad * self.in_service
        return np.asarray(self._flow_per_angle @ self._angles(self._incidence_by_bus @ driven_mw) - driven_mw)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """Flows by branch and interval, from injections by bus and interval."""
        return self.shifted_mw(injection_mw) + self.loop_flow_mw[:, None]

    def shifted_mw(self, injection_mw: Floats) -> Floats:
        """What these injections add to the flows."""
        return np.asarray(self._flow_per_angle @ self._angles(injection_mw))

    def injections_mw(self, flow_mw: Floats) -> Floats:
        """By bus: the injections that these flows carry away."""
        return np.asarray(self._incidence_by_bus @ flow_mw)

    def times_shift_factors(self, by_branch: Floats) -> Floats:
        """By bus: the sum over branches of value * MW on the branch for a MW from the bus to its slack."""
        return self._angles(self._by_bus @ by_branch)

    def transfer_factors(self, branches: Indices) -> Floats:
        """MW on each branch for a MW sent from one end to the other of each of these."""
        sent_mw, each = np.zeros((len(self.buses), len(branches))), np.arange(len(branches))
        sent_mw[self.branches.from_bus[branches], each] = self.in_service[branches]
        sent_mw[self.branches.to_bus[branches], each] -= self.in_service[branches]
        return self.shifted_mw(sent_mw)

    def at_ends(self, by_branch: Floats) -> Floats:
        """By bus: the sum over the branches that end there."""
        return np.asarray(self._touching @ by_branch)
