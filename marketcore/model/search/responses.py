"""What each unit would do at given prices, found without a solver.

Prices come as a cost for each column. They include the duals of the ramp rows, so the intervals are linked
only by the unit's status, and by its climb after a start and its descent before a stop.
"""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.builder import Model
from marketcore.model.program import Program, take
from marketcore.model.resources.ramps import first_cuts_mw, trajectory_cuts_mw
from marketcore.model.search.paths import Paths
from marketcore.model.spec import Spec

_Steps = tuple[Floats, Floats]  # by step, unit and interval: where a slope rises, and by how much


@dataclass(frozen=True)
class StatusCosts:
    """By unit and interval, with output and reserves at their best. The others add to `offline`."""

    offline: Floats
    online: Floats
    start: Floats
    stop: Floats
    overlap: Floats  # what a run of one interval saves


def plain_units(model: Model, program: Program, spec: Spec) -> Indices:
    """Those with a choice to make, and no outage, schedule or energy limit that paths would have to know."""
    fleet, reach, available_mw = model.market.fleet, spec.reach, spec.conditions.available_mw
    steady = (available_mw == available_mw[:, :1]) & (available_mw > 0)
    unbound = (reach.floor_mw <= fleet.min_mw[:, None]) & (reach.ceiling_mw >= available_mw)
    timed = np.isfinite(take(program.row_upper, model.commitment.min_up))
    choosing = (reach.may_be_online & ~reach.must_be_online).any(axis=1)
    plain = (steady & unbound & timed).all(axis=1) & fleet.committable & ~fleet.energy_limited
    return np.flatnonzero(plain & choosing)


