"""Offline capacity that counts towards the ORDC."""

import numpy as np

from marketcore.domain.ordc import RESPONSE_MIN
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.model.algebra import Algebra
from marketcore.model.market import Market
from marketcore.model.program import Program, put
from marketcore.model.resources.commitment import Commitment
from marketcore.model.spec import Spec


class NonSpin:
    def __init__(self, algebra: Algebra, market: Market, commitment: Commitment, grid: TimeGrid) -> None:
        self.fleet = fleet = market.fleet
        g = fleet.committable & market.products.has_ordc
        self.mw = algebra.variables(
            "non_spin", g | (fleet.demand_response & market.products.has_ordc), np.arange(len(fleet))
        )
        self.unready_h = fleet.min_down_h - RESPONSE_MIN / HOUR_MIN  # for this long after a stop

        # non_spin <= max * (1 - online), less the stops that are too recent
        held = np.zeros((len(fleet), 1), dtype=object)
        held[g] = algebra[self.mw[g]] + fleet.max_mw[g, None] * algebra[commitment.online[g]]
        self._offline = algebra.constraints("offline", held)
        self.rests = g = g & fleet.quick & (self.unready_h > 0)
        stopped = algebra.recent(commitment.stop[g], grid.periods(self.unready_h[g]))
        self.rested = algebra.constraints("rested", held[g] + fleet.max_mw[g, None] * stopped, g)

    def load(self, program: Program, spec: Spec) -> None:
        fleet, state = self.fleet, spec.state
        unready = spec.grid.periods(np.where(state.offline, self.unready_h + state.status_h, 0))
        ready = fleet.quick[:, None] & (np.arange(spec.grid.count) >= unready[:, None])
        able = (ready | spec.standby) & ~spec.reach.must_be_online
        program.bound(self.mw, 0, spec.conditions.available_mw * (able | fleet.demand_response[:, None]))
        rests = self.rests[:, None] & ~np.asarray(spec.standby)
        program.at_most(self._offline, fleet.max_mw[:, None], able & ~rests)
        program.at_most(self.rested, fleet.max_mw[:, None], able & rests)
        put(program.tie_break, self.mw, -1)
