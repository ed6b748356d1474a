"""Contracted demand response: reserve until it is deployed, by schedule or in place of shedding load."""

import numpy as np

from marketcore.model.algebra import Algebra
from marketcore.model.market import Market
from marketcore.model.penalties import worth_of_serving
from marketcore.model.program import Program
from marketcore.model.resources.non_spin import NonSpin
from marketcore.model.resources.output import Output
from marketcore.model.spec import Spec

_BEFORE_SHEDDING = 0.01  # $/MWh


class DemandResponse:
    def __init__(self, algebra: Algebra, market: Market, output: Output, non_spin: NonSpin) -> None:
        self._units, self._has_ordc = market.fleet.demand_response, market.products.has_ordc
        self._deployed = output.above[self._units]
        # deployed + non_spin <= availability
        body = algebra[self._deployed] + algebra[non_spin.mw[self._units]]
        self._rows = algebra.constraints("contracted", body)
        # In a pricing run, the supply that would have been needed without the deployment.
        self.stand_in = algebra.variables("stand_in", self._units)

    def load(self, program: Program, spec: Spec) -> None:
        conditions, step_h = spec.conditions, spec.grid.step_h
        program.at_most(self._rows, conditions.available_mw[self._units])
        # Together with the most that its non-spin can be worth, deploying costs just less than shedding.
        worth = (
            worth_of_serving(spec.settings) if spec.settings.penalties.cap_reserves else spec.settings.voll
        )
        price = worth - _BEFORE_SHEDDING - conditions.net_voll / 2 * self._has_ordc
        program.charge(self._deployed, price * step_h)
        program.offset -= float((spec.reach.floor_mw[self._units] * price).sum()) * step_h
        program.bound(self.stand_in, 0, spec.stand_in_mw)
        program.charge(self.stand_in, np.asarray(spec.stand_in_price) * step_h)
