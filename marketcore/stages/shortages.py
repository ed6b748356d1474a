"""A quick test of whether later hours are short, which needs no solve.

An area is short if its load exceeds what its own units and the lines into it could bring. The areas are the
whole system, each zone and each bus. The test can miss a shortage, but finds none that is not there.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from marketcore.domain.arrays import Floats, total_by
from marketcore.domain.case import DayInputs
from marketcore.model.market import Market
from marketcore.model.spec import Conditions

_LEAST_SHARE = 1e-3  # of an area's load: a smaller shortage is not worth a new plan
_LEAST_MW = 1e-3
_NO_LIMIT_MW = 1e12


class Shortages:
    def __init__(self, inputs: DayInputs, market: Market, loss_mw: Floats) -> None:
        """`loss_mw` is what the whole network is expected to lose in each hour."""
        self._market, self._loss_mw = market, loss_mw
        network, zone = market.network, pd.factorize(inputs["buses"]["zone"])[0]
        in_zone = zone == np.arange(zone.max() + 1)[:, None]
        whole, each_bus = np.ones((1, len(zone))), sparse.eye_array(len(zone))
        self._holds = holds = sparse.vstack([whole, in_zone.astype(float), each_bus], format="csc")
        self._crossing_branches, crossing_links = (
            abs(holds[:, paths.from_bus] - holds[:, paths.to_bus])
            for paths in (network.branches, network.links)
        )
        self._limit_mw = np.minimum(network.branches.limit_mw, _NO_LIMIT_MW)[:, None]
        self._links_mw = (crossing_links @ np.minimum(network.links.limit_mw, _NO_LIMIT_MW))[:, None]

    def short(self, conditions: Conditions, supply_mw: Floats) -> np.ndarray:
        """By area and hour. `supply_mw` is what each generator and store can be counted on for."""
        market, buses = self._market, len(self._market.network.buses)
        load_mw = self._holds @ total_by(market.bus[market.of("load")], conditions.load_mw, buses)
        load_mw[0] += self._loss_mw
        own_mw = self._holds @ total_by(market.bus[market.suppliers], supply_mw, buses)
        import_mw = self._crossing_branches @ (self._limit_mw * ~conditions.branch_out) + self._links_mw
        return np.asarray(load_mw - own_mw - import_mw > np.maximum(_LEAST_SHARE * load_mw, _LEAST_MW))
