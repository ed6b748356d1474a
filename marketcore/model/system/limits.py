"""Limits on flows. A branch's joins the programme only once a solution comes near it (Xavier et al. 2019)."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from marketcore.domain.arrays import Floats, Indices, Names, total_by
from marketcore.model.algebra import ABSENT
from marketcore.model.builder import Model
from marketcore.model.penalties import SOFT_SHARE, line_penalties
from marketcore.model.program import Program, matrix_of
from marketcore.model.spec import Spec
from marketcore.model.system.injections import NOISE, Entries, Injections, best_of_each
from marketcore.network.topology import Configuration, Topology

_AT_LIMIT_MW = 1e-3  # a branch this close to its limit may set a price
_NEAR = 0.9  # when one branch is at its limit, those loaded beyond this share are added with it
_SAME_MW = 1e-6
_ROUND_ENTRIES, _FEWEST_ROWS = 10_000, 15  # an interval gains rows with about this many entries in a round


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
    penalty_price: Floats  # for the first `SOFT_SHARE` of the limit
    steep_price: Floats  # past that

    def mean_penalty(self, mw: Floats, excess_mw: Floats) -> Floats:
        """What each MW of excess costs on average, at these flows or sums."""
        broken_mw = np.where(mw > self.max_mw - _AT_LIMIT_MW, self.max_mw, self.min_mw)
        past_share = np.maximum(excess_mw - SOFT_SHARE * abs(broken_mw), 0) / np.maximum(excess_mw, 1e-12)
        return np.asarray(self.penalty_price + (self.steep_price - self.penalty_price) * past_share)


class Limits:
    """min <= shift factors @ injections + loop flow + other terms - over + under <= max"""

    def __init__(
        self, model: Model, topology: Topology, injections: Injections, program: Program, spec: Spec
    ) -> None:
        self._model, self._topology, self._program, self._spec = model, topology, program, spec
        self._network, self._injections = model.market.network, injections
        whole, names = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=object)
        self._seen = np.zeros((topology.branches, spec.grid.count), dtype=bool)  # on the intact network
        self._pairs, self._factor = np.zeros((3, 0), dtype=np.int64), np.zeros(0)  # branch, lost, interval
        self.watched = Watched(names, names, names, whole, whole, *np.zeros((4, 0)))
        limits_mw = np.concatenate([self._network.branches.limit_mw, self._network.emergency_limit_mw])
        self._has_branch_limits = bool(np.isfinite(limits_mw).any())
        # By step of the penalty, over or under, and limit. A penalty that the case sets has one step.
        self.slacks = np.zeros((1 if spec.settings.penalties.line else 2, 2, 0), dtype=np.int64)
        self.rows, self._loop_mw = whole, np.zeros(0)
        self._import_rows, self._imported = whole, whole
        self._loop_flow_mw = topology.loop_flow_mw  # by branch and interval
        self._on_branches: list[tuple[Indices, Indices, Indices, Floats]] = []  # row, branch, period, weight
        if len(model.market.constraints.names):
            for configuration, periods in topology.spans:
                self._add_operator_constraints(configuration, periods)

    @cached_property
    def _penalties(self) -> Floats:
        """By step and interval."""
        return np.array(line_penalties(self._model.market, self._spec))

    def tighten(self, x: Floats) -> bool:
        """Adds the limits that x reaches, and says whether there were any."""
        return self.watch(self._injections.mw(x))

    def watch(self, injection_mw: Floats) -> bool:
        """The same for these injections. Where they reach many, the most loaded come first."""
        if not self._has_branch_limits:
            return False
        flow_mw, added = self._topology.flows_mw(injection_mw), False
        most = max(_ROUND_ENTRIES // max(len(self._injections.inside), 1), _FEWEST_ROWS)
        for configuration, periods in self._topology.spans:
            branch, lost, period, factor, mw = self._near(configuration, flow_mw, periods)
            limit_mw = self._limit_mw(branch, lost)
            if (reached := mw > limit_mw - _AT_LIMIT_MW).any():
                best = best_of_each(period, reached + mw / np.maximum(limit_mw, _AT_LIMIT_MW), most)
                self._add_branches(configuration, branch[best], lost[best], period[best], factor[best])
                added = True
        return added

    def set_loop_flows(self, loop_flow_mw: Floats) -> None:
        """Moves every row's bounds to these loop flows, by branch and interval."""
        program, change_mw = self._program, loop_flow_mw - self._loop_flow_mw
        moved_mw = np.zeros(len(program.row_lower))
        for rows, branch, period, weight in self._on_branches:
            np.add.at(moved_mw, rows, weight * change_mw[branch, period])
        program.row_lower -= moved_mw
        program.row_upper -= moved_mw
        self._loop_mw = self._loop_mw + moved_mw[self.rows]
        self._loop_flow_mw = loop_flow_mw.copy()

    def mw(self, x: Floats) -> Floats:
        """Each watched flow or sum."""
        if not len(self.rows):
            return np.zeros(0)
        over_mw, under_mw = x[self.slacks].sum(axis=0)
        constant_mw = self._loop_mw + self._injections.held_mw(self.rows)
        return np.asarray((self._program.matrix @ x)[self.rows] + over_mw - under_mw + constant_mw)

    def excess_mw(self, x: Floats) -> Floats:
        return np.asarray(x[self.slacks].sum(axis=(0, 1)))

    def duals(self, duals: Floats) -> Floats:
        """By watched limit. An interface's includes what a zone's ORDC pays for unused imports."""
        own = duals[self.rows]
        np.add.at(own, self._imported, duals[self._import_rows])
        return np.asarray(own)

    def worth(self, duals: Floats) -> Floats:
        """By column, what these limits pay for one unit of it."""
        return self._program.worth(self._own_duals(duals))

    def congestion(self, duals: Floats, worth: Floats) -> Floats:
        """By bus and interval, what they pay for a MW. `worth` is that of each column."""
        return self._injections.worth(self._own_duals(duals), worth[self._injections.column])

    def _own_duals(self, duals: Floats) -> Floats:
        """By row of the programme, and 0 for all but these limits."""
        own = np.zeros(len(self._program.row_lower))
        own[self.rows] = self.duals(duals)
        return own

    def _limit_mw(self, branch: Indices, lost: Indices) -> Floats:
        network = self._network
        return np.where(lost == ABSENT, network.branches.limit_mw[branch], network.emergency_limit_mw[branch])

    def _near(
        self, configuration: Configuration, flow_mw: Floats, periods: Indices
    ) -> tuple[Indices, Indices, Indices, Floats, Floats]:
        """Unwatched limits that are nearly reached: branch, lost branch, interval, outage factor and flow."""
        network, own_mw = configuration.network, flow_mw[:, periods]
        near = abs(own_mw) > _NEAR * network.branches.limit_mw[:, None] - _AT_LIMIT_MW
        branch, at = np.nonzero(near & network.in_service[:, None] & ~self._seen[:, periods])
        intact = branch, np.full(len(at), ABSENT), periods[at], np.zeros(len(at)), abs(own_mw[branch, at])
        if not len(configuration.contingencies.lost):
            return intact
        here = np.isin(self._pairs[2], periods)
        branch, lost, period = self._pairs[:, here]
        at = np.searchsorted(periods, period)
        worst = configuration.contingencies.worst(own_mw, np.array([branch, lost, at]))
        # Where a watched contingency holds, so do all that load the branch no more.
        watched_mw = abs(own_mw[branch, at] + self._factor[here] * own_mw[lost, at])
        holds = watched_mw < network.emergency_limit_mw[branch] + _AT_LIMIT_MW / 2
        covered_mw = np.full(own_mw.shape, -np.inf)
        np.maximum.at(covered_mw, (branch[holds], at[holds]), watched_mw[holds] + _SAME_MW)
        new = worst.mw > covered_mw[worst.branch, worst.period]
        after = worst.branch, worst.lost, periods[worst.period], worst.factor, worst.mw
        branch, lost, period, factor, mw = (np.append(a, b[new]) for a, b in zip(intact, after, strict=True))
        return branch, lost, period, factor, mw

    def _add_branches(
        self, configuration: Configuration, branch: Indices, lost: Indices, period: Indices, factor: Floats
    ) -> None:
        branches, after, each = self._network.branches, lost != ABSENT, np.arange(len(branch))
        self._seen[branch[~after], period[~after]] = True
        self._pairs = np.hstack([self._pairs, [branch[after], lost[after], period[after]]])
        self._factor = np.append(self._factor, factor[after])
        limit_mw = self._limit_mw(branch, lost)
        watched = Watched(
            kind=np.where(after, "contingency", "branch").astype(object),
            name=branches.names[branch],
            contingency=np.where(after, branches.names[lost], np.array(None)),
            period=period,
            bus=branches.from_bus[branch],
            min_mw=-limit_mw,
            max_mw=limit_mw,
            penalty_price=self._penalties[0, period],
            steep_price=self._penalties[1, period],
        )
        weights = np.append(np.ones(len(branch)), factor[after])
        self._add(
            configuration, watched, (np.append(each, each[after]), np.append(branch, lost[after]), weights)
        )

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
        own_price = given.penalty_price[which]
        first_term = (np.hstack([given.on_branch, given.on_link, given.on_unit]) != 0).argmax(axis=1)
        watched = Watched(
            kind=given.kind[which],
            name=given.names[which],
            contingency=np.full(len(which), None),
            period=period,
            bus=buses[first_term[which]],
            min_mw=given.min_mw[which],
            max_mw=given.max_mw[which],
            penalty_price=np.where(np.isnan(own_price), self._penalties[0, period], own_price),
            steep_price=np.where(np.isnan(own_price), self._penalties[1, period], own_price),
        )
        terms = []
        for columns, coefficients in (
            (model.output.above, on_unit),
            (model.commitment.online, on_unit * market.fleet.min_mw),
            (model.balance.link_forward, on_link),
            (model.balance.link_back, -on_link),
        ):
            row, place = np.nonzero(abs(coefficients) > NOISE)
            terms.append((row, columns[place, period[row]], coefficients[row, place]))
        row, branch = np.nonzero(given.on_branch[which])
        on_branch, first = (row, branch, given.on_branch[which[row], branch]), len(self.rows)
        self._add(configuration, watched, on_branch, *terms)
        # imports + unused imports = the interface's limit
        for zone, interface in enumerate(market.zones.interface.tolist()):
            if len(own := np.flatnonzero(which == interface)):
                flows, *others = (_of_rows(each, own) for each in (on_branch, *terms))
                unused = np.arange(len(own)), model.reserve_totals.unused_imports[zone, periods], np.ones(1)
                limit_mw = watched.max_mw[own]
                rows = self._add_rows(configuration, flows, [*others, unused], periods, limit_mw, limit_mw)[0]
                self._import_rows = np.append(self._import_rows, rows)
                self._imported = np.append(self._imported, first + own)

    def _add(self, configuration: Configuration, new: Watched, on_branch: Entries, *terms: Entries) -> None:
        program, each = self._program, np.arange(len(new.period))
        price = np.array([[new.penalty_price] * 2, [new.steep_price] * 2])[: len(self.slacks)]
        slacks = program.add_columns(price.ravel() * self._spec.grid.step_h).reshape(price.shape)
        if len(slacks) > 1:
            stepped = new.steep_price > new.penalty_price
            program.bound(
                slacks[0], 0, np.where(stepped, SOFT_SHARE * np.abs([new.max_mw, new.min_mw]), np.inf)
            )
            program.bound(slacks[1], 0, np.where(stepped, np.inf, 0))
        inside = [*terms, (each, slacks, np.array([[-1.0], [1.0]]))]
        rows, loop_mw = self._add_rows(configuration, on_branch, inside, new.period, new.min_mw, new.max_mw)
        self.rows, self._loop_mw = np.append(self.rows, rows), np.append(self._loop_mw, loop_mw)
        self.slacks = np.concatenate([self.slacks, slacks], axis=2)
        self.watched = Watched(
            *(np.append(getattr(self.watched, each.name), getattr(new, each.name)) for each in fields(new))
        )

    def _add_rows(
        self,
        configuration: Configuration,
        on_branch: Entries,
        terms: list[Entries],
        period: Indices,
        min_mw: Floats,
        max_mw: Floats,
    ) -> tuple[Indices, Floats]:
        """The new rows, and the loop flow in each."""
        injections, (row, branch, weight) = self._injections, on_branch
        weighed, at = np.unique(branch, return_inverse=True)
        weights = matrix_of(row, at, weight, (len(period), len(weighed)))
        loop_mw = total_by(row, weight * self._loop_flow_mw[branch, period[row]], len(period))
        factors = weights @ configuration.shift_factors(weighed)[:, injections.inside]
        each, place = np.nonzero(abs(factors) > NOISE)
        inside = [(each, injections.column[place, period[each]], factors[each, place]), *terms]
        places = row, injections.buses + branch, weight
        rows = injections.add_rows(inside, places, period, min_mw - loop_mw, max_mw - loop_mw)
        self._on_branches.append((rows[row], branch, period[row], weight))
        return rows, loop_mw


def _of_rows(entries: Entries, rows: Indices) -> Entries:
    """Those of some rows, which are numbered from 0 again."""
    own = np.isin(entries[0], rows)
    return np.searchsorted(rows, entries[0][own]), entries[1][own], entries[2][own]