class Responses:
    def __init__(self, model: Model, program: Program, spec: Spec, units: Indices) -> None:
        self._model, self._units, self._upper = model, units, program.upper.copy()
        fleet, conditions = model.market.fleet, spec.conditions
        self.paths = Paths(model, program, spec, units)
        own = model.own_rows
        self._inner_rows = own.rows[own.implying & np.isin(model.row_owner[own.rows], units)]
        self._room_mw = conditions.available_mw[units] - fleet.min_mw[units, None]
        self._kink_mw = np.moveaxis(conditions.offer_edge_mw[units] - fleet.min_mw[units, None, None], 1, 0)
        resting = np.isfinite(take(program.row_upper, model.non_spin.rested[units]))
        self._unready = np.where(
            model.non_spin.rests[units], spec.grid.periods(model.non_spin.unready_h[units]), 0
        )
        self._resting = resting

        # A start's and a stop's limits add up as long as both fit into the minimum run.
        rise_mw, fall_mw = (mw[units] for mw in trajectory_cuts_mw(fleet))
        min_up, climb, descent = fleet.min_up[units], (rise_mw > 0).sum(axis=1), (fall_mw > 0).sum(axis=1)
        climb = np.minimum(climb, np.maximum(min_up - np.minimum(descent, min_up // 2), 1))
        cut_mw = np.array(
            [first_cuts_mw(rise_mw, climb), first_cuts_mw(fall_mw, np.maximum(min_up - climb, 1))]
        )
        # One entry for each limit: before a stop or not, its unit, and its distance from the start or stop.
        self._stops, self._limited, self._lag = stops, unit, lag = np.nonzero(cut_mw[:, :, : spec.grid.count])
        cut_mw, span_mw = cut_mw[stops, unit, lag], fleet.span_mw[units[unit]]
        last_mw = (fleet.max_mw - fleet.loaded_shutdown_mw)[units[unit]] * (lag == 0)
        loaded_cut_mw = np.where(stops, last_mw, cut_mw) * fleet.pglib_rules
        self._limit_mw = (span_mw - cut_mw)[:, None]
        self._limited_room_mw = np.minimum(self._room_mw[unit], (span_mw - loaded_cut_mw)[:, None])
        self._brief = min_up == 1

    def outer(self, duals: Floats) -> Floats:
        """These duals, but for those of the rows that the responses keep by themselves."""
        duals = duals.copy()
        duals[self._inner_rows] = 0
        return duals

    def best(self, cost: Floats) -> tuple[Floats, Flags]:
        """Each unit's least cost, and a path that has it."""
        costs = self.costs(cost)
        least, path = self.paths.cheapest(costs.online, costs.start, costs.stop, costs.overlap)
        return least + costs.offline.sum(axis=1), path

    def costs(self, cost: Floats) -> StatusCosts:
        model, units, fleet = self._model, self._units, self._model.market.fleet
        commitment, count = model.commitment, self._room_mw.shape[1]
        live = take(self._upper, model.output.beyond[units]) > 0
        kinks = self._kink_mw, np.moveaxis(take(cost, model.output.beyond[units]) * live, 1, 0)
        slope, up, down = cost[model.output.above[units]], self._awards(cost, True), self._awards(cost, False)
        full, best_mw = _least_cost(slope, kinks, up, down, self._room_mw, None)

        unit, room_mw = self._limited, self._limited_room_mw
        kinks, up, down = ((at[:, unit], size[:, unit]) for at, size in (kinks, up, down))
        mw = best_mw[unit]
        if (
            fleet.pglib_rules and ((up[0] < self._room_mw[unit]) & (up[1] > 0)).any()
        ):  # less room moves the best
            mw = _least_cost(slope[unit], kinks, up, down, room_mw, None)[1]
        lost = np.zeros((2, self._lag.max(initial=0) + 1, *full.shape))
        limited = _least_cost(slope[unit], kinks, up, down, room_mw, np.minimum(mw, self._limit_mw))[0]
        lost[self._stops, self._lag, unit] = limited - full[unit]
        start, stop = cost[commitment.start[units]], cost[commitment.stop[units]]
        for n, (climbing, descending) in enumerate(np.moveaxis(lost, 1, 0)):
            start[:, : count - n] += climbing[:, n:]
            stop[:, n + 1 :] += descending[:, : count - n - 1]
        overlap = lost[:, 0].min(axis=0) * self._brief[:, None]

        columns = model.non_spin.mw[units]
        offline = np.minimum(take(cost, columns), 0) * take(self._upper, columns)
        for n in range(min(self._unready.max(initial=0), count)):
            stop[:, : count - n] -= (offline * self._resting * (n < self._unready)[:, None])[:, n:]
        return StatusCosts(offline, cost[commitment.online[units]] + full - offline, start, stop, overlap)

    def _awards(self, cost: Floats, upward: bool) -> _Steps:
        """The worth of room for awards: the dearest product first, as far as response times allow.

        Its slope falls by the steps, so room is worth sum(size * min(room, at)).
        """
        products, units = self._model.market.products, self._units
        which = np.flatnonzero((products.upward == upward) & products.eligible[units].any(axis=0))
        columns = np.moveaxis(self._model.awards.mw[units][:, which], 1, 0)
        worth = np.maximum(-take(cost, columns), 0)
        order = np.argsort(-worth, axis=0, kind="stable")
        worth, mw = (np.take_along_axis(each, order, 0) for each in (worth, take(self._upper, columns)))
        minutes, times = (
            products.response_min[which][order],
            np.unique(products.response_min[which])[:, None, None],
        )
        left_mw = self._model.market.fleet.ramp_mw_per_min[units, None] * times + np.zeros(worth.shape[1:])
        for rank in range(len(which)):
            limits = minutes[rank] <= times
            mw[rank] = np.minimum(mw[rank], np.where(limits, left_mw, np.inf).min(axis=0))
            left_mw -= limits * mw[rank]
        return mw.cumsum(axis=0), -np.diff(worth, axis=0, append=0)


def _least_cost(
    slope: Floats, kinks: _Steps, up: _Steps, down: _Steps, room_mw: Floats, mw: Floats | None
) -> tuple[Floats, Floats]:
    """An online interval's cost at this output above the minimum, or else at the best; and that output."""
    if mw is None:
        at_mw = np.concatenate([kinks[0], room_mw - up[0], down[0], room_mw[None]])
        size = np.concatenate([kinks[1], up[1], down[1], np.full(room_mw[None].shape, np.inf)])
        order, first = np.argsort(at_mw, axis=0), slope - down[1].sum(axis=0)
        rises = first + np.take_along_axis(size, order, 0).cumsum(axis=0) >= 0
        turn = np.take_along_axis(order, rises.argmax(axis=0)[None], 0)
        mw = np.where(first < 0, np.take_along_axis(at_mw, turn, 0)[0].clip(0), 0.0)
    cost = slope * mw + (kinks[1] * np.maximum(mw - kinks[0], 0)).sum(axis=0)
    cost -= (up[1] * np.minimum(room_mw - mw, up[0])).sum(axis=0) + (down[1] * np.minimum(mw, down[0])).sum(
        axis=0
    )
    return cost, mw
