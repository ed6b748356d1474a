"""The ORDC in the objective: the value of the reserves that are not held, drawn by tangents.

Tangents lie below that convex value, so a bound on the drawn programme is a bound on the exact one.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.ordc import Scarcity
from marketcore.model.algebra import Algebra, Terms
from marketcore.model.market import Market
from marketcore.model.penalties import lacks_capacity, reserve_cap
from marketcore.model.program import Program
from marketcore.model.resources.awards import Awards
from marketcore.model.spec import Spec
from marketcore.model.system.requirements import Requirements

_FIRST_LOLPS = np.append([0.99, 0.95, 0.85], 0.7 / 1.5 ** np.arange(60))
_LEAST_PRICE = 0.004  # $/MWh; past the tangent of about this slope, reserves are worth nothing
_TOLERANCE, _TOLERANCE_PRICE = 0.002, 0.01
_ADDED = 14  # tangents added to a curve in one round


def scarcity(market: Market, spec: Spec) -> list[Scarcity]:
    """Each interval's curve: the system's, then each zone's."""
    ordc, conditions, zones = spec.settings.active_ordc, spec.conditions, market.zones
    if ordc is None:
        return []
    system = conditions.net_voll, ordc.minimum_mw, conditions.error_mean_mw, conditions.error_sigma_mw
    shapes = [(*system, spec.ruc_shift_mw)]
    # A zone's RUC amount is the capacity that was added in it.
    added_mw = zones.holds[:, : len(market.fleet)] @ (conditions.available_mw * spec.standby) * ordc.ruc_shift
    for z, share in enumerate(zones.voll_share):
        shapes += [
            (
                conditions.net_voll * share,
                zones.minimum_mw[z],
                zones.mean_mw[z],
                zones.sigma_mw[z],
                added_mw[z],
            )
        ]
    return [
        Scarcity(net_voll, minimum_mw, mean_mw, sigma_mw, ordc.margin_sigmas * sigma_mw, shift_mw)
        for shape in shapes
        for net_voll, minimum_mw, mean_mw, sigma_mw, shift_mw in np.transpose(np.broadcast_arrays(*shape))
    ]


class ReserveTotals:
    """Rs and R of the system and of each zone, and the rows in which each is compared with its curve."""

    def __init__(
        self,
        algebra: Algebra,
        market: Market,
        awards: Awards,
        non_spin: Terms,
        stand_in: Terms,
        requirements: Requirements,
    ) -> None:
        products, zones, units = market.products, market.zones, len(market.fleet)
        self.mw = algebra.variables("reserve_total", np.full((2, 1 + len(zones.names)), products.has_ordc))
        self.unused_imports = algebra.variables("unused_imports", np.ones(len(zones.names), dtype=bool))
        self._market, self._requirements = market, requirements
        # What deploying a MW of demand response for a zone's load would take from the curves is capped too.
        # From inside the zone it takes non-spin. From outside, the system's non-spin and unused imports.
        inside = zones.holds[:, :units]
        contracted = np.array([inside, ~inside]) @ market.fleet.demand_response
        self.forgone_non_spin = algebra.variables("non_spin_forgone", contracted)
        total = algebra[self.mw]
        held = np.zeros_like(total)
        for area, holds in enumerate([np.full(len(products.eligible), products.has_ordc), *zones.holds]):
            held[0, area] = algebra[awards.mw[products.eligible & products.in_ordc & holds[:, None]]].sum(
                axis=0
            )
            # Supply that stands in for demand response would have come out of the online reserves.
            held[0, area] -= stand_in[holds[:units]].sum(axis=0)
            held[1, area] = total[0, area] + non_spin[holds[:units]].sum(axis=0)
        held[0, 1:] += algebra[self.unused_imports]
        forgone = algebra[requirements.forgone[:, products.in_ordc]].sum(axis=1)
        held[0, 0] += forgone.sum(axis=0)
        for area, name in enumerate(zones.names, 1):
            held[0, area] += forgone[requirements.zones == name].sum(axis=0)
        from_inside, from_outside = algebra[self.forgone_non_spin]
        held[1, 0] += (from_inside + from_outside).sum(axis=0)
        held[1, 1:] += from_inside
        held[0, 1:] += from_outside
        self._sums = algebra.constraints("reserve_sum", held - total)  # their duals are the curves' prices
        self.rows, self.zonal_rows = self._sums[:, 0], self._sums[:, 1:]
        self.curve_rows = algebra.constraints("reserve_curve", total)

    def load(self, program: Program, spec: Spec) -> None:
        program.bound(self.mw, -np.inf, np.inf)
        program.bound(self.unused_imports, -np.inf, np.inf)
        program.equal(self._sums, 0)
        capped, step_h = spec.settings.penalties.cap_reserves, spec.grid.step_h
        cap, forgone = reserve_cap(self._market, spec), self._requirements.forgone
        program.bound(forgone, 0, np.where(capped & (self._most_worth(spec) > cap + 1e-6), np.inf, 0))
        program.charge(forgone, cap * step_h)
        from_inside, from_outside = self.forgone_non_spin
        program.bound(from_inside, 0, np.inf if capped else 0)
        program.bound(from_outside, 0, np.where(capped & lacks_capacity(self._market, spec), np.inf, 0))
        program.charge(self.forgone_non_spin, spec.conditions.net_voll / 2 * step_h)

    def _most_worth(self, spec: Spec) -> Floats:
        """By zone, product and interval: what an award would earn with no cap, if all were short."""
        products, curves, zones = self._market.products, self._market.zones, self._requirements.zones
        shortage_price = products.shortage_price[:, None] * (spec.conditions.requirement_mw > 0)
        heights = np.outer(1 + (zones[:, None] == curves.names) @ curves.voll_share, products.in_ordc)
        return np.asarray(
            products.counts(zones) @ shortage_price + heights[..., None] * spec.conditions.net_voll
        )


