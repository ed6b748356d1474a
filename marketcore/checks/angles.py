"""The DC network, solved for bus angles. It shares nothing with the model's shift and outage factors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketcore.checks.evidence import Array, Evidence
from marketcore.domain.branches import dc_constants

BASE_MVA = 100


def _incidence(edges: pd.DataFrame, buses: pd.Index) -> sparse.csr_array:
    """Edges by buses: 1 at the start and -1 at the end."""
    unit = sparse.eye_array(len(buses), format="csr")
    return unit[buses.get_indexer(edges["from_bus"])] - unit[buses.get_indexer(edges["to_bus"])]


@dataclass(frozen=True)
class Circuit:
    """One set of branches in service. One that is out has no susceptance."""

    ends: sparse.csr_array
    mw_per_radian: Array
    shift_radians: Array

    def without(self, branches: Array | int) -> "Circuit":
        mw_per_radian = self.mw_per_radian.copy()
        mw_per_radian[branches] = 0
        return replace(self, mw_per_radian=mw_per_radian)

    @cached_property
    def reference(self) -> Array:
        """The first bus of each bus's island."""
        touching = abs(self.ends[np.flatnonzero(self.mw_per_radian)])
        _, island = connected_components(touching.T @ touching, directed=False)
        return np.asarray(np.unique(island, return_index=True)[1][island])

    def angles(self, injection_mw: Array) -> Array:
        """Solve B * angles = injections, with each island's first bus at zero."""
        free = np.flatnonzero(self.reference != np.arange(len(self.reference)))
        angles = np.zeros(injection_mw.shape)
        if len(free):
            ends = self.ends[:, free]
            susceptance = ends.T @ ends.multiply(self.mw_per_radian[:, None])
            angles[:, free] = splu(susceptance.tocsc()).solve(injection_mw[:, free].T).T
        return angles

    def flows_mw(self, injection_mw: Array) -> Array:
        """flow = 100 * (angle_from - angle_to - shift) / (reactance * tap)."""
        shift_mw = self.mw_per_radian * self.shift_radians
        angles = self.angles(injection_mw + shift_mw @ self.ends)
        return np.asarray(angles @ self.ends.T * self.mw_per_radian - shift_mw)

    def times_shift_factors(self, branch_values: Array) -> Array:
        """Each bus's sum over branches of value * shift factor. B is symmetric, so one solve gives it."""
        return self.angles(branch_values * self.mw_per_radian @ self.ends)


class Network:
    """The circuit of each interval. Arrays are intervals by buses, branches or links."""

    def __init__(self, evidence: Evidence) -> None:
        inputs, grid = evidence.inputs, evidence.grid
        branches, links, settings = inputs["branches"], inputs["dc_links"], inputs.settings.network
        self.branches, self.links = pd.Index(branches["branch"]), pd.Index(links["link"])
        self.branch_ends = _incidence(branches, evidence.buses)
        self.link_ends = _incidence(links, evidence.buses)
        self.loss_per_mw2 = branches["resistance_pu"].fillna(0).to_numpy() / BASE_MVA * settings.losses

        self.out = np.zeros((grid.count, len(branches)), dtype=bool)
        for table in ("branch_outages", "branch_trips")[: 2 if evidence.stage == "real-time" else 1]:
            for outage in inputs[table].itertuples():
                during = (grid.starts < outage.end) & (grid.starts + grid.step > outage.start)
                self.out[during, self.branches.get_loc(outage.branch)] = True
        listed = (branches["contingency"].to_numpy() == 1) & (settings.contingencies == "listed")
        self.studied = (listed | (settings.contingencies == "all")) & ~self.out

        whole = Circuit(self.branch_ends, *dc_constants(inputs))
        alike: dict[bytes, list[int]] = {}
        for t, out in enumerate(self.out):
            alike.setdefault(out.tobytes(), []).append(t)
        self.spans = [(whole.without(self.out[t[0]]), np.array(t)) for t in alike.values()]

    def _in_each(self, solve: Callable[[Circuit, Array], Array], values: Array) -> Array:
        solved = np.vstack([solve(circuit, values[t]) for circuit, t in self.spans])
        return solved[np.argsort(np.concatenate([t for _, t in self.spans]))]

    def island_sums(self, values: Array) -> Array:
        """Each island's sum, at its first bus."""
        sums = np.zeros(values.shape)
        for circuit, t in self.spans:
            np.add.at(sums, (t[:, None], circuit.reference), values[t])
        return sums

    def island_totals(self, values: Array) -> Array:
        """Each island's sum, at all its buses."""
        return self._in_each(lambda circuit, sums: sums[:, circuit.reference], self.island_sums(values))

    def flows_mw(self, injection_mw: Array) -> Array:
        return self._in_each(Circuit.flows_mw, injection_mw)

    def times_shift_factors(self, branch_values: Array) -> Array:
        return self._in_each(Circuit.times_shift_factors, branch_values)

    def after_losing(self, wanted: Array) -> Iterator[tuple[int, Array, Circuit | None]]:
        """Each `wanted` branch that is studied, its intervals, and the circuit left; none for a bridge."""
        for circuit, t in self.spans:
            asked = (wanted & self.studied)[t]
            for lost in np.flatnonzero(asked.any(axis=0)).tolist():
                left = circuit.without(lost)
                yield lost, t[asked[:, lost]], left if (left.reference == circuit.reference).all() else None
