"""Bounds that hold with every branch losing exactly r * flow^2.

The programme that settles losses is exact only at its own solution, so its bound is an estimate. These two
are proofs. Both rest on the tangents of the loss: r * flow^2 >= r * (2 * at * flow - at^2) where r >= 0.
"""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.builder import Model
from marketcore.model.highs import LinearSolution
from marketcore.model.penalties import line_penalties
from marketcore.model.program import Program
from marketcore.model.spec import Spec
from marketcore.model.system.dead_islands import EnergisedTopology
from marketcore.model.system.injections import Injections
from marketcore.model.system.limits import Limits
from marketcore.model.system.losses import Losses

_PRICE_ROUNDS, _PRICE_ERROR = 100, 1e-10  # $ for a MW
_LEAST_MISSING_MW, _EXACT_MW = 1e-6, 1e-4
_LEAST_PRICE = 1e-3  # $ for a MW: a loss that costs nothing must still be right


class _Grid:
    """What both bounds need to know of the network."""

    def __init__(
        self, model: Model, spec: Spec, topology: EnergisedTopology, injections: Injections, losses: Losses
    ) -> None:
        self._model, self._spec, self._network = model, spec, model.market.network
        self._topology, self._injections, self._losses = topology, injections, losses
        self._per_mw2 = self._network.loss_per_mw2[:, None]

    def _mean_at_ends(self, by_bus: Floats) -> Floats:
        branches = self._network.branches
        return np.asarray((by_bus[branches.from_bus] + by_bus[branches.to_bus]) / 2)

    def _supply_mw(self) -> Floats:
        """By interval: all that could be produced."""
        market, conditions = self._model.market, self._spec.conditions
        sources = conditions.available_mw, -conditions.load_mw, conditions.block_mw[market.block_sign > 0]
        return np.asarray(sum(mw.clip(0).sum(axis=0) for mw in sources) + market.stores.discharge_mw.sum())

    def _most_sent_mw(self) -> Floats:
        """By interval: the most that could enter the AC network. No DC link carries more than all supply."""
        supply_mw = self._supply_mw()
        return np.asarray(
            supply_mw + np.minimum(self._network.links.limit_mw[:, None], supply_mw).sum(axis=0)
        )

    def _most_flow_mw(self, wanted: Flags) -> Floats:
        """By branch and interval, where wanted: the most that it could carry in either direction."""
        spread = np.ones(wanted.shape)  # of its shift factors, which positive reactances keep within 1
        if (self._network.susceptance_mw_per_rad < 0).any():
            for configuration, periods in self._topology.spans:
                branches = np.flatnonzero(wanted[:, periods].any(axis=1))
                spread[np.ix_(branches, periods)] = np.ptp(configuration.shift_factors(branches), axis=1)[
                    :, None
                ]
        return np.asarray(spread * self._most_sent_mw() + abs(self._topology.loop_flow_mw))


