"""Losses, iterated until flows, losses and prices agree.

A branch loses r * flow^2, half at each end. The programme withdraws the last solution's losses as fixed load,
and charges injections for the losses that they cause at the mean price of the branch's ends:

    charge = sum over branches of price * r * flow^2

Each island's balance also sees the change in its total loss, and the charge leaves that part out. So a price
can lie between two offers.

The charge's slope is the marginal loss, so the duals are exact LMPs once nothing changes. The curvature of
its convex part lets two units share the margin. The rest, which negative prices make concave, enters by its
slope alone. No loss is a variable here, so none can be made up to burn energy.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices, any_along
from marketcore.errors import SolveError
from marketcore.model.highs import LinearSolution
from marketcore.model.program import Program
from marketcore.model.spec import Spec
from marketcore.model.system.curvature import Curvature
from marketcore.model.system.injections import Injections
from marketcore.model.system.islands import Islands
from marketcore.network.dc import Network
from marketcore.network.topology import Topology

_TOLERANCE_MW = 2e-4  # of a branch's loss
_TOLERANCE_PRICE = 2e-4  # of a marginal loss, at its bus's price or its island's mean price
_TOLERANCE_BALANCE_MW = 2e-6
_ASTRAY_MW = 1e-2  # an imbalance that a new row would cure sooner than further rounds
# An island's row is replaced once a marginal loss has moved this far. That costs the solver its basis, and
# the charge makes up the difference anyway, so the early rounds allow more.
_STALE_FACTOR, _EARLY_STALE_FACTOR, _EARLY_ROUNDS = 1e-3, 0.25, 12
_LEAST_PRICE = 1.0  # $/MWh: tolerances shrink no further
_FINE_ROUNDS = 20  # after these an island's row is replaced for any imbalance
# Where limits are nearly parallel, prices keep moving while flows stand still. So after some rounds the
# tolerance is at the island's highest price, and then it is wider. It stays within a third of the gate's.
_HIGHEST_PRICE_ROUNDS, _WIDE_ROUNDS, _WIDE_TOLERANCE_PRICE = 6, 10, 1e-3
# Prices weigh the losses that set them, and can go round in circles. So after the fine rounds the charge
# takes only this share of each step.
_PRICE_STRIDE = 0.3
_PRICE_ROUNDS = 100  # after these the charge is held, and only the withdrawals go on to agree
_FAR_PRICE = 2e-3  # of the highest price: more than settling leaves
_FREE_ROUNDS = 5  # before any damping
_MOST_ROUNDS = 400


class Losses:
    def __init__(
        self, network: Network, topology: Topology, injections: Injections, program: Program, spec: Spec
    ) -> None:
        self._network, self._injections = network, injections
        self._topology, self._program, self._step_h = topology, program, spec.grid.step_h
        self.enabled = spec.settings.network.losses and bool(self._network.loss_per_mw2.any())
        self.mw = np.zeros((topology.branches, spec.grid.count))  # as withdrawn
        self.rounds = 0
        self.islands = Islands(topology, injections, program, spec)
        if not self.enabled:
            return
        self._per_mw2, self._voll = self._network.loss_per_mw2[:, None], spec.settings.voll
        self.credit = 0.0  # $ taken off the objective, so that the charge is nil at the last solution
        # Where energy hardly weighs, no price is published, and a charge would only make the output swing.
        self._price_rounds = _PRICE_ROUNDS if spec.energy_weight == 1 else 0
        self._curvature = Curvature(topology, injections, program, self._step_h)
        self._error_mw, self._stride = self.mw.copy(), np.ones(spec.grid.count)
        self._repriced = np.zeros(spec.grid.count, dtype=bool)
        self._withdrawn_mw = np.zeros(topology.island.shape)
        self._supplied_mw: Floats | None = None  # the last solution's injections, before withdrawals

    def expect(self, injection_mw: Floats, lmp: Floats) -> None:
        """Starts from the losses of these injections, and their charge at these prices."""
        if not self.enabled:
            return
        island, every = self._topology.island, np.ones(lmp.shape[1], dtype=bool)
        flow_mw = self._topology.flows_mw(injection_mw)
        _, slope, marginal_loss = self._slopes(lmp, flow_mw)
        at_slack = lmp.ravel()[np.unique(island, return_index=True)[1]][island]
        self.islands.redraw(marginal_loss, every)
        self._injections.set_charge(charge := (slope - at_slack * marginal_loss) * self._step_h)
        self.mw = self._per_mw2 * flow_mw**2
        self._withdraw(injection_mw, every)
        self._set_credit(float((charge * (injection_mw - self._injections.fixed_mw)).sum()))

    @property
    def is_circling(self) -> bool:
        """Whether prices have just used up the rounds in which they nearly always come to rest."""
        return self.enabled and self.rounds == _FINE_ROUNDS < self._price_rounds

    def forget_prices(self, x: Floats) -> None:
        """Keeps only the change in total loss around x. Another commitment may have very different prices."""
        injection_mw, every = self._injections.mw(x), np.ones(self.mw.shape[1], dtype=bool)
        flow_mw = self._topology.flows_mw(injection_mw)
        self.islands.redraw(self._topology.times_shift_factors(2 * self._per_mw2 * flow_mw), every)
        self.islands.centre(injection_mw, every)
        self._injections.set_charge(np.zeros(injection_mw.shape))
        self._curvature.flatten()
        self._set_credit(0.0)

    @property
    def rows(self) -> Indices:
        """Those that hold only around the last solution."""
        return np.append(self.islands.rows, self._curvature.rows)

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        """Takes the withdrawals, the charge and `rows` out of the programme for a while."""
        program, injections, rows = self._program, self._injections, self.rows
        value, charge, credit, mw = program.row_lower[rows], injections.charge, self.credit, self.mw
        program.equal(rows, 0, where=False)
        injections.withdraw(np.zeros(charge.shape))
        injections.set_charge(np.zeros(charge.shape))
        self._set_credit(0.0)
        yield
        self.mw = mw
        injections.withdraw(self._withdrawn_mw)
        injections.set_charge(charge)
        self._set_credit(credit)
        program.equal(rows, value)

    def unsettled_worth(self, solution: LinearSolution) -> float:
        """The dollars by which its objective may differ from that with exact losses."""
        if not self.enabled:
            return 0.0
        injection_mw, price = self._injections.mw(solution.x), abs(self._injections.prices(solution.duals))
        error_mw = self._per_mw2 * self._topology.flows_mw(injection_mw) ** 2 - self.mw
        highest = self._highest(price)
        imbalance_mw = np.bincount(self._topology.island.ravel(), injection_mw.ravel())
        return float((price * self._network.at_ends(abs(error_mw)) / 2).sum() + highest @ abs(imbalance_mw))

    def settle(self, solution: LinearSolution) -> bool:
        """Moves the programme to this solution, unless they agree already. Says whether it moved."""
        if not self.enabled:
            return False
        injections, x = self._injections, solution.x
        injection_mw = injections.mw(x)
        flow_mw = self._topology.flows_mw(injection_mw)
        error_mw = self._per_mw2 * flow_mw**2 - self.mw
        moved = abs(error_mw).max(axis=0) > _TOLERANCE_MW
        imbalance_mw = abs(self._topology.island_total(injection_mw)).max(axis=0)
        moved |= imbalance_mw > _TOLERANCE_BALANCE_MW
        astray = moved & ((imbalance_mw > _ASTRAY_MW) | (self.rounds >= _FINE_ROUNDS))
        self._damp(error_mw)
        if self.rounds < self._price_rounds:
            self._repriced = self._reprice(solution.duals, injection_mw, flow_mw, astray)
            moved |= self._repriced
        else:
            self._repriced[:] = False
            if self.rounds >= _EARLY_ROUNDS:
                moved |= self._hold_charge(solution.duals)
        chosen_mw = injections.chosen_mw(x)
        if moved.any():
            self.mw += error_mw * self._stride * moved
            self._withdraw(injection_mw, moved)
        # Generation already pays for the withdrawn losses, so the charge counts from this solution.
        charged = self._curvature.cost(x, ~self._repriced) + float((injections.charge * chosen_mw).sum())
        self._set_credit(charged)
        self.rounds += 1
        if self.rounds > _MOST_ROUNDS:
            raise SolveError("Flows and losses do not come to agree. Check the branches' resistance_pu.")
        return bool(moved.any())

    def charge_at(self, duals: Floats, x: Floats) -> bool:
        """Redraws the charge where these duals are far from those that x settled at. Says whether it did.

        At a kink many duals support one dispatch, and the marginal losses are worth more at the higher ones.
        """
        if not (self.enabled and self._price_rounds):
            return False
        injections, islands = self._injections, self.islands
        lmp = injections.prices(duals) / self._step_h
        slope = self._slopes(lmp, self._topology.flows_mw(injections.mw(x)))[1]
        charge = slope * self._step_h - islands.price(duals) * islands.marginal_loss
        error = (charge - injections.charge) / self._step_h + self._curvature.prices(duals)
        highest = np.maximum(abs(lmp).max(axis=0), _LEAST_PRICE)
        far = abs(error).max(axis=0) > _FAR_PRICE * highest
        if far.any():
            objective = self._program.objective(x)
            injections.set_charge(np.where(far, charge, injections.charge))
            self._curvature.soften(_WIDE_TOLERANCE_PRICE * highest, far)  # it was drawn for other prices too
            self._set_credit(self.credit + self._program.objective(x) - objective)
        return bool(far.any())

    def _set_credit(self, credit: float) -> None:
        self._program.offset += self.credit - credit
        self.credit = credit

    def _withdraw(self, injection_mw: Floats, periods: Flags) -> None:
        before_mw, self._withdrawn_mw = self._withdrawn_mw, self._network.at_ends(self.mw) / 2
        self._injections.withdraw(self._withdrawn_mw)
        self.islands.centre(injection_mw, periods)
        self._curvature.centre(injection_mw, self._repriced, self._withdrawn_mw - before_mw)

    def _hold_charge(self, duals: Floats) -> Flags:
        """Moves the islands' marginal losses into the charge. Stale in the rows, they make flows swing."""
        islands, injections = self.islands, self._injections
        drawn = any_along(islands.marginal_loss != 0, 0)
        if drawn.any():
            injections.set_charge(injections.charge + islands.price(duals) * islands.marginal_loss)
            islands.redraw(np.zeros(islands.marginal_loss.shape), drawn)
        return drawn

    def _damp(self, error_mw: Floats) -> None:
        """Shortens the step where it swings to and fro, as when limits magnify a change in withdrawals."""
        last_mw, self._error_mw = self._error_mw, error_mw
        swings = (error_mw * last_mw).sum(axis=0) < -0.5 * (last_mw**2).sum(axis=0)
        swings &= (self.rounds >= _FREE_ROUNDS) & ~self._repriced
        self._stride = np.where(swings, self._stride / 2, np.minimum(self._stride * 1.2, 1))

    def _reprice(self, duals: Floats, injection_mw: Floats, flow_mw: Floats, astray: Flags) -> Flags:
        """Redraws the charge in the intervals where it is not yet right, and gives those."""
        injections, islands, curvature = self._injections, self.islands, self._curvature
        last_mw, self._supplied_mw = self._supplied_mw, injection_mw + self._withdrawn_mw
        if last_mw is not None and self.rounds:
            curvature.note(self._supplied_mw - last_mw)
        lmp, island_price = injections.prices(duals) / self._step_h, islands.price(duals) / self._step_h
        weight, slope, marginal_loss = self._slopes(lmp, flow_mw)
        # The island's row charges for the change in its total loss already.
        error = slope - island_price * islands.marginal_loss - injections.charge / self._step_h
        error += curvature.prices(duals)
        usual = np.maximum(self._usual_price(abs(lmp)), _LEAST_PRICE)
        tolerance = _TOLERANCE_PRICE if self.rounds < _WIDE_ROUNDS else _WIDE_TOLERANCE_PRICE
        repriced = any_along(abs(error) > tolerance * np.maximum(abs(lmp), usual), 0)
        # Where nothing can move, these duals may be right while others that support the dispatch are not.
        repriced |= curvature.leeway() > _WIDE_TOLERANCE_PRICE * np.minimum(usual.max(axis=0), self._voll)
        early = any_along(islands.marginal_loss != 0, 0) & (self.rounds < _EARLY_ROUNDS)
        moved = abs(marginal_loss - islands.marginal_loss).max(axis=0)
        stale = (moved > np.where(early, _EARLY_STALE_FACTOR, _STALE_FACTOR)) & (repriced | astray)
        # An island that sheds all its load has any price above VOLL, so no charge makes up for its row.
        at_risk = abs(marginal_loss - islands.marginal_loss) * (abs(island_price) - self._voll)
        stale |= any_along(at_risk > _WIDE_TOLERANCE_PRICE * self._voll, 0)
        repriced |= stale
        if repriced.any():
            islands.redraw(marginal_loss, stale)
            held_back = error * (1 - _PRICE_STRIDE) * (self.rounds >= _FINE_ROUNDS)
            charge = (slope - held_back - island_price * islands.marginal_loss) * self._step_h
            injections.set_charge(np.where(repriced, charge, injections.charge))
            least = _TOLERANCE_PRICE * usual.min(axis=0)
            curvature.redraw(np.maximum(weight, 0), error, least, repriced, self.rounds)
        return repriced

    def _usual_price(self, size: Floats) -> Floats:
        """By bus. Each island has its own, as one with nothing to balance may have any price."""
        island = self._topology.island
        if self.rounds < _HIGHEST_PRICE_ROUNDS:
            return self._topology.island_total(size) / np.bincount(island.ravel())[island]
        return self._highest(size)[island]

    def _highest(self, by_bus: Floats) -> Floats:
        """By island."""
        highest = np.zeros(self._topology.islands)
        np.maximum.at(highest, self._topology.island, by_bus)
        return highest

    def _slopes(self, lmp: Floats, flow_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """By branch, price * r. By bus, the slopes of the charge and of the loss."""
        branches, times = self._network.branches, self._topology.times_shift_factors
        weight = (lmp[branches.from_bus] + lmp[branches.to_bus]) / 2 * self._per_mw2
        return weight, times(2 * weight * flow_mw), times(2 * self._per_mw2 * flow_mw)
