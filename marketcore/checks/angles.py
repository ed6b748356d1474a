"""The DC network, solved for bus angles. It shares nothing with the model's shift and outage factors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketcore.checks.evidence import Array, Evidence
from marketcore.domain.branches import dc_constants
from marketcore.domain.columns import places

BASE_MVA = 100
_BLOCK = 32  # branches whose loss is studied together


def _incidence(edges: pd.DataFrame, buses: pd.Index) -> sparse.csr_array:
    """Edges by buses: 1 at the start and -1 at the end."""
    edge = np.tile(np.arange(len(edges)), 2)
    bus = np.concatenate([places(edges["from_bus"], buses), places(edges["to_bus"], buses)])
    return sparse.csr_array((np.repeat([1.0, -1.0], len(edges)), (edge, bus)), shape=(len(edges), len(buses)))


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

    @cached_property
    def _factorised(self) -> tuple[Array, Any]:
        free = np.flatnonzero(self.reference != np.arange(len(self.reference)))
        ends = self.ends[:, free]
        susceptance = (ends.T @ ends.multiply(self.mw_per_radian[:, None])).tocsc()
        return free, splu(susceptance, "MMD_AT_PLUS_A", options={"SymmetricMode": True}) if len(
            free
        ) else None

    def angles(self, injection_mw: Array) -> Array:
        """Solve B * angles = injections, with each island's first bus at zero."""
        (free, factors), angles = self._factorised, np.zeros(injection_mw.shape)
        if len(free):
            angles[:, free] = factors.solve(injection_mw[:, free].T).T
        return angles

    @cached_property
    def bridges(self) -> Array:
        """By branch: it is in service and on no loop. With equal reactances, no shift drives a flow on it."""
        live = (self.mw_per_radian != 0) * 1.0
        shifts = np.random.default_rng(0).normal(size=(4, len(live))) * live
        flows = (Circuit(self.ends, live, shifts[0]).angles(shifts @ self.ends) @ self.ends.T - shifts) * live
        return np.asarray((live > 0) & (np.abs(flows).max(axis=0) < 1e-6))

    def overloading(self, flow_mw: Array, limit_mw: Array, studied: Array) -> Array:
        """Intervals by branches: whether losing it overloads another. No `studied` branch is a bridge."""
        found, peak_mw = np.zeros(flow_mw.shape, dtype=bool), np.abs(flow_mw).max(axis=0)
        per_radian = sparse.csr_array(self.ends.multiply(self.mw_per_radian[:, None]))
        for first in range(0, len(studied), _BLOCK):
            lost = studied[first : first + _BLOCK]
            own = lost, np.arange(len(lost))
            shares = per_radian @ self.angles(self.ends[lost].toarray()).T
            shares /= 1 - shares[own]
            shares[own] = -1
            branch, k = np.nonzero(np.abs(shares) * peak_mw[lost] > (limit_mw - peak_mw)[:, None])
            after_mw = flow_mw[:, branch] + shares[branch, k] * flow_mw[:, lost[k]]
            t, pair = np.nonzero(np.abs(after_mw) > limit_mw[branch])
            found[t, lost[k[pair]]] = True
        return found

    def flows_mw(self, injection_mw: Array) -> Array:
        """flow = 100 * (angle_from - angle_to - shift) / (reactance * tap)."""
        shift_mw = self.mw_per_radian * self.shift_radians
        angles = self.angles(injection_mw + shift_mw @ self.ends)
        return np.asarray(angles @ self.ends.T * self.mw_per_radian - shift_mw)

    def times_shift_factors(self, branch_values: Array) -> Array:
        """Each bus's sum over branches of value * shift factor. B is symmetric, so one solve gives it."""
        return self.angles(branch_values * self.mw_per_radian @ self.ends)


@dataclass(frozen=True)
class _Lacking(Circuit):
    """A circuit that has lost a branch, solved with the factors of the whole (Sherman and Morrison)."""

    whole: Circuit
    lost: int

    def angles(self, injection_mw: Array) -> Array:
        ends, mw_per_radian = self.ends[[self.lost]].toarray(), self.whole.mw_per_radian[self.lost]
        sent, angles = np.split(self.whole.angles(np.vstack([ends, injection_mw])), [1])
        return np.asarray(angles + angles @ ends.T * sent / (1 / mw_per_radian - sent @ ends.T))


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
                left = _Lacking(
                    circuit.ends, circuit.without(lost).mw_per_radian, circuit.shift_radians, circuit, lost
                )
                yield lost, t[asked[:, lost]], None if circuit.bridges[lost] else left

    def bridges(self) -> Array:
        """Whether a branch is studied, and its loss would split an island."""
        found = np.zeros(self.out.shape, dtype=bool)
        for circuit, t in self.spans if self.studied.any() else ():
            found[t] = self.studied[t] & circuit.bridges
        return found

    def overloading(self, injection_mw: Array, limit_mw: Array) -> Array:
        """Whether a branch is studied, and its loss would put another beyond its limit."""
        found, studied = np.zeros(self.out.shape, dtype=bool), self.studied & ~self.bridges()
        for circuit, t in self.spans if studied.any() else ():
            flow_mw = circuit.flows_mw(injection_mw[t])
            found[t] = circuit.overloading(flow_mw, limit_mw, np.flatnonzero(studied[t[0]]))
        return found
