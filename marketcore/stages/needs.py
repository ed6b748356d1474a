"""What a plan needs of real time, whose own horizon is too short to see it.

A plan may lean on stored energy, long climbs and fast starts more than it has to. So its hours are dispatched
again, with its commitments, to serve the same load with as little of each as possible. The rest is needed.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices, total_by
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.model.clearing import Clearing
from marketcore.model.fleet import Fleet
from marketcore.model.market import Market
from marketcore.model.physical import physical_clearing
from marketcore.model.program import take
from marketcore.model.schedule import Schedule, published_mw
from marketcore.model.spec import EnergyTarget, Reach, Spec
from marketcore.pricing.prices import Prices
from marketcore.stages.conditions import spread
from marketcore.stages.rows import Rows, long_rows

# What leaning on each costs, in $/MWh. Only their order matters, and that all are far below the penalties.
_FAST_START_PRICE = 1.0  # on its capacity
_CLIMB_PRICE = 2.0  # and up to 1 more for the dearest offer
_ENERGY_PRICE = 20.0
_LATE_OUTPUT_PRICE = 100.0  # for output that real time reaches only later in the hour
_HOLDING_PRICE = 0.1  # for each hour in store, so that no more is held than is needed, nor any sooner
_PLANNED_SHED_SHARE = 0.99  # of VOLL: load that has to be shed is shed where the plan does
_ROUNDING_MW, _NO_LOAD_MW = 1e-5, 1e-3


@dataclass(frozen=True)
class Needs:
    """By resource and hour."""

    mw: Floats  # the output of slow, fast-start and energy-limited suppliers; for a load, what is shed
    online: Flags  # a fast-start unit that is not committed has to be online
    area: Indices  # generators of one area can stand in for each other

    @classmethod
    def read(cls, table: pd.DataFrame, market: Market, hourly: TimeGrid) -> "Needs":
        mw, online, area = (
            np.nan_to_num(spread(table, market.names, hourly, column)) for column in ("mw", "online", "area")
        )
        return cls(mw, online == 1, area.astype(np.int64))

    def covered(self, market: Market) -> Flags:
        """By hour: the plan sheds no load."""
        return np.asarray(self.mw[market.of("load")].sum(axis=0) <= _NO_LOAD_MW)

    def rows(self, market: Market, grid: TimeGrid) -> Rows:
        listed = (self.mw != 0) | self.online | (self.area != 0)
        return long_rows(
            grid, listed, resource=market.names[:, None], mw=self.mw, online=self.online, area=self.area
        )


def climbs_slowly(fleet: Fleet, horizon_min: int) -> Flags:
    """The units that cannot cross their range within real time's horizon."""
    return np.asarray(fleet.ramp_mw_per_min * horizon_min < fleet.span_mw)


def find_needs(planned: Clearing, plan: Schedule, load_mw: Floats, real_time: Fleet) -> Needs:
    """`load_mw` is the fixed load, and `real_time` the fleet at real time's step."""
    model, spec, market = planned.model, planned.spec, planned.model.market
    fleet, units = market.fleet, slice(len(market.fleet))
    mw, online = plan.shed_mw.copy(), np.zeros(plan.mw.shape, dtype=bool)
    area = np.zeros(mw.shape, dtype=np.int64)
    slow = climbs_slowly(fleet, spec.settings.real_time.horizon_min) & ~fleet.demand_response
    plants = fleet.energy_limited & ~fleet.demand_response
    counted_on = plan.online & ~spec.reach.must_be_online & fleet.fast_start[:, None]
    if not (slow.any() or plants.any() or counted_on.any() or len(market.stores.max_mwh)):
        return Needs(mw, online, area)

    nothing = np.zeros(len(market.suppliers))
    first_mw = _at_hour_start_mw(spec, plan.online, real_time)
    # Real time deploys demand response only in place of shedding, so it cannot spare stored energy.
    assured_mw = first_mw * ~fleet.demand_response[:, None]
    leaning = replace(
        spec,
        conditions=replace(spec.conditions, load_mw=load_mw),
        reach=_within_plan(spec, plan, counted_on & ~plants[:, None], assured_mw),
        target=EnergyTarget(nothing + np.nan, nothing, nothing),
    )
    clearing = physical_clearing(model, leaning)
    _charge_for_leaning(clearing, plan, slow, plants, counted_on)
    late = plan.mw[units] > first_mw + _ROUNDING_MW
    unit, hour = np.nonzero(late & plan.online)
    over = clearing.program.add_columns(np.full(len(unit), _LATE_OUTPUT_PRICE))
    model.output.add_limits(clearing.program, unit, hour, (over, -1.0), most_mw=first_mw[unit, hour])
    _charge_for_steps(clearing, plan, plants, real_time)
    solution = clearing.relaxation(settling=True)

    x, storage = solution.x, model.storage
    share = take(x, model.commitment.online)
    online[units] = counted_on & (share * fleet.max_mw[:, None] > _ROUNDING_MW)
    output_mw = np.maximum(model.output.mw(x), fleet.min_mw[:, None] * online[units])
    mw[units] = output_mw * ((slow | plants)[:, None] | online[units])
    mw[storage.owners] = x[storage.discharge] - x[storage.charge]
    area[units] = _areas(clearing, solution.duals)[market.bus[units]] * (slow[:, None] & plan.online)
    return Needs(published_mw(mw), online, area)


