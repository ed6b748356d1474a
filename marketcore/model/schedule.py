"""A solution in the market's terms."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Flags, Floats, total_by
from marketcore.model.clearing import Clearing
from marketcore.model.program import padded, take
from marketcore.model.resources.reservoirs import run_down
from marketcore.model.spec import State
from marketcore.model.system.limits import Watched

MW_DECIMALS = 6


@dataclass(frozen=True)
class Schedule:
    """Time is the last axis."""

    mw: Floats  # by resource, positive into the grid
    bid_mw: Floats
    shed_mw: Floats
    energy_mwh: Floats  # by generator and store; NaN where there is none
    award_mw: Floats  # by generator and store, and product
    online: Flags  # by generator
    non_spin_mw: Floats
    stand_in_mw: Floats
    unused_import_mw: Floats  # by zone
    beyond_minimum_mw: Floats  # how far the largest unit raises X
    startup_cost: Floats
    shutdown_cost: Floats
    surplus_mw: Floats  # by bus
    branch_mw: Floats
    loss_mw: Floats
    limits: Watched
    limited_mw: Floats  # by watched limit
    excess_mw: Floats
    bridge: Flags  # by branch: its loss is listed, but would split the network
    link_mw: Floats
    reserve_short_mw: Floats

    def state_after(self, before: State, periods: int, step_h: float) -> State:
        """The state at the end of the first `periods` intervals."""
        status_h = before.status_h
        for online in self.online[:, :periods].T:
            status_h = np.where(online, np.maximum(status_h, 0) + step_h, np.minimum(status_h, 0) - step_h)
        mw = self.mw[: len(status_h), periods - 1]
        return State(status_h, mw, np.full(len(mw), np.nan), self.energy_mwh[:, periods - 1], before.replan)


def published_mw(mw: Floats) -> Floats:
    return np.asarray(mw.round(MW_DECIMALS) + 0.0)  # adding zero turns -0.0 into 0.0


def read_schedule(clearing: Clearing, x: Floats) -> Schedule:
    model, spec = clearing.model, clearing.spec
    market, storage, balance = model.market, model.storage, model.balance
    program = clearing.program
    x = padded(x, len(program.cost)).clip(program.lower, program.upper)
    at_buses = clearing.injections.read(x)
    resources, loads, load_mw = len(market.names), market.of("load"), spec.conditions.load_mw
    online = model.commitment.is_online(x, spec)

    block_mw, sign = x[model.blocks.mw], market.block_sign[:, None]
    mw = total_by(market.block_owner, block_mw * sign, resources)
    output_mw, stand_in_mw = model.output.mw(x) * online, take(x, model.demand_response.stand_in)
    mw[market.of("generator")] = output_mw + stand_in_mw
    mw[storage.owners] = x[storage.discharge] - x[storage.charge]
    drawn_mw = np.maximum(load_mw, 0)
    shed_share = at_buses.shed_mw / np.maximum(balance.by_bus(drawn_mw), 1e-12)
    shed_mw = np.zeros(mw.shape)
    shed_mw[loads] = drawn_mw * shed_share[market.bus[loads]]
    mw[loads] += shed_mw[loads] - load_mw

    left_mwh = run_down(market.fleet, spec.grid, spec.state, spec.conditions, output_mw)[0]
    stored_mwh = np.clip(x[storage.energy], market.stores.min_mwh[:, None], market.stores.max_mwh[:, None])
    bridge = np.zeros(spec.conditions.branch_out.shape, dtype=bool)
    for configuration, periods in clearing.topology.spans:
        if len(bridges := configuration.contingencies.bridges):
            bridge[np.ix_(bridges, periods)] = True
    return Schedule(
        mw=published_mw(mw),
        bid_mw=published_mw(total_by(market.block_owner, block_mw * (sign < 0), resources)),
        shed_mw=published_mw(shed_mw),
        energy_mwh=published_mw(np.vstack([left_mwh, stored_mwh])),
        award_mw=published_mw(take(x, model.awards.mw)),
        online=online,
        non_spin_mw=published_mw(take(x, model.non_spin.mw)),
        stand_in_mw=published_mw(stand_in_mw),
        unused_import_mw=published_mw(x[model.reserve_totals.unused_imports]),
        beyond_minimum_mw=published_mw(clearing.largest_unit.beyond_minimum_mw),
        startup_cost=model.commitment.startup_cost(x),
        shutdown_cost=model.commitment.shutdown_cost(x),
        surplus_mw=published_mw(at_buses.surplus_mw),
        branch_mw=published_mw(clearing.topology.flows_mw(at_buses.injection_mw)),
        loss_mw=published_mw(clearing.losses.mw),
        limits=clearing.limits.watched,
        limited_mw=published_mw(clearing.limits.mw(x)),
        excess_mw=published_mw(clearing.limits.excess_mw(x)),
        bridge=bridge,
        link_mw=published_mw(balance.link_mw(x)),
        reserve_short_mw=published_mw(x[model.requirements.short]),
    )
