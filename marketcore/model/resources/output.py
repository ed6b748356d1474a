"""Generators' output: its offered cost, its limits and its ramps."""

import numpy as np

from marketcore.domain.arrays import Floats, any_along
from marketcore.model.algebra import Algebra, earlier, later
from marketcore.model.market import Market
from marketcore.model.program import Program, take
from marketcore.model.reach import initial_output_mw
from marketcore.model.resources.awards import Awards
from marketcore.model.resources.commitment import Commitment
from marketcore.model.spec import Spec


class Output:
    """output = min_mw * online + above"""

    def __init__(self, algebra: Algebra, market: Market, commitment: Commitment, awards: Awards) -> None:
        self.market, self.commitment = market, commitment
        fleet, upward = market.fleet, market.products.upward
        units = np.arange(len(fleet))
        self.above = algebra.variables("above_minimum", np.ones(len(fleet), dtype=bool), units)
        above, online = algebra[self.above], algebra[commitment.online]
        start, stop = algebra[commitment.start], algebra[commitment.stop]
        award = algebra[awards.mw[units]]
        up, down = award[:, upward].sum(axis=1), award[:, ~upward].sum(axis=1)
        eligible = market.products.eligible[units]
        max_mw, min_mw, ramp_mw = fleet.max_mw[:, None], fleet.min_mw[:, None], fleet.ramp_mw[:, None]
        startup_mw, shutdown_mw = fleet.startup_mw[:, None], fleet.shutdown_mw[:, None]

        # Each rise in the offer's price is paid on the MW beyond it: beyond >= above - kink * online
        self._beyond = algebra.variables("beyond_kink", market.has_kink, units)
        unit = np.nonzero(market.has_kink)[0]
        body = above[unit] - market.kink_mw[market.has_kink, None] * online[unit]
        self._kink = algebra.constraints(
            "kink", body - algebra[self._beyond[market.has_kink]], market.has_kink
        )

        # above + upward awards <= (max - min) * online, and likewise within availability
        g = fleet.has_status
        loaded = np.zeros_like(above)
        loaded[g] = above[g] - (max_mw - min_mw)[g] * online[g]
        self._capacity = algebra.constraints("capacity", loaded[g] + up[g], g)
        g = any_along(eligible[:, upward], 1)
        self._headroom = algebra.constraints("headroom", above[g] + up[g], g)
        # above - downward awards >= the floor
        g = any_along(eligible[:, ~upward], 1)
        self._footroom = algebra.constraints("footroom", above[g] - down[g], g)

        # above <= (max - min) * online - (max - startup) * start[t] - (max - shutdown) * stop[t+1].
        # A unit that may run for one interval needs a row for each of the two terms.
        self._stop_cut_mw = max_mw - shutdown_mw
        self._joint_cut_mw = self._stop_cut_mw * (fleet.min_up[:, None] > 1)
        g = (startup_mw < max_mw)[:, 0] | (self._joint_cut_mw > 0)[:, 0]
        body = loaded[g] + (max_mw - startup_mw)[g] * start[g] + self._joint_cut_mw[g] * later(stop[g])
        self._starting = algebra.constraints("starting", body, g)
        g = (self._stop_cut_mw > self._joint_cut_mw)[:, 0]
        self._stopping = algebra.constraints("stopping", loaded[g] + self._stop_cut_mw[g] * later(stop[g]), g)

        # above[t] - above[t-1] <= ramp * online[t] + (startup - min - ramp) * start[t], and its mirror
        # image (Damci-Kurt, Kucukyavuz, Rajan and Atamturk 2016).
        g = fleet.ramp_mw < fleet.span_mw
        rise = above[g] - earlier(above[g])
        body = rise - ramp_mw[g] * online[g] - (startup_mw - min_mw - ramp_mw)[g] * start[g]
        self._ramp_up = algebra.constraints("ramp_up", body, g)
        body = rise + ramp_mw[g] * earlier(online[g]) + (shutdown_mw - min_mw - ramp_mw)[g] * stop[g]
        self._ramp_down = algebra.constraints("ramp_down", body, g)

    def load(self, program: Program, spec: Spec) -> None:
        self._load_limits(program, spec)
        self._load_ramps(program, spec)
        self._load_offers(program, spec)

    def _load_limits(self, program: Program, spec: Spec) -> None:
        fleet, reach, available_mw = self.market.fleet, spec.reach, spec.conditions.available_mw
        floor_mw, ceiling_mw, room_mw = (
            np.maximum(mw - fleet.min_mw[:, None], 0) * reach.may_be_online
            for mw in (reach.floor_mw, reach.ceiling_mw, available_mw)
        )
        program.bound(self.above, floor_mw, ceiling_mw)
        program.at_most(self._capacity, 0, reach.may_be_online)
        derated = (available_mw < fleet.max_mw[:, None]) | ~fleet.has_status[:, None]
        program.at_most(self._headroom, room_mw, derated & reach.may_be_online)
        program.at_least(self._footroom, floor_mw, reach.may_be_online)
        goes_out = later(available_mw <= 0)  # it then stops from any output
        may_start, may_stop = (
            take(program.upper, c) > 0 for c in (self.commitment.start, self.commitment.stop)
        )
        program.at_most(self._starting, self._joint_cut_mw * goes_out, may_start | later(may_stop))
        program.at_most(self._stopping, 0, later(may_stop) & ~goes_out)

    def _load_ramps(self, program: Program, spec: Spec) -> None:
        fleet, state, available_mw = self.market.fleet, spec.state, spec.conditions.available_mw
        was_mw = initial_output_mw(fleet, state)
        was_above_mw = np.maximum(was_mw - fleet.min_mw, 0)
        known = np.ones(available_mw.shape, dtype=bool)
        known[:, 0] = ~np.isnan(was_mw)
        rise_mw = np.zeros(available_mw.shape)
        rise_mw[:, 0] = was_above_mw
        program.at_most(self._ramp_up, rise_mw, known & spec.reach.may_be_online)
        # Output may fall with availability.
        fall_mw = np.maximum(earlier(available_mw) - available_mw, 0)
        fall_mw[:, 0] = np.maximum(fleet.ramp_mw, was_mw - available_mw[:, 0]) - was_above_mw
        known[:, 0] &= ~state.offline & spec.reach.may_be_online[:, 0]
        program.at_least(self._ramp_down, -fall_mw, known & (available_mw > 0))

    def _load_offers(self, program: Program, spec: Spec) -> None:
        market, step_h = self.market, spec.grid.step_h
        price_step = spec.conditions.offer_price_step
        above_min_mw = spec.conditions.offer_edge_mw - market.fleet.min_mw[:, None, None]
        kinks = above_min_mw > 0
        at_min_per_h = (price_step * np.maximum(-above_min_mw, 0)).sum(axis=1)
        program.charge(self.commitment.online, at_min_per_h * step_h)
        program.charge(self.above, (price_step * ~kinks).sum(axis=1) * step_h * spec.energy_weight)
        program.charge(self._beyond, price_step * step_h * spec.energy_weight)
        live = kinks & (price_step > 0) & spec.reach.may_be_online[:, None, :]
        program.at_most(self._kink, above_min_mw - market.kink_mw[:, :, None], live)
        program.bound(self._beyond, 0, np.where(live, np.inf, 0))

    def mw(self, x: Floats) -> Floats:
        online = take(x, self.commitment.online)
        return np.asarray(self.market.fleet.min_mw[:, None] * online + take(x, self.above))
