"""Each island's balance: its injections sum to the change in its losses, which is zero without losses."""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.program import Program
from marketcore.network.topology import Topology


class Islands:
    """sum(injection) + unserved = marginal_loss @ (injection - the last solution's)"""

    def __init__(
        self, topology: Topology, injection: Indices, program: Program, unserved_cost: float | None
    ) -> None:
        self._island, self._injection, self._program = topology.island, injection, program
        self.marginal_loss = np.zeros(injection.shape)
        self._unserved = (
            None if unserved_cost is None else program.add_columns(np.full(topology.islands, unserved_cost))
        )
        self._rows = self._add(np.ones(injection.shape[1], dtype=bool))

    def price(self, duals: Floats) -> Floats:
        """By bus and interval: the dual of its island's row."""
        return duals[self._rows][self._island]

    def redraw(self, marginal_loss: Floats, periods: Flags) -> None:
        """Replaces these intervals' rows."""
        if periods.any():
            islands = np.unique(self._island[:, periods])
            self.marginal_loss[:, periods] = np.where(abs(marginal_loss) > 1e-8, marginal_loss, 0)[:, periods]
            self._program.equal(self._rows[islands], 0, where=False)
            self._rows[islands] = self._add(periods)

    def centre(self, injection_mw: Floats, periods: Flags) -> None:
        """Counts these intervals' change in losses from these injections."""
        islands = np.unique(self._island[:, periods])
        total_mw = np.bincount(self._island.ravel(), (self.marginal_loss * injection_mw).ravel())
        self._program.equal(self._rows[islands], -total_mw[islands])

    def _add(self, periods: Flags) -> Indices:
        islands, row = np.unique(self._island[:, periods].ravel(), return_inverse=True)
        values, columns = 1 - self.marginal_loss[:, periods].ravel(), self._injection[:, periods].ravel()
        if self._unserved is not None:
            row, columns = (
                np.append(row, np.arange(len(islands))),
                np.append(columns, self._unserved[islands]),
            )
            values = np.append(values, np.ones(len(islands)))
        entries = sparse.csr_array((values, (row, columns)), shape=(len(islands), len(self._program.cost)))
        return self._program.add_rows(entries, np.zeros(len(islands)), np.zeros(len(islands)))
