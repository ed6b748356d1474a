"""The network in each interval of a horizon, as branches go out and come back."""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.network.dc import Network
from marketcore.network.security import Contingencies

_KEPT = 8  # configurations whose factors are remembered
_KEPT_FACTORS = 20_000_000  # shift factors, in each


@dataclass(frozen=True)
class Configuration:
    """The network with some branches out."""

    network: Network

    @cached_property
    def contingencies(self) -> Contingencies:
        return Contingencies(self.network)

    def shift_factors(self, branches: Indices) -> Floats:
        """By branch and bus."""
        found = [self._shift_factors(branch) for branch in branches.tolist()]
        return np.array(found).reshape(len(branches), len(self.network.buses))

    @cached_property
    def _shift_factors(self) -> Callable[[int], Floats]:
        network, count = self.network, len(self.network.in_service)
        return lru_cache(_KEPT_FACTORS // len(network.buses))(
            lambda branch: network.times_shift_factors(np.eye(count, 1, -branch))[:, 0]
        )


class Configurations:
    """Factorises each network and set of outages once, whichever model asks."""

    _known: ClassVar[dict[bytes, Configuration]] = {}

    def __init__(self, network: Network) -> None:
        self._network = network
        self._digest = hashlib.sha256(pickle.dumps(astuple(network))).digest()

    def without(self, out: Flags) -> Configuration:
        key = self._digest + out.tobytes()
        found = self._known.pop(key, None) or Configuration(replace(self._network, in_service=~out))
        self._known[key] = found
        while len(self._known) > _KEPT:
            del self._known[next(iter(self._known))]
        return found


class Topology:
    """Time is the last axis of every array."""

    def __init__(self, configurations: Configurations, branch_out: Flags) -> None:
        keys = [column.tobytes() for column in branch_out.T]
        alike = [np.flatnonzero([other == key for other in keys]) for key in dict.fromkeys(keys)]
        self.spans: list[tuple[Configuration, Indices]] = [
            (configurations.without(branch_out[:, periods[0]]), periods) for periods in alike
        ]
        self.branches = len(branch_out)
        # Each island of each interval has a number of its own.
        island = np.zeros((len(self.spans[0][0].network.buses), len(keys)), dtype=np.int64)
        self.loop_flow_mw = np.zeros(branch_out.shape)
        for configuration, periods in self.spans:
            island[:, periods] = configuration.network.island[:, None]
            self.loop_flow_mw[:, periods] += configuration.network.loop_flow_mw[:, None]
        counts = island.max(axis=0) + 1
        self.island: Indices = island + np.cumsum(counts) - counts
        self.islands = int(counts.sum())

    def island_total(self, by_bus: Floats) -> Floats:
        """At each bus, the total over its island."""
        return np.asarray(np.bincount(self.island.ravel(), by_bus.ravel())[self.island], dtype=float)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        return self.shifted_mw(injection_mw) + self.loop_flow_mw

    def shifted_mw(self, injection_mw: Floats) -> Floats:
        """What these injections add to the flows."""
        flow_mw = np.zeros((self.branches, injection_mw.shape[1]))
        if not self.branches:
            return flow_mw
        for configuration, periods in self.spans:
            flow_mw[:, periods] = configuration.network.shifted_mw(injection_mw[:, periods])
        return flow_mw

    def shift_factors(self, branches: Indices, bus: Indices, period: Indices) -> Floats:
        """By branch, and by pair of bus and interval."""
        factors = np.zeros((len(branches), len(bus)))
        for configuration, periods in self.spans:
            if len(branches) and (own := np.isin(period, periods)).any():
                factors[:, own] = configuration.shift_factors(branches)[:, bus[own]]
        return factors

    def times_shift_factors(self, by_branch: Floats) -> Floats:
        """At each bus, the sum over branches of value * shift factor."""
        by_bus = np.zeros(self.island.shape)
        for configuration, periods in self.spans:
            by_bus[:, periods] = configuration.network.times_shift_factors(by_branch[:, periods])
        return by_bus