class PricedLosses(_Grid):
    """The Lagrangian bound. A branch's loss costs weight * flow^2, with weight = r * its ends' mean price.

    That cost lies above its tangent where the weight is positive. Where it is negative, it lies below by at
    most weight * (the furthest that the flow could move)^2.
    """

    def tangent(
        self, program: Program, limits: Limits, settled: Floats, solution: LinearSolution
    ) -> tuple[Program, LinearSolution]:
        """A programme and duals near those given, whose Lagrangian bound holds for the true losses."""
        injections, topology, model = self._injections, self._topology, self._model
        injection_mw = injections.mw(settled)
        flow_mw = topology.flows_mw(injection_mw)
        congestion = limits.congestion(solution.duals, limits.worth(solution.duals))
        price, at_slack = self._consistent_prices(injections.prices(solution.duals), congestion, flow_mw)
        weight = self._mean_at_ends(price) * self._per_mw2
        charge = topology.times_shift_factors(2 * weight * flow_mw) - at_slack

        # The charge takes the place of the rows that settle losses.
        duals = solution.duals.copy()
        duals[self._losses.rows] = 0
        duals[model.balance.rows] = price[injections.inside]
        settling_charge = injections.charge
        injections.set_charge(charge)
        while injections.relieve(duals):
            pass
        tangent = replace(program, cost=program.cost.copy(), upper=program.upper.copy())
        injections.set_charge(settling_charge)
        self._close_open_ends(tangent)

        furthest_mw = self._furthest_mw(weight, flow_mw, limits, duals)
        tangent.offset += float(
            self._losses.credit
            - (charge * injections.chosen_mw(settled)).sum()
            - (at_slack * injection_mw).sum()
            + (self._mean_at_ends(price) * (self._per_mw2 * flow_mw**2 - self._losses.mw)).sum()
            + (np.minimum(weight, 0) * furthest_mw**2).sum()
            - (abs(price + charge - congestion) * 2 * self._most_sent_mw()).sum()
        )
        return tangent, LinearSolution(solution.x, duals)

    def _furthest_mw(self, weight: Floats, flow_mw: Floats, limits: Limits, duals: Floats) -> Floats:
        """How far it could pay to move each flow: to its limit, if an overload costs more than it gains."""
        most_mw, spec = self._most_flow_mw(weight < 0), self._spec
        highest_dual = np.zeros(spec.grid.count)
        np.maximum.at(highest_dual, limits.watched.period, abs(limits.duals(duals)))
        overload_cost = line_penalties(self._model.market, spec)[0] * spec.grid.step_h - highest_dual
        kept = -2 * weight * (most_mw + abs(flow_mw)) <= overload_cost
        limit_mw = np.where(kept, self._network.branches.limit_mw[:, None], np.inf)
        return np.asarray(np.minimum(most_mw, limit_mw) + abs(flow_mw))

    def _consistent_prices(self, near: Floats, congestion: Floats, flow_mw: Floats) -> tuple[Floats, Floats]:
        """Solves price = the slack's + congestion - marginal loss(price), keeping each island's mean."""
        topology, price = self._topology, near
        buses = topology.island_total(np.ones(near.shape))
        for _ in range(_PRICE_ROUNDS):
            marginal_loss = topology.times_shift_factors(
                2 * self._mean_at_ends(price) * self._per_mw2 * flow_mw
            )
            at_slack = topology.island_total(near - congestion + marginal_loss) / buses
            last, price = price, at_slack + congestion - marginal_loss
            if abs(price - last).max() <= _PRICE_ERROR:
                break
        return price, at_slack

    def _close_open_ends(self, program: Program) -> None:
        """At prices that are not quite its duals, a column with no upper bound could gain without end."""
        storage, balance = self._model.storage, self._model.balance
        program.upper[storage.charge] = np.minimum(
            program.upper[storage.charge], storage.stores.charge_mw[:, None]
        )
        program.upper[storage.discharge] = np.minimum(
            program.upper[storage.discharge], storage.stores.discharge_mw[:, None]
        )
        for columns in (balance.link_forward, balance.link_back):
            program.upper[columns] = np.where(
                np.isinf(program.upper[columns]), self._supply_mw(), program.upper[columns]
            )


