"""Bids and virtual offers: blocks that clear in any part."""

import numpy as np

from marketcore.model.algebra import Algebra
from marketcore.model.market import Market
from marketcore.model.program import Program
from marketcore.model.spec import Spec


class TradedBlocks:
    def __init__(self, algebra: Algebra, market: Market) -> None:
        self._sign = market.block_sign[:, None]
        self.mw = algebra.variables("block", np.ones(len(self._sign), dtype=bool), market.block_owner)

    def load(self, program: Program, spec: Spec) -> None:
        width_mw, price = spec.conditions.block_mw, spec.conditions.block_price
        program.bound(self.mw, 0, width_mw)
        program.charge(self.mw, self._sign * price * spec.grid.step_h)
        # The objective counts the bid value not obtained: all of it, less what clears.
        program.offset += float((width_mw * np.maximum(price, 0) * (self._sign < 0)).sum()) * spec.grid.step_h
