"""Branch limits, added to a programme only once a solution comes near them (Xavier et al. 2019)."""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices
from marketcore.model.algebra import ABSENT
from marketcore.model.program import Program, take
from marketcore.model.spec import Spec
from marketcore.network.dc import Network

_AT_LIMIT_MW = 1e-3  # a branch this close to its limit may set a price
_NEAR = 0.9  # when one branch is at its limit, those loaded beyond this share are added with it
_NOISE = 1e-10  # a shift factor below this is rounding error


class LineLimits:
    def __init__(self, network: Network, injection: Indices, program: Program, spec: Spec) -> None:
        self._network, self._injection, self._program = network, injection, program
        self._penalty = spec.settings.penalties.line * spec.grid.step_h
        shape = len(network.branches.names), spec.grid.count
        self.rows = np.full(shape, ABSENT)
        self._overloads = np.full((2, *shape), ABSENT)

    def tighten(self, x: Floats) -> bool:
        """Adds -limit <= shift factors @ injections + loop flow - over + under <= limit where x needs it."""
        network, program = self._network, self._program
        flow_mw, limit_mw = abs(network.flows_mw(x[self._injection])), network.branches.limit_mw
        unwatched = self.rows == ABSENT
        if not (unwatched & (flow_mw > limit_mw[:, None] - _AT_LIMIT_MW)).any():
            return False
        branch, period = np.nonzero(unwatched & (flow_mw > _NEAR * limit_mw[:, None] - _AT_LIMIT_MW))
        distinct, which = np.unique(branch, return_inverse=True)
        factors = network.shift_factors(distinct)[which]
        row, bus = np.nonzero(abs(factors) > _NOISE)
        entries = factors[row, bus], (row, self._injection[bus, period[row]])
        self.rows[branch, period] = rows = program.add_rows(
            sparse.csr_array(entries, shape=(len(branch), len(program.cost))),
            -limit_mw[branch] - network.loop_flow_mw[branch],
            limit_mw[branch] - network.loop_flow_mw[branch],
        )
        for side, sign in enumerate((-1.0, 1.0)):
            self._overloads[side, branch, period] = program.add_slacks(
                rows, sign, np.full(len(rows), self._penalty)
            )
        return True

    def overload_mw(self, x: Floats) -> Floats:
        return np.asarray(take(x, self._overloads).sum(axis=0))
