"""The balance of power at each bus, or in a large network at those where more than a load can be decided."""

import numpy as np

from marketcore.domain.arrays import Floats, total_by
from marketcore.model.algebra import Algebra, Terms, gathered
from marketcore.model.market import Market
from marketcore.model.penalties import surplus_penalty
from marketcore.model.program import Program, put
from marketcore.model.spec import Spec

SHED_LAST = 100  # a tie-break: at an equal cost, reserves give way before load does
_SMALL_BUSES = 200  # up to this many, every bus has a row
_COVERED_FIRST = 10  # another: it outweighs the preference for using stored energy at once


class Balance:
    def __init__(self, algebra: Algebra, market: Market, supply: Terms) -> None:
        """`supply` is each resource's injection, leaving out fixed load."""
        self.market = market
        network, links = market.network, market.network.links
        decided = [market.bus[market.suppliers], market.bus[market.block_owner], links.from_bus, links.to_bus]
        buses = len(network.buses)
        self.buses = np.unique(np.concatenate([*decided, np.arange(buses * (buses <= _SMALL_BUSES))]))
        every_bus, every_link = np.ones(len(self.buses), dtype=bool), np.ones(len(links.names), dtype=bool)
        self.injection = algebra.variables("injection", every_bus)  # into the AC network
        self.shed = algebra.variables("shed", every_bus)
        self.surplus = algebra.variables("surplus", every_bus)
        self.link_forward = algebra.variables("link_forward", every_link)
        self.link_back = algebra.variables("link_back", every_link)
        injection, link = algebra[self.injection], algebra[self.link_forward] - algebra[self.link_back]

        # supply + shed - surplus + DC imports - injection = fixed load. Its dual is the LMP.
        imports = gathered(links.to_bus, link, buses) - gathered(links.from_bus, link, buses)
        body = (gathered(market.bus, supply, buses) + imports)[self.buses] + algebra[self.shed]
        self.rows = algebra.constraints("bus_balance", body - algebra[self.surplus] - injection)

    def by_bus(self, load_mw: Floats) -> Floats:
        market = self.market
        return total_by(market.bus[market.of("load")], load_mw, len(market.network.buses))

    def load(self, program: Program, spec: Spec) -> None:
        market, load_mw, step_h = self.market, spec.conditions.load_mw, spec.grid.step_h
        program.equal(self.rows, self.by_bus(load_mw)[self.buses])
        program.bound(self.injection, -np.inf, np.inf)
        program.bound(self.shed, 0, self.by_bus(np.maximum(load_mw, 0))[self.buses])
        # Only power that is produced at a bus can be dumped there.
        produced_mw = self.by_bus(np.maximum(-load_mw, 0))
        produced_mw += total_by(
            market.bus[market.of("generator")], spec.conditions.available_mw, len(produced_mw)
        )
        program.bound(self.surplus, 0, produced_mw[self.buses])
        program.charge(self.shed, spec.settings.voll * step_h)
        program.charge(self.surplus, surplus_penalty(market, spec) * step_h)
        put(program.tie_break, self.shed, SHED_LAST + _COVERED_FIRST * np.asarray(spec.covered))
        for columns in (self.link_forward, self.link_back):
            program.bound(columns, 0, market.network.links.limit_mw[:, None])
            put(program.tie_break, columns, 1)

    def link_mw(self, x: Floats) -> Floats:
        return np.asarray(x[self.link_forward] - x[self.link_back])