class Tangents:
    """reserves + shortfalls >= the point where the curve ends. Each shortfall costs one tangent's slope."""

    def __init__(self, market: Market, totals: ReserveTotals, program: Program, spec: Spec) -> None:
        intervals = scarcity(market, spec)
        curves = [one.online_curve for one in intervals] + [one.total_curve for one in intervals]
        self._program, self._step_h = program, spec.grid.step_h
        self._reserve, self._rows = totals.mw.ravel()[: len(curves)], totals.curve_rows.ravel()[: len(curves)]
        self._height, self._minimum_mw, self._mean_mw, self._sigma_mw = (
            np.array([getattr(curve, name) for curve in curves])
            for name in ("height", "minimum_mw", "mean_mw", "sigma_mw")
        )
        # One entry for each tangent, sorted by curve and then by falling price.
        self._curve, self._column = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        self._lolp, self._from_mw, self._to_mw = np.zeros(0), np.zeros(0), np.zeros(0)
        if not curves:
            return
        program.add_slacks(self._rows, 1.0, self._height * self._step_h)  # the shortfall below X
        self._top_lolp = self._exact_lolp(self._minimum_mw)
        wanted = (self._top_lolp[:, None] * 0.999 > _FIRST_LOLPS) & (
            _FIRST_LOLPS * self._height[:, None] > _LEAST_PRICE
        )
        curve, rank = np.nonzero(wanted)
        self._add(np.append(np.arange(len(curves)), curve), np.append(self._top_lolp, _FIRST_LOLPS[rank]))

    def _exact_lolp(self, reserve_mw: Floats) -> Floats:
        z = (np.maximum(reserve_mw - self._minimum_mw, 0) - self._mean_mw) / self._sigma_mw
        return np.asarray(np.clip(ndtr(-z), 1e-15, 1 - 1e-12))

    def tighten(self, x: Floats) -> bool:
        """Adds tangents to each curve whose slope near the cleared point is not yet the formula's."""
        if not len(self._curve):
            return False
        reserve_mw, curve = x[self._reserve], self._curve
        exact, near_mw = self._exact_lolp(reserve_mw), 2e-4 * self._sigma_mw
        touches = (self._from_mw <= (reserve_mw + near_mw)[curve]) & (
            self._to_mw >= (reserve_mw - near_mw)[curve]
        )
        error = abs(self._lolp - exact[curve])
        rough = (
            touches & (error > _TOLERANCE * exact[curve]) & (error * self._height[curve] > _TOLERANCE_PRICE)
        )
        if not rough.any():
            return False
        # The equilibrium's price lies between the drawn slope and the formula's.
        low, high = exact.copy(), exact.copy()
        np.minimum.at(low, curve[rough], self._lolp[rough])
        np.maximum.at(high, curve[rough], self._lolp[rough])
        refined = np.unique(curve[rough])
        between = np.geomspace(low[refined], high[refined], _ADDED, axis=1)
        around = exact[refined, None] * (1 + _TOLERANCE * np.array([-0.75, 0.75]))
        lolp = np.hstack([between, around])
        return self._add_new(np.repeat(refined, lolp.shape[1]), lolp.ravel())

    def _add_new(self, curve: Indices, lolp: Floats) -> bool:
        """Adds those that differ from the tangents already there, and from each other."""
        inside = lolp < self._top_lolp[curve] * (1 - _TOLERANCE / 10)
        curve, lolp = curve[inside], lolp[inside]
        cell = np.round(np.log(np.append(self._lolp, lolp)) / (_TOLERANCE / 10)).astype(np.int64)
        _, first = np.unique(np.append(self._curve, curve) * 1_000_000 + cell, return_index=True)
        new = first[first >= len(self._curve)] - len(self._curve)
        if len(new):
            self._add(curve[new], lolp[new])
        return bool(len(new))

    def _add(self, curve: Indices, lolp: Floats) -> None:
        program = self._program
        column = program.add_slacks(self._rows[curve], 1.0, self._height[curve] * lolp * self._step_h)
        curve, lolp = np.append(self._curve, curve), np.append(self._lolp, lolp)
        order = np.lexsort((-lolp, curve))
        self._curve, self._lolp = curve, lolp = curve[order], lolp[order]
        self._column = np.append(self._column, column)[order]

        # In standard units a tangent is phi(z0) - z * lolp(z0), so two meet at z = d(phi) / d(lolp).
        density = np.exp(-(ndtri(lolp) ** 2) / 2) / np.sqrt(2 * np.pi)
        last = np.append(curve[1:] != curve[:-1], True)
        z = (density - np.roll(density, -1) * ~last) / (lolp - np.roll(lolp, -1) * ~last)
        minimum_mw = self._minimum_mw[curve]
        self._to_mw = minimum_mw + np.maximum(self._mean_mw[curve] + self._sigma_mw[curve] * z, 0)
        self._from_mw = np.where(np.roll(last, 1), minimum_mw, np.roll(self._to_mw, 1))
        program.bound(self._column, 0, np.maximum(self._to_mw - self._from_mw, 0))
        program.at_least(self._rows, self._to_mw[last])
