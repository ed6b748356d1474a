"""The limits within which rights must fit together, and how much of each limit a right takes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.case import DayInputs
from marketcore.ftr.paths import Paths
from marketcore.model.constraints import read_constraints
from marketcore.network.dc import Network
from marketcore.network.security import Contingencies

_NOISE = 1e-10  # a shift factor below this is rounding error


@dataclass(frozen=True)
class Limits:
    """taken @ columns + loop_mw <= limit_mw, for some elements in one direction and state of the network."""

    contingency: str | None
    direction: int
    element: Indices
    taken: Floats
    loop_mw: Floats
    limit_mw: Floats

    def mw(self, columns: Floats) -> Floats:
        return np.asarray(self.taken @ columns + self.loop_mw)

    def only(self, row: int) -> "Limits":
        arrays = self.element[[row]], self.taken[[row]], self.loop_mw[[row]], self.limit_mw[[row]]
        return Limits(self.contingency, self.direction, *arrays)


class Capacity:
    """The elements are the branches, the DC links and the interfaces, in that order."""

    def __init__(self, paths: Paths, inputs: DayInputs, network: Network) -> None:
        given, branches, links = read_constraints(inputs), network.branches, network.links
        interface = given.kind == "interface"
        self.left_out = given.names[~interface]
        self.contingencies = Contingencies(network)
        names = {"branch": branches.names, "dc_link": links.names, "interface": given.names[interface]}
        self.names = np.concatenate(list(names.values()))
        self._kinds = np.repeat(list(names), [len(each) for each in names.values()])
        self._option, self._emergency_mw = paths.option, network.emergency_limit_mw
        # The last column is the phase shifters' loop flow.
        loop_mw = network.loop_flow_mw[:, None]
        flow_mw = np.hstack([network.flows_mw(paths.injection_mw) - loop_mw, loop_mw])
        link_mw = np.pad(paths.link_mw, ((0, 0), (0, 1)))
        across_mw = given.on_branch[interface] @ flow_mw + given.on_link[interface] @ link_mw
        self._flow_mw = np.vstack([flow_mw, link_mw, across_mw])
        self._limit_mw = {
            direction: np.concatenate([branches.limit_mw, links.limit_mw, direction * bound[interface]])
            for direction, bound in ((1, given.max_mw), (-1, given.min_mw))
        }

    def __iter__(self) -> Iterator[Limits]:
        for direction, limit_mw in self._limit_mw.items():
            element = np.flatnonzero(np.isfinite(limit_mw))
            yield self._limits(None, direction, element, self._flow_mw[element], limit_mw)
        rated = np.flatnonzero(np.isfinite(self._emergency_mw))
        for lost, factors in zip(self.contingencies.lost, self.contingencies.factors.T, strict=True):
            element = rated[rated != lost]
            flow_mw = self._flow_mw[element] + np.outer(factors[element], self._flow_mw[lost])
            for direction in (1, -1):
                yield self._limits(self.names[lost], direction, element, flow_mw, self._emergency_mw)

    def _limits(
        self, lost: str | None, direction: int, element: Indices, flow_mw: Floats, limit_mw: Floats
    ) -> Limits:
        taken = direction * flow_mw[:, :-1]
        # An option's holder need not pay for flow against a limit, so that flow makes no room.
        taken[(abs(taken) < _NOISE) | (self._option & (taken < 0))] = 0
        return Limits(lost, direction, element, taken, direction * flow_mw[:, -1], limit_mw[element])

    def table(self, limits: list[Limits], columns: Floats) -> pd.DataFrame:
        """A row for each single limit, signed as in the market's `constraints`."""
        element = np.array([each.element[0] for each in limits], dtype=np.int64)
        lost = pd.Series([each.contingency for each in limits], dtype="str")
        return pd.DataFrame(
            {
                "constraint": pd.Series(self.names[element], dtype="str"),
                "kind": pd.Series(np.where(lost.isna(), self._kinds[element], "contingency"), dtype="str"),
                "contingency": lost,
                "direction": np.array([each.direction for each in limits], dtype=np.int64),
                "mw": np.round([each.direction * each.mw(columns)[0] for each in limits], 6) + 0.0,
                "limit_mw": np.array([each.limit_mw[0] for each in limits]) + 0.0,
            }
        )
