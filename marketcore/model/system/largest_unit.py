"""X, the ORDC's minimum, iterated to follow the largest unit's output.

It is held fixed in each solve, so no unit is held back to lower it, and prices still support every schedule.
"""

import math

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.builder import Model
from marketcore.model.program import Program
from marketcore.model.spec import Spec

_TOLERANCE_MW = 0.01
_FREE_ROUNDS = 30  # after these X only rises, so that it comes to rest
_UNPRICED_MOVES = (
    2  # where energy hardly weighs, output swings freely, and neither X nor a price is published
)


class LargestUnit:
    def __init__(self, model: Model, program: Program, spec: Spec) -> None:
        ordc = spec.settings.active_ordc
        self._model, self._program = model, program
        self.enabled = ordc is not None and ordc.follow_largest_unit
        self._minimum_mw = ordc.minimum_mw if ordc else 0.0
        self._moves_left = math.inf if spec.energy_weight == 1 else _UNPRICED_MOVES
        self.beyond_minimum_mw = np.zeros(spec.grid.count)
        self._error_mw, self._stride, self.rounds = np.zeros(spec.grid.count), np.ones(spec.grid.count), 0

    def settle(self, x: Floats) -> bool:
        """Moves X to this solution, unless they agree already. Says whether it moved."""
        if not (self.enabled and self._moves_left):
            return False
        output_mw = self._model.output.mw(x)[~self._model.market.fleet.demand_response]
        error_mw = output_mw.max(axis=0, initial=self._minimum_mw) - self._minimum_mw - self.beyond_minimum_mw
        if self.rounds < _FREE_ROUNDS:
            swings = error_mw * self._error_mw < 0
            self._stride = np.where(swings, self._stride / 2, np.minimum(self._stride * 1.2, 1))
            step_mw = error_mw * self._stride * (abs(error_mw) > _TOLERANCE_MW)
        else:
            step_mw = error_mw * (error_mw > _TOLERANCE_MW)
        moved = bool(step_mw.any())
        self._moves_left -= moved
        self._error_mw, self.rounds = error_mw * moved, self.rounds + 1
        self.beyond_minimum_mw += step_mw
        self._program.equal(self._model.reserve_totals.rows[0], self.beyond_minimum_mw)
        return moved
