"""Batteries and pumped storage."""

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.algebra import Algebra
from marketcore.model.market import Market
from marketcore.model.program import Program, put
from marketcore.model.resources.awards import Awards
from marketcore.model.spec import Spec


class Storage:
    def __init__(self, algebra: Algebra, market: Market, awards: Awards, step_h: float) -> None:
        self.stores = stores = market.stores
        self.owners = owners = market.of("storage")
        every = np.ones(len(owners), dtype=bool)
        self.charge = algebra.variables("charge", every, owners)
        self.discharge = algebra.variables("discharge", every, owners)
        self.energy = algebra.variables("stored", every, owners)
        self.charging = algebra.variables("charging", every, owners)  # integer only once it has to be
        charge, discharge, energy = algebra[self.charge], algebra[self.discharge], algebra[self.energy]
        charging, award = algebra[self.charging], algebra[awards.mw[owners]]
        up, down = award[:, market.products.upward].sum(axis=1), award[:, ~market.products.upward].sum(axis=1)
        stored_per_mwh, drawn_per_mwh = (
            stores.charge_efficiency[:, None],
            1 / stores.discharge_efficiency[:, None],
        )

        # energy[t] = energy[t-1] + (charge * efficiency - discharge / efficiency) * hours
        gain = charge * (stored_per_mwh * step_h) - discharge * (drawn_per_mwh * step_h)
        self.carry = algebra.constraints("store_carry", energy - algebra.earlier(self.energy) - gain)
        self._charges = algebra.constraints("charges", charge - stores.charge_mw[:, None] * charging)
        self._discharges = algebra.constraints(
            "discharges", discharge + stores.discharge_mw[:, None] * charging
        )
        # Awards fit within its power, and can be sustained from its energy or its free room.
        duration_h = market.reserve_duration_h
        self._headroom = algebra.constraints("store_headroom", discharge - charge + up)
        self._footroom = algebra.constraints("store_footroom", charge - discharge + down)
        self._backing = algebra.constraints("store_backing", energy - up * (drawn_per_mwh * duration_h))
        self._room = algebra.constraints("store_room", energy + down * (stored_per_mwh * duration_h))

    def load(self, program: Program, spec: Spec) -> None:
        stores = self.stores
        opening_mwh = np.zeros(self.energy.shape)
        opening_mwh[:, 0] = spec.state.energy_mwh[self.owners]
        program.equal(self.carry, opening_mwh)
        program.bound(self.charging, 0, 1)
        program.at_most(self._charges, 0)
        program.at_most(self._discharges, stores.discharge_mw[:, None])
        program.at_most(self._headroom, stores.discharge_mw[:, None])
        program.at_most(self._footroom, stores.charge_mw[:, None])
        program.at_least(self._backing, stores.min_mwh[:, None])
        program.at_most(self._room, stores.max_mwh[:, None])
        program.charge(self.discharge, stores.discharge_cost[:, None] * spec.grid.step_h * spec.energy_weight)
        # Resting outweighs the spin that charging makes room for. Acting now beats putting it off for ever.
        for columns in (self.charge, self.discharge):
            put(program.tie_break, columns, 2 + (np.arange(spec.grid.count) > 0))

    def does_both(self, x: Floats) -> Flags:
        """Where a store charges and discharges at once."""
        return np.minimum(x[self.charge], x[self.discharge]) > 1e-7
