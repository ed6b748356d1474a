"""The bounds that a solve has found. Each holds for the X and the dead islands that it was found with."""

import math
from dataclasses import dataclass

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.system.dead_islands import EnergisedTopology
from marketcore.model.system.largest_unit import LargestUnit


@dataclass(frozen=True)
class _Proof:
    bound: float
    beyond_minimum_mw: Floats
    dead: Flags


class Proofs:
    def __init__(self, largest_unit: LargestUnit, topology: EnergisedTopology) -> None:
        self._largest_unit, self._topology = largest_unit, topology
        self._found: list[_Proof] = []

    def add(self, bound: float) -> None:
        """Notes a bound on the problem as it now stands."""
        self._found.append(_Proof(bound, self._largest_unit.beyond_minimum_mw.copy(), self._topology.dead))

    @property
    def bound(self) -> float:
        """The highest that still holds. A higher X makes no schedule cheaper."""
        bounds = (
            proof.bound
            for proof in self._found
            if (proof.beyond_minimum_mw <= self._largest_unit.beyond_minimum_mw).all()
            and (proof.dead == self._topology.dead).all()
        )
        return max(bounds, default=-math.inf)
