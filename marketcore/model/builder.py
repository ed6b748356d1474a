"""The one model that serves every stage."""

import hashlib
import pickle
from dataclasses import asdict
from typing import Protocol

import numpy as np
from pyomo.common.gc_manager import PauseGC

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.algebra import OPERATOR, Algebra, Layout, Terms, gathered
from marketcore.model.market import Market
from marketcore.model.program import Program, put, take
from marketcore.model.reduction import OwnRows
from marketcore.model.resources.awards import Awards
from marketcore.model.resources.blocks import TradedBlocks
from marketcore.model.resources.commitment import Commitment
from marketcore.model.resources.demand_response import DemandResponse
from marketcore.model.resources.non_spin import NonSpin
from marketcore.model.resources.output import Output
from marketcore.model.resources.ramps import Ramps
from marketcore.model.resources.reservoirs import Reservoirs
from marketcore.model.resources.storage import Storage
from marketcore.model.resources.targets import Targets
from marketcore.model.spec import Spec
from marketcore.model.system.balance import Balance
from marketcore.model.system.ordc import ReserveTotals
from marketcore.model.system.requirements import Requirements
from marketcore.network.topology import Configurations

_FEW_ROWS = 300


class _Part(Protocol):
    def load(self, program: Program, spec: Spec) -> None: ...


class Model:
    """The compiled matrix for one market and one length of horizon. Solving never changes it."""

    def __init__(self, market: Market, grid: TimeGrid) -> None:
        self.market = market
        algebra = Algebra(grid.count)
        self.commitment = Commitment(algebra, market.fleet, grid)
        self.awards = Awards(algebra, market, self.commitment)
        self.output = Output(algebra, market, self.commitment, self.awards)
        self.ramps = Ramps(algebra, market.fleet, self.output)
        self.non_spin = NonSpin(algebra, market, self.commitment, grid)
        self.reservoirs = Reservoirs(algebra, market, self.output, self.awards, self.non_spin, grid.step_h)
        self.demand_response = DemandResponse(algebra, market, self.output, self.non_spin)
        self.storage = Storage(algebra, market, self.awards, grid.step_h)
        self.targets = Targets(algebra, np.vstack([self.reservoirs.energy, self.storage.energy]))
        self.blocks = TradedBlocks(algebra, market)
        self.balance = Balance(algebra, market, self._supply(algebra))
        self.requirements = Requirements(algebra, market.products, self.awards)
        stand_in = algebra[self.demand_response.stand_in]
        self.reserve_totals = ReserveTotals(
            algebra, market, self.awards, algebra[self.non_spin.mw], stand_in, self.requirements
        )
        self.layout = algebra.compile()
        # Demand response is the operator's to deploy, so it has no choices of its own to regret.
        self.layout.owner[np.isin(self.layout.owner, np.flatnonzero(market.fleet.demand_response))] = OPERATOR
        self.row_owner = _row_owners(self.layout)
        implying = np.ones(len(self.row_owner), dtype=bool)
        put(implying, self.ramps.linking, False)  # the search needs their own duals
        self.own_rows = OwnRows(self.layout.matrix, self.row_owner != OPERATOR, implying)
        self.configurations = Configurations(market.network)
        self._parts = self._parts_in_use()

    def _parts_in_use(self) -> list[_Part]:
        """Loading a part that the market lacks would change nothing, but it takes time in every solve."""
        fleet, products = self.market.fleet, self.market.products
        has_reservoirs, has_stores = fleet.energy_limited.any(), len(self.storage.owners) > 0
        in_use: list[tuple[_Part, bool | np.bool_]] = [
            (self.commitment, True),
            (self.awards, products.eligible.any()),
            (self.output, True),
            (self.ramps, True),
            (self.non_spin, products.has_ordc),
            (self.reservoirs, has_reservoirs),
            (self.demand_response, fleet.demand_response.any()),
            (self.storage, has_stores),
            (self.targets, has_reservoirs or has_stores),
            (self.blocks, len(self.market.block_owner) > 0),
            (self.balance, True),
            (self.requirements, products.required > 0),
            (self.reserve_totals, products.required > 0 or products.has_ordc),
        ]
        return [part for part, used in in_use if used]

    @property
    def is_small(self) -> bool:
        """HiGHS then solves all of it sooner than a part could be picked out."""
        return len(self.row_owner) < _FEW_ROWS

    def _supply(self, algebra: Algebra) -> Terms:
        market = self.market
        blocks = market.block_sign[:, None] * algebra[self.blocks.mw]
        supply = gathered(market.block_owner, blocks, len(market.names))
        at_minimum = market.fleet.min_mw[:, None] * algebra[self.commitment.online]
        supply[market.of("generator")] = (
            at_minimum + algebra[self.output.above] + algebra[self.demand_response.stand_in]
        )
        supply[market.of("storage")] = algebra[self.storage.discharge] - algebra[self.storage.charge]
        return supply

    def program(self, spec: Spec) -> Program:
        """The matrix with this spec's costs and bounds, but without the network's rows or ORDC tangents."""
        program = Program.blank(self.layout.matrix)
        for part in self._parts:
            part.load(program, spec)
        if spec.award_limit_mw is not None:
            self._limit_awards(program, spec.award_limit_mw)
        return program

    def _limit_awards(self, program: Program, limit_mw: Floats) -> None:
        upward, units = self.market.products.upward, len(self.market.fleet)
        for columns, most_mw in (
            (self.awards.mw[:, upward], limit_mw[:, :-1][:, upward]),
            (self.non_spin.mw, limit_mw[:units, -1]),
        ):
            put(program.upper, columns, np.minimum(take(program.upper, columns), most_mw))


def _row_owners(layout: Layout) -> Indices:
    """The resource that owns all of a row's columns, and the operator for the rest."""
    matrix, owners = layout.matrix, np.full(layout.matrix.shape[0], OPERATOR)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    entries, starts = layout.owner[matrix.indices], matrix.indptr[filled]
    least, most = np.minimum.reduceat(entries, starts), np.maximum.reduceat(entries, starts)
    owners[filled] = np.where(least == most, least, OPERATOR)
    return owners


_KEPT_MODELS = 6  # hourly, the kept day, the plan, real time, a single hour, and a plan within the day
_models: dict[bytes, Model] = {}


def model_for(market: Market, grid: TimeGrid) -> Model:
    """Builds the model, unless an earlier stage or day built the same."""
    key = hashlib.sha256(pickle.dumps((asdict(market), grid.step_min, grid.count))).digest()
    with PauseGC():
        model = _models.pop(key, None) or Model(market, grid)
    _models[key] = model
    while len(_models) > _KEPT_MODELS:
        del _models[next(iter(_models))]
    return model