class LossTangents(_Grid):
    """A relaxation: each branch's loss is a column that lies above some of its tangents.

        injection = the flows that leave the bus, in terms of angles
        loss >= r * (2 * at * flow - at^2), for each flow `at` that a solution has shown to matter

    A loss may be too high here, which pays at a negative price. So its bound always holds, but its
    dispatch stands only if every loss is exact.
    """

    active = False
    tolerance = 0.0  # $: the worth of the losses that a solution may miss

    def enter(self, program: Program, settled: Floats) -> None:
        """Puts tangents in place of the settled losses, unless they are there already."""
        if self.active:
            return
        self.active, self._program, self._undo = True, program, ExitStack()
        flow_mw = self._topology.flows_mw(self._injections.mw(settled))
        self._undo.enter_context(self._losses.set_aside())
        self._last_mw = flow_mw.copy()  # where each branch's last tangent touches
        self._add_network()
        self._add_tangents(self._convex, flow_mw)

    def leave(self) -> None:
        """Puts the settled losses back. The limits and the ORDC's tangents that were found meanwhile stay."""
        if self.active:
            self.active = False
            self._undo.close()
            self._program.equal(np.concatenate(self._rows), 0, where=False)
            self._program.bound(self._columns, 0, 0)

    def loss_mw(self, x: Floats) -> Floats:
        return np.asarray(x[self._loss])

    def burns(self, x: Floats) -> bool:
        """Whether a loss is wrong in a way that no further tangent would mend."""
        missing_mw = self._missing_mw(x)
        return bool((np.where(self._convex, -missing_mw, abs(missing_mw)) > _EXACT_MW).any())

    def _missing_mw(self, x: Floats) -> Floats:
        flow_mw = self._topology.flows_mw(self._injections.mw(x))
        return np.asarray(self._per_mw2 * flow_mw**2 - x[self._loss])

    def tighten(self, solution: LinearSolution) -> bool:
        """Adds tangents where the solution misses losses that are worth much. Says whether it did."""
        if not self.active:
            return False
        flow_mw = self._topology.flows_mw(self._injections.mw(solution.x))
        # No more can be missing than the last tangent leaves, except by the solver's tolerance.
        left_mw = self._per_mw2 * (flow_mw - self._last_mw) ** 2
        missing_mw = np.minimum(self._missing_mw(solution.x), left_mw) * self._convex
        price = self._mean_at_ends(self._injections.prices(solution.duals)).clip(_LEAST_PRICE)
        missed = price * missing_mw * (missing_mw > _LEAST_MISSING_MW)
        if missed.sum() <= self.tolerance:
            return False
        self._add_tangents(missed > self.tolerance / (2 * np.count_nonzero(missed)), flow_mw)
        return True

    def _add_network(self) -> None:
        program, topology, network = self._program, self._topology, self._network
        in_service = ~self._spec.conditions.branch_out
        self._convex: Flags = (self._per_mw2 > 0) & in_service
        start, end = network.branches.from_bus, network.branches.to_bus

        # Each loss is withdrawn half at each end. It lies between nothing and the loss at the largest flow.
        balance, each = self._model.balance.rows, np.arange(in_service.size).reshape(in_service.shape)
        withdrawn = _matrix(
            (len(program.row_lower), each.size), (balance[start], each, -0.5), (balance[end], each, -0.5)
        )
        self._loss = program.add_columns(np.zeros(each.size), withdrawn).reshape(each.shape)
        program.tie_break[self._loss] = 1
        most_mw = self._per_mw2 * self._most_flow_mw(in_service) ** 2 * in_service
        program.bound(self._loss, np.minimum(most_mw, 0), np.maximum(most_mw, 0))

        # Angles are scaled to a typical branch. Each island's slack is at zero, and may be left unserved.
        bus = np.arange(topology.island.size).reshape(topology.island.shape)
        slack = np.unique(topology.island, return_index=True)[1]
        self._angle = program.add_columns(np.zeros(bus.size)).reshape(bus.shape)
        program.bound(self._angle, -np.inf, np.inf)
        program.bound(self._angle.ravel()[slack], 0, 0)
        unserved = program.add_columns(np.full(len(slack), self._losses.islands.unserved_cost))
        susceptance = network.susceptance_mw_per_rad
        self._stiffness = stiffness = (susceptance / np.median(abs(susceptance)))[:, None] * in_service
        entries = _matrix(
            (bus.size, len(program.cost)),
            (bus, self._injections.column, 1.0),
            (slack, unserved, 1.0),
            (bus[start], self._angle[start], -stiffness),
            (bus[start], self._angle[end], stiffness),
            (bus[end], self._angle[start], stiffness),
            (bus[end], self._angle[end], -stiffness),
        )
        self._rows = [program.add_rows(entries, np.zeros(bus.size), np.zeros(bus.size))]
        self._columns = np.concatenate([self._loss.ravel(), self._angle.ravel(), unserved])

    def _add_tangents(self, where: Flags, at_mw: Floats) -> None:
        """flow = stiffness * (angle at the start - angle at the end) + loop flow"""
        branches, (branch, period) = self._network.branches, np.nonzero(where)
        self._last_mw[where] = at_mw[where]
        slope = (2 * self._per_mw2 * at_mw)[where]
        least_mw = slope * (self._topology.loop_flow_mw - at_mw / 2)[where]
        each, per_angle = np.arange(len(branch)), slope * self._stiffness[where]
        entries = _matrix(
            (len(each), len(self._program.cost)),
            (each, self._loss[where], 1.0),
            (each, self._angle[branches.from_bus[branch], period], -per_angle),
            (each, self._angle[branches.to_bus[branch], period], per_angle),
        )
        self._rows.append(self._program.add_rows(entries, least_mw, np.full(len(each), np.inf)))


def _matrix(shape: tuple[int, int], *terms: tuple[Indices, Indices, Floats | float]) -> sparse.csr_array:
    """From terms of rows, columns and values."""
    parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
    row, column, value = (np.concatenate(part, axis=None) for part in parts)
    matrix = sparse.csr_array((value, (row, column)), shape=shape)
    matrix.eliminate_zeros()
    return matrix
