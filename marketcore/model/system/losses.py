"""Losses, iterated until flows, losses and prices agree.

A branch loses r * flow^2, half at each end. The programme withdraws the last solution's losses as fixed load,
and charges injections for the losses that they cause at the mean price of the branch's ends:

    charge = sum over branches of price * r * flow^2

Each island's balance also sees the change in its total loss, and the charge leaves that part out. So a price
can lie between two offers.

The charge's slope is the marginal loss, so the duals are exact LMPs once nothing changes. Its convex part is
drawn by tangent planes, which lets two units share the margin. The rest, which negative prices make concave,
enters by its slope alone. No loss is ever a variable, so none can be made up to burn energy.
"""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, any_along
from marketcore.errors import SolveError
from marketcore.model.algebra import ABSENT
from marketcore.model.builder import Model
from marketcore.model.highs import LinearSolution
from marketcore.model.program import Program
from marketcore.model.spec import Spec
from marketcore.model.system.islands import Islands
from marketcore.network.topology import Topology

_TOLERANCE_MW = 2e-4  # of a branch's loss
_TOLERANCE_CHARGE_MW = 1e-4  # of the tangent planes, at the interval's highest price
_TOLERANCE_PRICE = 1e-4  # of a marginal loss, likewise
_TOLERANCE_BALANCE_MW = 2e-6
_STALE_FACTOR = 1e-3  # an island's row is replaced once a marginal loss has moved this far
_LEAST_PRICE = 1.0  # $/MWh: tolerances shrink no further
_REWEIGHINGS = 8  # rounds in which the convex part may also be made smaller
_PRICE_ROUNDS = 100  # after these the charge is held, and only the withdrawals go on to agree
_UNPRICED_ROUNDS = 3  # likewise where energy hardly weighs, and no price is published
_FREE_ROUNDS = 5  # before any damping
_MOST_ROUNDS = 400
_UNSERVED_VOLLS = 10


