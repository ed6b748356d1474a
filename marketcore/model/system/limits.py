"""Limits on flows. A branch's joins the programme only once a solution comes near it (Xavier et al. 2019)."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices, Names
from marketcore.model.algebra import ABSENT
from marketcore.model.builder import Model
from marketcore.model.program import Program
from marketcore.model.spec import Spec
from marketcore.network.topology import Configuration, Topology

_AT_LIMIT_MW = 1e-3  # a branch this close to its limit may set a price
_NEAR = 0.9  # when one branch is at its limit, those loaded beyond this share are added with it
_NEAR_EMERGENCY = 0.97
_NOISE = 1e-10  # a shift factor below this is rounding error


@dataclass(frozen=True)
class Watched:
    """One entry for each limit and interval that the programme has."""

    kind: Names
    name: Names
    contingency: Names  # None for a limit on the intact network
    period: Indices
    bus: Indices  # one that it concerns
    min_mw: Floats
    max_mw: Floats
    penalty_price: Floats


class Limits:
    """min <= shift factors @ injections + loop flow + other terms - over + under <= max"""

    def __init__(self, model: Model, topology: Topology, program: Program, spec: Spec) -> None:
        self._model, self._topology, self._program, self._spec = model, topology, program, spec
        self._network = model.market.network
        self._seen: set[tuple[int, int, int]] = set()  # branch, lost branch or ABSENT, interval
        whole, names = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=object)
        self.watched = Watched(names, names, names, whole, whole, *np.zeros((3, 0)))
        self.rows, self._slacks, self._loop_mw = whole, np.zeros((2, 0), dtype=np.int64), np.zeros(0)
        self._import_rows, self._imported = whole, whole
        if len(model.market.constraints.names):
            for configuration, periods in topology.spans:
                self._add_operator_constraints(configuration, periods)
        if len(model.market.zones.names):
            self._add_unused_imports()

    def tighten(self, x: Floats) -> bool:
        """Adds the limits that x reaches, and says whether there were any."""
        flow_mw, added = self._topology.flows_mw(x[self._model.balance.injection]), False
        for configuration, periods in self._topology.spans:
            near = [each for t in periods.tolist() for each in self._near(configuration, flow_mw[:, t], t)]
            if any(room_mw < _AT_LIMIT_MW for _, room_mw in near):
                self._seen.update(key for key, _ in near)
                self._add_branches(configuration, *np.array([key for key, _ in near]).T)
                added = True
        return added

    def mw(self, x: Floats) -> Floats:
        """Each watched flow or sum."""
        over_mw, under_mw = x[self._slacks]
        return np.asarray(self._program.matrix[self.rows] @ x + over_mw - under_mw + self._loop_mw)

    def excess_mw(self, x: Floats) -> Floats:
        return np.asarray(x[self._slacks].sum(axis=0))

    def duals(self, duals: Floats) -> Floats:
        """By watched limit. An interface's includes what a zone's ORDC pays for unused imports."""
        own = duals[self.rows]
        np.add.at(own, self._imported, duals[self._import_rows])
        return np.asarray(own)

    def worth(self, duals: Floats) -> Floats:
        """By column, what these limits pay for one unit of it."""
        return np.asarray(self.duals(duals) @ self._program.matrix[self.rows])

    def _near(
        self, configuration: Configuration, flow_mw: Floats, period: int
    ) -> Iterator[tuple[tuple[int, int, int], float]]:
        """Unwatched limits that are nearly reached, with their room: for each branch, one contingency."""
        limit_mw, contingencies = self._network.branches.limit_mw, configuration.contingencies
        live = configuration.network.in_service
        for branch in np.flatnonzero(live & (abs(flow_mw) > _NEAR * limit_mw - _AT_LIMIT_MW)).tolist():
            if (key := (branch, ABSENT, period)) not in self._seen:
                yield key, limit_mw[branch] - abs(flow_mw[branch])
        if not len(contingencies.lost):
            return
        limit_mw, after_mw = self._network.emergency_limit_mw, abs(contingencies.flows_after_mw(flow_mw))
        near = live[:, None] & (after_mw > _NEAR_EMERGENCY * limit_mw[:, None] - _AT_LIMIT_MW)
        for branch in np.flatnonzero(near.any(axis=1)).tolist():
            for k in np.argsort(-after_mw[branch], kind="stable")[: near[branch].sum()]:
                key, room_mw = (
                    (branch, int(contingencies.lost[k]), period),
                    limit_mw[branch] - after_mw[branch, k],
                )
                if key not in self._seen and key[1] != branch:
                    yield key, room_mw
                    break
                if room_mw > -_AT_LIMIT_MW:
                    break  # the worst is watched and holds, so the others hold too

    def _add_branches(
        self, configuration: Configuration, branch: Indices, lost: Indices, period: Indices
    ) -> None:
        branches, contingencies = self._network.branches, configuration.contingencies
        after = lost != ABSENT
        weights = np.zeros((len(branch), len(branches.names)))
        weights[np.arange(len(branch)), branch] = 1
        factors = contingencies.factors[branch[after], np.searchsorted(contingencies.lost, lost[after])]
        weights[np.flatnonzero(after), lost[after]] = factors
        limit_mw = np.where(after, self._network.emergency_limit_mw[branch], branches.limit_mw[branch])
        watched = Watched(
            kind=np.where(after, "contingency", "branch").astype(object),
            name=branches.names[branch],
            contingency=np.where(after, branches.names[lost], np.array(None)),
            period=period,
            bus=branches.from_bus[branch],
            min_mw=-limit_mw,
            max_mw=limit_mw,
            penalty_price=np.full(len(branch), self._spec.settings.penalties.line),
        )
        self._add(configuration, watched, weights)

    def _add_operator_constraints(self, configuration: Configuration, periods: Indices) -> None:
        model, market = self._model, self._model.market
        given, network = market.constraints, self._network
        which, period = (
            np.repeat(np.arange(len(given.names)), len(periods)),
            np.tile(periods, len(given.names)),
        )
        on_unit, on_link = given.on_unit[which], given.on_link[which]
        buses = np.concatenate(
            [network.branches.from_bus, network.links.to_bus, market.bus[: len(market.fleet)]]
        )
        first_term = (np.hstack([given.on_branch, given.on_link, given.on_unit]) != 0).argmax(axis=1)
        watched = Watched(
            kind=given.kind[which],
            name=given.names[which],
            contingency=np.full(len(which), None),
            period=period,
            bus=buses[first_term[which]],
            min_mw=given.min_mw[which],
            max_mw=given.max_mw[which],
            penalty_price=given.penalty_price[which],
        )
        self._add(
            configuration,
            watched,
            given.on_branch[which],
            (model.output.above, on_unit),
            (model.commitment.online, on_unit * market.fleet.min_mw),
            (model.balance.link_forward, on_link),
            (model.balance.link_back, -on_link),
        )

    def _add_unused_imports(self) -> None:
        """imports + unused imports = the interface's limit"""
        market, program, watched = self._model.market, self._program, self.watched
        zone, self._imported = np.nonzero(
            watched.name == market.constraints.names[market.zones.interface, None]
        )
        rows, unused = self.rows[self._imported], self._model.reserve_totals.unused_imports
        entries = program.matrix[rows].tolil()
        entries[np.arange(len(rows)), self._slacks[:, self._imported]] = 0
        entries[np.arange(len(rows)), unused[zone, watched.period[self._imported]]] = 1
        self._import_rows = program.add_rows(
            entries.tocsr(), program.row_upper[rows], program.row_upper[rows]
        )

    def _add(
        self, configuration: Configuration, new: Watched, on_branch: Floats, *terms: tuple[Indices, Floats]
    ) -> None:
        """A term is columns by place and interval, and coefficients by limit and place."""
        network, program = configuration.network, self._program
        entries = sparse.csr_array((len(new.period), len(program.cost)))
        for columns, coefficients in (
            (self._model.balance.injection, network.times_shift_factors(on_branch.T).T),
            *terms,
        ):
            row, place = np.nonzero(abs(coefficients) > _NOISE)
            at = row, columns[place, new.period[row]]
            entries += sparse.csr_array((coefficients[row, place], at), shape=entries.shape)
        loop_mw = on_branch @ network.loop_flow_mw
        rows = program.add_rows(entries, new.min_mw - loop_mw, new.max_mw - loop_mw)
        slacks = [
            program.add_slacks(rows, sign, new.penalty_price * self._spec.grid.step_h) for sign in (-1, 1)
        ]
        self.rows, self._loop_mw = np.append(self.rows, rows), np.append(self._loop_mw, loop_mw)
        self._slacks = np.hstack([self._slacks, slacks])
        self.watched = Watched(
            *(np.append(getattr(self.watched, each.name), getattr(new, each.name)) for each in fields(new))
        )
