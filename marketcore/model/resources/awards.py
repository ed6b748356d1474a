"""Reserve awards of generators and stores, and the response times that they must meet."""

import numpy as np

from marketcore.domain.arrays import Floats, Indices
from marketcore.model.algebra import Algebra
from marketcore.model.market import Market
from marketcore.model.program import Program, put
from marketcore.model.resources.commitment import Commitment
from marketcore.model.spec import Spec


class Awards:
    def __init__(self, algebra: Algebra, market: Market, commitment: Commitment) -> None:
        self.products = products = market.products
        fleet = market.fleet
        self.mw = algebra.variables("award", products.eligible, market.suppliers)
        award = algebra[self.mw[: len(fleet)]]
        # The dual simplex method is quicker with every column bounded. This bound is never reached.
        power_mw = np.append(fleet.max_mw, market.stores.charge_mw + market.stores.discharge_mw)
        self._most_mw = np.minimum(products.offer_mw, power_mw[:, None] + 1)

        # For each response time: the awards of that time or faster <= ramp rate * time * online
        self._response: list[tuple[Indices, Floats]] = []
        limits = sorted(set(zip(products.upward.tolist(), products.response_min.tolist(), strict=True)))
        for upward, minutes in limits:
            as_fast = (products.upward == upward) & (products.response_min <= minutes)
            offered = products.eligible[: len(fleet), as_fast & (products.response_min == minutes)].any(
                axis=1
            )
            ramp_mw = fleet.ramp_mw_per_min * minutes
            slow = offered & (ramp_mw < fleet.span_mw)
            tracked = fleet.has_status[slow, None]
            body = (
                award[slow][:, as_fast].sum(axis=1) - ramp_mw[slow, None] * algebra[commitment.online[slow]]
            )
            rows = algebra.constraints(f"response_{len(self._response)}", body)
            self._response.append((rows, np.where(tracked, 0.0, ramp_mw[slow, None])))

    def load(self, program: Program, spec: Spec) -> None:
        products = self.products
        able = np.ones((len(self.mw), 1, spec.grid.count), dtype=bool)
        able[: len(spec.reach.path), 0] = spec.reach.may_be_online
        program.bound(self.mw, 0, able * self._most_mw[:, :, None])
        program.charge(self.mw, products.offer_price[:, :, None] * spec.grid.step_h * spec.energy_weight)
        for rows, limit_mw in self._response:
            program.at_most(rows, limit_mw)
        # All headroom counts as spin, and no better product is held where a lesser one would do.
        preference = 1 + (products.response_min[:, None] < np.unique(products.response_min)).sum(axis=1)
        preference[-1] = -1
        put(program.tie_break, self.mw, preference[:, None])
