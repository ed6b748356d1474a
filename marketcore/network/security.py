"""What the loss of one branch does to the flows on the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.errors import Fault, InputError
from marketcore.network.dc import Network

NEAR_SHARE = 0.97  # of an emergency limit
_LIGHT_SHARE, _LIGHT_MW = (
    0.8,
    1000.0,
)  # a flow is light up to this share of the emergency limit, and this size
_MARGIN_MW = 1e-3
_BLOCK = 32  # branches whose factors are worked out together
_KEPT_FACTORS = 8_000_000  # of branches that were not light

_Pairs = tuple[Indices, Indices, Floats]  # branch, lost branch and outage factor, in that order


@dataclass(frozen=True)
class Loadings:
    """Flows on some branches, each after one contingency and in one interval."""

    branch: Indices
    lost: Indices
    period: Indices
    factor: Floats
    mw: Floats  # without its sign


class Contingencies:
    """After the loss of branch k, flow[l] = flow[l] + outage factor[l, k] * flow[k].

    Few pairs can come near a limit while both flows are light, and only those are kept. A branch whose flow
    is not light has all its factors worked out when they are needed.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        listed = network.contingency & network.in_service
        bridge = listed & bridges(network) if listed.any() else listed
        self._studied, self.lost = listed & ~bridge, np.flatnonzero(listed & ~bridge)
        self.bridges = np.flatnonzero(bridge)  # listed, but left out
        self._near_mw = np.where(network.in_service, NEAR_SHARE * network.emergency_limit_mw, np.inf)
        self._near_mw -= _MARGIN_MW
        self._light_mw = np.minimum(_LIGHT_SHARE * network.emergency_limit_mw - 2 * _MARGIN_MW, _LIGHT_MW)
        self._transfer = lru_cache(_KEPT_FACTORS // max(len(listed), 1))(
            lambda branch: network.transfer_factors(np.array([branch]))[:, 0]
        )

    @cached_property
    def factors(self) -> Floats:
        """All of them, by branch and contingency."""
        return self._factors(self.lost)[0]

    def flows_after_mw(self, flow_mw: Floats) -> Floats:
        """By branch and contingency, from one interval's flows."""
        return np.asarray(flow_mw[:, None] + self.factors * flow_mw[self.lost])

    def worst(self, flow_mw: Floats, known: Indices) -> Loadings:
        """For each branch and interval, the contingency that loads it most, if that is near its limit.

        `known` has rows of branches, lost branches and intervals, which are passed over.
        """
        count, whole = len(flow_mw), np.zeros(0, dtype=np.int64)
        found = [(whole, whole, whole, np.zeros(0), np.zeros(0))]
        for branch, lost, factor in self._candidates(abs(flow_mw).max(axis=1)) if len(self.lost) else ():
            if not len(branch):
                continue
            after_mw = abs(flow_mw[branch] + factor[:, None] * flow_mw[lost])
            pair, known_pair = branch * count + lost, known[0] * count + known[1]
            at = np.searchsorted(pair, known_pair).clip(max=len(pair) - 1)
            here = pair[at] == known_pair
            after_mw[at[here], known[2, here]] = -np.inf
            opens = np.append(True, branch[1:] != branch[:-1])
            most_mw = np.maximum.reduceat(after_mw, np.flatnonzero(opens))
            most_mw[most_mw <= self._near_mw[branch[opens], None]] = np.nan
            at, period = np.nonzero(after_mw == most_mw[opens.cumsum() - 1])
            found.append((branch[at], lost[at], period, factor[at], after_mw[at, period]))
        branch, lost, period, factor, mw = (np.concatenate(each) for each in zip(*found, strict=True))
        order = np.lexsort((lost, -mw))
        at = order[np.unique((branch * flow_mw.shape[1] + period)[order], return_index=True)[1]]
        return Loadings(branch[at], lost[at], period[at], factor[at], mw[at])

    def _candidates(self, peak_mw: Floats) -> Iterator[_Pairs]:
        """In blocks, every pair that could be near its limit with flows no larger than these."""
        (branch, lost, factor), divisor = self._screened
        heavy, room_mw = peak_mw > self._light_mw, self._near_mw - peak_mw
        close = np.flatnonzero(abs(factor) * peak_mw[lost] > room_mw[branch])
        close = close[~heavy[branch[close]] & ~heavy[lost[close]]]
        yield branch[close], lost[close], factor[close]
        susceptance = self._network.susceptance_mw_per_rad
        for block in _blocks(np.flatnonzero(heavy & self._network.in_service)):
            transfer = np.array([self._transfer(each) for each in block.tolist()])
            transfer[np.arange(len(block)), block] = 0
            # Reciprocity: l's share of a transfer across k is k's share of one across l, times b[l] / b[k].
            factors = transfer * (susceptance[block, None] / (susceptance * divisor))
            at, lost = np.nonzero((abs(factors) * peak_mw > room_mw[block, None]) & self._studied)
            other = lost != block[at]
            yield block[at[other]], lost[other], factors[at, lost][other]
            factors = transfer / divisor[block, None]
            near = (abs(factors) * peak_mw[block, None] > room_mw) & ~heavy & self._studied[block, None]
            branch, at = np.nonzero(near.T)
            yield branch, block[at], factors[at, branch]

    @cached_property
    def _screened(self) -> tuple[_Pairs, Floats]:
        """The pairs that light flows can bring near a limit, and each branch's divisor."""
        found, divisor, room_mw = [], np.ones(len(self._light_mw)), self._near_mw - self._light_mw
        for block in _blocks(self.lost):
            factors, divisor[block] = self._factors(block)
            branch, at = np.nonzero(abs(factors) * self._light_mw[block] > room_mw[:, None])
            other = branch != block[at]
            found.append((branch[other], block[at[other]], factors[branch, at][other]))
        branch, lost, factor = (np.concatenate(each) for each in zip(*found, strict=True))
        order = np.lexsort((lost, branch))
        return (branch[order], lost[order], factor[order]), divisor

    def _factors(self, lost: Indices) -> tuple[Floats, Floats]:
        """The loss acts as a transfer between the branch's ends, of which the branch itself carries none."""
        transfer, own = self._network.transfer_factors(lost), (lost, np.arange(len(lost)))
        divisor = 1 - transfer[own]
        if len(stuck := self._network.branches.names[lost[abs(divisor) < 1e-9]]):
            cause = "without it, positive and negative reactances cancel, so the flows are not determined"
            faults = [Fault("branches", cause, name, "reactance_pu") for name in stuck]
            raise InputError("A contingency has no power flow.", faults)
        transfer /= divisor
        transfer[own] = -1
        return transfer, divisor


def _blocks(branches: Indices) -> Iterator[Indices]:
    return (branches[first : first + _BLOCK] for first in range(0, len(branches), _BLOCK))


def bridges(network: Network) -> Flags:
    """The branches in service whose loss would split an island."""
    import networkx

    ends = np.sort([network.branches.from_bus, network.branches.to_bus], axis=0).T.tolist()
    graph = networkx.MultiGraph([tuple(ends[branch]) for branch in np.flatnonzero(network.in_service)])
    found = [sorted(pair) for pair in networkx.bridges(graph)]
    pairs = set(map(tuple, found))
    return np.where(network.in_service, np.array([tuple(pair) in pairs for pair in ends], dtype=bool), False)
