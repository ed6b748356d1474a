"""The DC network, solved for bus angles. It shares nothing with the model's shift factors."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketcore.checks.evidence import Array, Evidence

BASE_MVA = 100


def _incidence(edges: pd.DataFrame, buses: pd.Index) -> sparse.csr_array:
    """Edges by buses: 1 at the start and -1 at the end."""
    unit = sparse.eye_array(len(buses), format="csr")
    return unit[buses.get_indexer(edges["from_bus"])] - unit[buses.get_indexer(edges["to_bus"])]


class Network:
    """Arrays are intervals by buses, branches or links."""

    def __init__(self, evidence: Evidence) -> None:
        branches, links = evidence.inputs["branches"], evidence.inputs["dc_links"]
        self.branches, self.links = pd.Index(branches["branch"]), pd.Index(links["link"])
        self.branch_ends, self.link_ends = (
            _incidence(branches, evidence.buses),
            _incidence(links, evidence.buses),
        )
        self.mw_per_radian = (BASE_MVA / (branches["reactance_pu"] * branches["tap_ratio"])).to_numpy()
        self.shift_mw = self.mw_per_radian * np.radians(branches["phase_shift_deg"].to_numpy())
        touching = abs(self.branch_ends)
        _, self.island = connected_components(touching.T @ touching, directed=False)
        self.references = np.unique(self.island, return_index=True)[1]

    def island_sums(self, values: Array) -> Array:
        """Intervals by islands."""
        return np.asarray(values @ (self.island[:, None] == np.arange(len(self.references))))

    def angles(self, injection_mw: Array) -> Array:
        """Solve B * angles = injections, with each island's first bus at zero."""
        free = np.setdiff1d(np.arange(len(self.island)), self.references)
        angles = np.zeros(injection_mw.shape)
        if len(free):
            ends = self.branch_ends[:, free]
            susceptance = ends.T @ sparse.diags_array(self.mw_per_radian) @ ends
            angles[:, free] = splu(susceptance.tocsc()).solve(injection_mw[:, free].T).T
        return angles

    def flows_mw(self, injection_mw: Array) -> Array:
        """flow = 100 * (angle_from - angle_to - shift) / (reactance * tap)."""
        angles = self.angles(injection_mw + self.shift_mw @ self.branch_ends)
        return np.asarray(angles @ self.branch_ends.T * self.mw_per_radian - self.shift_mw)

    def times_shift_factors(self, branch_values: Array) -> Array:
        """Each bus's sum over branches of value * shift factor. B is symmetric, so one solve gives it."""
        return self.angles(branch_values * self.mw_per_radian @ self.branch_ends)