class Losses:
    def __init__(self, model: Model, topology: Topology, program: Program, spec: Spec) -> None:
        self._network, self._balance = model.market.network, model.balance
        self._topology, self._program, self._step_h = topology, program, spec.grid.step_h
        self.enabled = spec.settings.network.losses and bool(self._network.loss_per_mw2.any())
        self.mw = np.zeros((len(self._network.branches.names), spec.grid.count))  # as withdrawn
        self.rounds = 0
        # The last solution's losses may be more than a commitment can cover.
        unserved_cost = _UNSERVED_VOLLS * spec.settings.voll * self._step_h if self.enabled else None
        self._islands = Islands(topology, self._balance.injection, program, unserved_cost)
        if not self.enabled:
            return
        self._load_mw, self._offset = program.row_lower[self._balance.rows], program.offset
        self._price_rounds = _PRICE_ROUNDS if spec.energy_weight == 1 else _UNPRICED_ROUNDS
        self._weight = np.zeros(self.mw.shape)  # price * r of the convex part
        self._convex = program.add_columns(np.full(spec.grid.count, self._step_h))
        self._error_mw, self._stride = self.mw.copy(), np.ones(spec.grid.count)
        self._redrawn = np.zeros(spec.grid.count, dtype=bool)
        self._planes = np.zeros((2, 0), dtype=np.int64)  # their rows and intervals

    def settle(self, solution: LinearSolution) -> bool:
        """Moves the programme to this solution, unless they agree already. Says whether it moved."""
        if not self.enabled:
            return False
        program, balance, branches = self._program, self._balance, self._network.branches
        x, per_mw2 = solution.x, self._network.loss_per_mw2[:, None]
        flow_mw = self._topology.flows_mw(x[balance.injection])
        lmp = solution.duals[balance.rows] / self._step_h
        weight = (lmp[branches.from_bus] + lmp[branches.to_bus]) / 2 * per_mw2
        error_mw = per_mw2 * flow_mw**2 - self.mw
        moved = abs(error_mw).max(axis=0) > _TOLERANCE_MW
        moved |= abs(self._topology.island_total(x[balance.injection])).max(axis=0) > _TOLERANCE_BALANCE_MW
        self._damp(error_mw)
        convex = x[self._convex]
        if self.rounds < self._price_rounds:
            repriced = self._reprice(
                solution, flow_mw, weight, np.maximum(abs(lmp).max(axis=0), _LEAST_PRICE)
            )
            convex = np.where(repriced, (self._weight * flow_mw**2).sum(axis=0), convex)
            moved |= repriced
        else:
            self._redrawn[:] = False
            moved |= self._hold_charge(solution)
        self.mw += error_mw * self._stride * moved
        self._islands.centre(x[balance.injection], moved)
        program.equal(balance.rows, self._load_mw + self._network.at_ends(self.mw) / 2)
        # Generation already pays for the withdrawn losses, so the charge counts from this solution.
        linear = program.cost[balance.injection] * x[balance.injection]
        program.offset = self._offset - float(convex.sum() * self._step_h + linear.sum())
        self.rounds += 1
        if self.rounds > _MOST_ROUNDS:
            raise SolveError("Flows and losses do not come to agree. Check the branches' resistance_pu.")
        return bool(moved.any())

    def _hold_charge(self, solution: LinearSolution) -> Flags:
        """Moves the islands' marginal losses into the charge. Stale in the rows, they make flows swing."""
        islands = self._islands
        drawn = any_along(islands.marginal_loss != 0, 0)
        self._program.charge(self._balance.injection, islands.price(solution.duals) * islands.marginal_loss)
        islands.redraw(np.zeros(islands.marginal_loss.shape), drawn)
        return drawn

    def _damp(self, error_mw: Floats) -> None:
        """Shortens the step where it swings to and fro, as when limits magnify a change in withdrawals."""
        last_mw, self._error_mw = self._error_mw, error_mw
        swings = (error_mw * last_mw).sum(axis=0) < -0.5 * (last_mw**2).sum(axis=0)
        swings &= (self.rounds >= _FREE_ROUNDS) & ~self._redrawn
        self._stride = np.where(swings, self._stride / 2, np.minimum(self._stride * 1.2, 1))

    def _reprice(self, solution: LinearSolution, flow_mw: Floats, weight: Floats, price: Floats) -> Flags:
        """Redraws the charge in the intervals where it is not yet right, and gives those."""
        program, injection, x, islands = self._program, self._balance.injection, solution.x, self._islands
        wanted, total = np.maximum(weight, 0), self._weight.sum(axis=0)
        slight = _TOLERANCE_PRICE * _LEAST_PRICE * abs(self._network.loss_per_mw2).sum()
        too_flat = np.maximum(wanted - self._weight, 0).sum(axis=0) > 0.2 * total + slight
        too_steep = np.maximum(self._weight - wanted, 0).sum(axis=0) > 0.4 * total + slight
        too_steep &= self.rounds < _REWEIGHINGS
        self._weight = np.where(too_steep, wanted, np.maximum(self._weight, wanted * too_flat))
        rows, period = self._planes
        program.at_least(np.where(too_steep[period], rows, ABSENT), -np.inf)

        convex = (self._weight * flow_mw**2).sum(axis=0)
        rough = too_flat | too_steep | (convex - x[self._convex] > _TOLERANCE_CHARGE_MW * price)
        self._redrawn = rough
        if rough.any():
            self._add_planes(np.flatnonzero(rough), x[injection], flow_mw, convex)
        marginal_loss = self._topology.times_shift_factors(2 * self._network.loss_per_mw2[:, None] * flow_mw)
        stale = abs(marginal_loss - islands.marginal_loss).max(axis=0) > _STALE_FACTOR
        island_price = islands.price(solution.duals) / self._step_h
        islands.redraw(marginal_loss, stale)
        slope = self._topology.times_shift_factors(2 * (weight - self._weight) * flow_mw)
        slope -= island_price * islands.marginal_loss  # the island's row charges that much already
        error = abs(slope - program.cost[injection] / self._step_h).max(axis=0)
        repriced: Flags = rough | stale | (error > _TOLERANCE_PRICE * price)
        program.cost[injection[:, repriced]] = slope[:, repriced] * self._step_h
        return repriced

    def _add_planes(self, periods: np.ndarray, injection_mw: Floats, flow_mw: Floats, convex: Floats) -> None:
        """convex part >= its value here + slope @ (injections - those here)"""
        program = self._program
        slope = self._topology.times_shift_factors(2 * self._weight * flow_mw)[:, periods]
        slope[abs(slope) < 1e-8] = 0
        columns = np.vstack([self._convex, self._balance.injection])[:, periods].T
        values = np.vstack([np.ones(len(periods)), -slope]).T
        entries = values.ravel(), columns.ravel(), np.arange(len(periods) + 1) * columns.shape[1]
        least = convex[periods] - (slope * injection_mw[:, periods]).sum(axis=0)
        matrix = sparse.csr_array(entries, shape=(len(periods), len(program.cost)))
        matrix.eliminate_zeros()
        self._planes = np.hstack([self._planes, [program.add_rows(matrix, least, least + np.inf), periods]])