def _within_plan(spec: Spec, plan: Schedule, optional: Flags, first_mw: Floats) -> Reach:
    """The plan's statuses, but for the `optional` ones.

    A unit gives more than in the plan only where real time could have that from the hour's start.
    """
    most_mw = np.maximum(plan.mw[: len(first_mw)] + _ROUNDING_MW, first_mw * ~optional)
    return replace(
        spec.reach,
        must_be_online=plan.online & ~optional,
        may_be_online=plan.online,
        ceiling_mw=np.minimum(spec.reach.ceiling_mw, most_mw),
    )


def _at_hour_start_mw(spec: Spec, online: Flags, fleet: Fleet) -> Floats:
    """The most that each unit could produce in the first real-time interval of each hour."""
    later_intervals = HOUR_MIN // spec.settings.real_time.interval_min - 1
    was_online, last_mw = ~spec.state.offline, np.fmin(spec.state.mw, fleet.max_mw)
    first_mw = np.zeros(online.shape)
    for hour, available_mw in enumerate(spec.conditions.available_mw.T):
        rise_to_mw = np.where(was_online, last_mw + fleet.ramp_mw, fleet.startup_mw)
        first_mw[:, hour] = np.minimum(rise_to_mw, available_mw)
        last_mw = np.minimum(first_mw[:, hour] + later_intervals * fleet.ramp_mw, available_mw)
        was_online = online[:, hour]
    return first_mw


def _charge_for_leaning(
    clearing: Clearing, plan: Schedule, slow: Flags, plants: Flags, counted_on: Flags
) -> None:
    model, program, market = clearing.model, clearing.program, clearing.model.market
    offer = clearing.spec.conditions.offer_price_step.sum(axis=1)
    climb_price = _CLIMB_PRICE + offer / (1 + abs(offer).max())
    program.charge(model.commitment.online, _FAST_START_PRICE * market.fleet.max_mw[:, None] * counted_on)
    program.charge(model.output.above, climb_price * slow[:, None] + _ENERGY_PRICE * plants[:, None])
    program.charge(model.storage.discharge, _ENERGY_PRICE)
    program.charge(model.storage.energy, _HOLDING_PRICE)
    program.charge(model.reservoirs.energy[plants], _HOLDING_PRICE)
    # Like a reservoir, a store may spill here. Energy that it does not need is then no reason to discharge.
    program.at_least(model.storage.carry, -np.inf)
    sheds = total_by(market.bus, plan.shed_mw, len(market.network.buses))[model.balance.buses] > 0
    program.cost[model.balance.shed[sheds]] *= _PLANNED_SHED_SHARE


def _charge_for_steps(clearing: Clearing, plan: Schedule, plants: Flags, real_time: Fleet) -> None:
    """A plant that steps further than one interval's ramp must start early or end late, which takes energy.

    -ramp <= output[t] - output[t-1] - rise + fall <= ramp, with no more rise or fall than the plan has
    """
    program, above = clearing.program, clearing.model.output.above
    ramped = plants & (real_time.ramp_mw < real_time.span_mw)
    unit, before = np.nonzero(ramped[:, None] & plan.online[:, :-1] & plan.online[:, 1:])
    if not len(unit):
        return
    row, column = np.tile(np.arange(len(unit)), 2), np.append(above[unit, before + 1], above[unit, before])
    entries = np.repeat([1.0, -1.0], len(unit)), (row, column)
    steps = sparse.csr_array(entries, shape=(len(unit), len(program.cost)))
    rows = program.add_rows(steps, -real_time.ramp_mw[unit], real_time.ramp_mw[unit])
    planned_mw = plan.mw[unit, before + 1] - plan.mw[unit, before]
    for sign in (1.0, -1.0):
        beyond = program.add_slacks(rows, -sign, np.full(len(rows), _LATE_OUTPUT_PRICE))
        program.bound(beyond, 0, np.maximum(sign * planned_mw - real_time.ramp_mw[unit], 0) + _ROUNDING_MW)


def _areas(clearing: Clearing, duals: Floats) -> Indices:
    """By bus and hour, from 1. Buses of one island and one congestion price have no binding limit between."""
    congestion, island = Prices.read(clearing, duals).congestion.round(4), clearing.topology.island
    area = np.zeros(island.shape, dtype=np.int64)
    for hour in range(island.shape[1]):
        area[:, hour] = 1 + pd.factorize(island[:, hour] + 1j * (congestion[:, hour] + 0.0))[0]
    return area
