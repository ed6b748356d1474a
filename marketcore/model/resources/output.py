"""Generators' output: its offered cost and its limits."""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices, any_along
from marketcore.model.algebra import Algebra, later
from marketcore.model.market import Market
from marketcore.model.program import Program, take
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
        award = algebra[awards.mw[units]]
        up, down = award[:, upward].sum(axis=1), award[:, ~upward].sum(axis=1)
        eligible = market.products.eligible[units]
        self.upward = up

        # Each rise in the offer's price is paid on the MW beyond it: beyond >= above - kink * online.
        # Next to a start or a stop, a share of the unit may not even reach the kink.
        self.beyond = algebra.variables("beyond_kink", market.has_kink, units)
        unit = np.nonzero(market.has_kink)[0]
        kink_mw = market.kink_mw + fleet.min_mw[:, None]
        start_cut_mw = np.maximum(kink_mw - fleet.startup_mw[:, None], 0)
        self._stop_cut_mw = np.maximum(kink_mw - fleet.shutdown_mw[:, None], 0) * (fleet.min_up[:, None] > 1)
        body = above[unit] - market.kink_mw[market.has_kink, None] * online[unit]
        body += start_cut_mw[market.has_kink, None] * algebra[commitment.start[unit]]
        body += self._stop_cut_mw[market.has_kink, None] * algebra.earlier(commitment.stop, -1)[unit]
        self._kink = algebra.constraints(
            "kink", body - algebra[self.beyond[market.has_kink]], market.has_kink
        )

        # above + upward awards <= (max - min) * online, and likewise within availability
        g = fleet.has_status
        self.capacity = algebra.constraints(
            "capacity", above[g] + up[g] - fleet.span_mw[g, None] * online[g], g
        )
        g = any_along(eligible[:, upward], 1)
        self._headroom = algebra.constraints("headroom", above[g] + up[g], g)
        # above - downward awards >= the floor
        g = any_along(eligible[:, ~upward], 1)
        self._footroom = algebra.constraints("footroom", above[g] - down[g], g)

    def load(self, program: Program, spec: Spec) -> None:
        self._load_limits(program, spec)
        self._load_offers(program, spec)

    def _load_limits(self, program: Program, spec: Spec) -> None:
        fleet, reach, available_mw = self.market.fleet, spec.reach, spec.conditions.available_mw
        floor_mw, ceiling_mw, room_mw = (
            np.maximum(mw - fleet.min_mw[:, None], 0) * reach.may_be_online
            for mw in (reach.floor_mw, reach.ceiling_mw, available_mw)
        )
        program.bound(self.above, floor_mw, ceiling_mw)
        program.at_most(self.capacity, 0, reach.may_be_online)
        derated = (available_mw < fleet.max_mw[:, None]) | ~fleet.has_status[:, None]
        program.at_most(self._headroom, room_mw, derated & reach.may_be_online)
        program.at_least(self._footroom, floor_mw, reach.may_be_online)

    def _load_offers(self, program: Program, spec: Spec) -> None:
        market, step_h = self.market, spec.grid.step_h
        price_step = spec.conditions.offer_price_step
        above_min_mw = spec.conditions.offer_edge_mw - market.fleet.min_mw[:, None, None]
        kinks = above_min_mw > 0
        at_min_per_h = (price_step * np.maximum(-above_min_mw, 0)).sum(axis=1)
        program.charge(self.commitment.online, at_min_per_h * step_h)
        program.charge(self.above, (price_step * ~kinks).sum(axis=1) * step_h * spec.energy_weight)
        program.charge(self.beyond, price_step * step_h * spec.energy_weight)
        live = kinks & (price_step > 0) & spec.reach.may_be_online[:, None, :]
        goes_out = later(spec.conditions.available_mw <= 0)[:, None, :]  # it then stops from any output
        spared_mw = self._stop_cut_mw[:, :, None] * goes_out
        program.at_most(self._kink, above_min_mw - market.kink_mw[:, :, None] + spared_mw, live)
        program.bound(self.beyond, 0, np.where(live, np.inf, 0))

    def add_limits(
        self,
        program: Program,
        unit: Indices,
        period: Indices,
        slack: tuple[Indices, float],
        least_mw: Floats | float = -np.inf,
        most_mw: Floats | float = np.inf,
    ) -> None:
        """least <= output + coefficient * slack <= most, for each unit and interval that is listed."""
        if not len(unit):
            return
        rows, ones, min_mw = np.arange(len(unit)), np.ones(len(unit)), self.market.fleet.min_mw[unit]
        has_minimum = min_mw > 0
        terms = [
            (rows, self.above[unit, period], ones),
            (rows[has_minimum], self.commitment.online[unit, period][has_minimum], min_mw[has_minimum]),
            (rows, slack[0], slack[1] * ones),
        ]
        row, column, value = (np.concatenate(part) for part in zip(*terms, strict=True))
        entries = sparse.csr_array((value, (row, column)), shape=(len(unit), len(program.cost)))
        program.add_rows(entries, least_mw * ones, most_mw * ones)

    def mw(self, x: Floats) -> Floats:
        online = take(x, self.commitment.online)
        return np.asarray(self.market.fleet.min_mw[:, None] * online + take(x, self.above))
