"""Energy-limited plants: a reservoir with an inflow, or a budget."""

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.algebra import Algebra
from marketcore.model.fleet import Fleet
from marketcore.model.market import Market
from marketcore.model.program import Program, put
from marketcore.model.resources.awards import Awards
from marketcore.model.resources.non_spin import NonSpin
from marketcore.model.resources.output import Output
from marketcore.model.spec import Conditions, Spec, State

ROUNDING_MWH = 1e-5  # energy is carried at six decimals, so a plant may come this short of its last interval


def run_down(
    fleet: Fleet, grid: TimeGrid, state: State, conditions: Conditions, output_mw: Floats
) -> tuple[Floats, Floats]:
    """The energy left after each interval of this output, and the MW of it that found no energy."""
    if not fleet.energy_limited.any():
        return np.full(output_mw.shape, np.nan), np.zeros(output_mw.shape)
    energy_mwh = state.energy_mwh[: len(fleet)]
    left_mwh, lacking_mw = np.zeros(output_mw.shape), np.zeros(output_mw.shape)
    for t, refilled in enumerate(fleet.refills(grid).T):
        energy_mwh = np.where(refilled, fleet.reservoir_mwh, energy_mwh)
        energy_mwh = energy_mwh + (conditions.inflow_mw[:, t] - output_mw[:, t]) * grid.step_h
        lacking_mw[:, t] = np.fmax(-energy_mwh, 0) / grid.step_h
        left_mwh[:, t] = energy_mwh = np.clip(energy_mwh, 0, fleet.reservoir_mwh)
    return left_mwh, lacking_mw


class Reservoirs:
    def __init__(
        self,
        algebra: Algebra,
        market: Market,
        output: Output,
        awards: Awards,
        non_spin: NonSpin,
        step_h: float,
    ) -> None:
        self.fleet = fleet = market.fleet
        units, g = np.arange(len(fleet)), fleet.energy_limited
        self.energy = algebra.variables("reservoir", g, units)
        self._above = output.above[g]
        energy = algebra[self.energy[g]]
        mw = fleet.min_mw[g, None] * algebra[output.commitment.online[g]] + algebra[output.above[g]]
        opening = energy + mw * step_h
        # energy[t] <= energy[t-1] + (inflow - output) * hours; the rest spills. At midnight a budget is full.
        self._carry = algebra.constraints("carry", opening - algebra.earlier(self.energy[g]), g)
        self._refill = algebra.constraints("refill", opening, g)
        # upward awards * duration <= energy
        up = algebra[awards.mw[units[g]][:, market.products.upward]].sum(axis=1) + algebra[non_spin.mw[g]]
        self._backing = algebra.constraints("reservoir_backing", up * market.reserve_duration_h - energy, g)

    def load(self, program: Program, spec: Spec) -> None:
        fleet, grid = self.fleet, spec.grid
        size_mwh = fleet.reservoir_mwh[:, None]
        refilled = fleet.refills(grid)
        lacking_mw = run_down(fleet, grid, spec.state, spec.conditions, spec.reach.least_mw)[1]
        rounding_mwh = np.where(lacking_mw * grid.step_h <= ROUNDING_MWH, lacking_mw * grid.step_h, 0)
        gained_mwh = spec.conditions.inflow_mw * grid.step_h + rounding_mwh
        gained_mwh[:, 0] += spec.state.energy_mwh[: len(fleet)]
        program.bound(self.energy, 0, size_mwh)
        program.at_most(self._carry, gained_mwh, ~refilled)
        program.at_most(self._refill, size_mwh + rounding_mwh, refilled)
        program.at_most(self._backing, 0)
        put(program.tie_break, self._above, np.arange(grid.count) > 0)  # else each horizon would put it off
