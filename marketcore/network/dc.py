"""DC power flow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketcore.domain.arrays import Floats, Indices, Names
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

    @classmethod
    def read(cls, buses: pd.DataFrame, branches: pd.DataFrame, links: pd.DataFrame) -> "Network":
        index = pd.Index(buses["bus"])
        return cls(
            index.to_numpy(object),
            Connections.read(branches, "branch", index),
            Connections.read(links, "link", index),
            (BASE_MVA / (branches["reactance_pu"] * branches["tap_ratio"])).to_numpy(),
            np.radians(branches["phase_shift_deg"].to_numpy()),
        )

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        count = len(self.branches.names)
        ends = np.concatenate([self.branches.from_bus, self.branches.to_bus])
        entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)
        return sparse.csr_array(entries, shape=(count, len(self.buses)))

    @cached_property
    def island(self) -> Indices:
        """Each bus's island, numbered from 0."""
        touching = abs(self._incidence)
        return np.asarray(connected_components(touching.T @ touching, directed=False)[1], dtype=np.int64)

    @property
    def islands(self) -> int:
        return int(self.island.max()) + 1

    @cached_property
    def _flow_per_angle(self) -> sparse.csr_array:
        return sparse.csr_array(self._incidence.multiply(self.susceptance_mw_per_rad[:, None]))

    @cached_property
    def _not_slack(self) -> Indices:
        return np.setdiff1d(np.arange(len(self.buses)), np.unique(self.island, return_index=True)[1])

    @cached_property
    def _factors(self) -> Any:
        admittance = (self._incidence.T @ self._flow_per_angle)[self._not_slack][:, self._not_slack]
        try:
            return splu(sparse.csc_array(admittance))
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
        driven_mw = self.susceptance_mw_per_rad * self.shift_rad
        return np.asarray(self._flow_per_angle @ self._angles(self._incidence.T @ driven_mw) - driven_mw)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """Flows by branch and interval, from injections by bus and interval."""
        return np.asarray(self._flow_per_angle @ self._angles(injection_mw) + self.loop_flow_mw[:, None])

    def shift_factors(self, branches: Indices) -> Floats:
        """MW on each of these branches for each MW from a bus to its island's slack."""
        return self._angles(self._flow_per_angle[branches].toarray().T).T
