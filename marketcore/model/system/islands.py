"""Each island's balance: its injections sum to the change in its losses, which is zero without losses."""

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.program import Program, take
from marketcore.model.spec import Spec
from marketcore.model.system.injections import Injections
from marketcore.network.topology import Topology

_UNSERVED_VOLLS = 100  # above any price, which an overloaded line can take past 10 VOLL


class Islands:
    """sum(injection) + unserved - unused = marginal_loss @ (injection - the last solution's)"""

    def __init__(self, topology: Topology, injections: Injections, program: Program, spec: Spec) -> None:
        self._island, self._injections, self._program = topology.island, injections, program
        self.marginal_loss = np.zeros(topology.island.shape)
        self._period = np.zeros(topology.islands, dtype=np.int64)
        self._period[topology.island] = np.arange(spec.grid.count)
        # The last solution's losses may not suit a commitment, and outside buses cannot give way at once.
        count = topology.islands * (spec.settings.network.losses or injections.any_outside)
        self.unserved_cost = _UNSERVED_VOLLS * spec.settings.voll * spec.grid.step_h
        cost = np.full(2 * count, self.unserved_cost)
        self._slacks = (program.add_columns(cost) if count else np.zeros(0, dtype=np.int64)).reshape(2, count)
        self.rows = self._add(np.ones(spec.grid.count, dtype=bool))

    def price(self, duals: Floats) -> Floats:
        """By bus and interval: the dual of its island's row."""
        return duals[self.rows][self._island]

    def unbalanced_mw(self, x: Floats) -> Floats:
        """By bus and interval: what its island leaves unserved or unused."""
        if not self._slacks.size:
            return np.zeros(self._island.shape)
        return np.asarray(take(x, self._slacks).sum(axis=0)[self._island])

    def loosen(self, program: Program, mw: Floats) -> None:
        """In a copy of the programme, lets each island's balance miss by the most of these, by bus."""
        by_island = np.zeros(len(self.rows))
        np.maximum.at(by_island, self._island, mw)
        program.row_lower[self.rows] -= by_island
        program.row_upper[self.rows] += by_island

    def redraw(self, marginal_loss: Floats, periods: Flags) -> None:
        """Replaces these intervals' rows."""
        if periods.any():
            islands = periods[self._period]
            self.marginal_loss[:, periods] = np.where(abs(marginal_loss) > 1e-8, marginal_loss, 0)[:, periods]
            self._program.equal(self.rows[islands], 0, where=False)
            self.rows[islands] = self._add(periods)

    def centre(self, injection_mw: Floats, periods: Flags) -> None:
        """Counts these intervals' change in losses from these injections."""
        islands = periods[self._period]
        total_mw = np.bincount(self._island.ravel(), (self.marginal_loss * injection_mw).ravel())
        self._injections.equal(self.rows[islands], -total_mw[islands].astype(float))

    def _add(self, periods: Flags) -> Indices:
        injections, islands = self._injections, np.flatnonzero(periods[self._period])
        row, value = np.searchsorted(islands, self._island[:, periods]), 1 - self.marginal_loss[:, periods]
        bus = np.repeat(np.arange(len(row)), row.shape[1])
        inside = [(row[injections.inside], injections.column[:, periods], value[injections.inside])]
        if self._slacks.size:
            each, ones = np.arange(len(islands)), np.ones(len(islands))
            inside += [(each, self._slacks[0, islands], ones), (each, self._slacks[1, islands], -ones)]
        zeros = np.zeros(len(islands))
        return injections.add_rows(
            inside, (row.ravel(), bus, value.ravel()), self._period[islands], zeros, zeros
        )
