"""A physical plan: the commitments that meet expected load. Reliability makes one, and so may real time."""

from dataclasses import dataclass, replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.model.builder import Model, model_for
from marketcore.model.clearing import Clearing, Outcome
from marketcore.model.dry import within_energy
from marketcore.model.fleet import Fleet, read_fleet
from marketcore.model.market import Market
from marketcore.model.reach import Physics
from marketcore.model.schedule import Schedule, read_schedule
from marketcore.model.sharing import shared
from marketcore.model.spec import Conditions, Reach, Spec, State
from marketcore.model.wishes import granting_wishes
from marketcore.stages.expected import Expected
from marketcore.stages.hourly import hourly_spec
from marketcore.stages.needs import Needs, find_needs


@dataclass(frozen=True)
class Solved:
    clearing: Clearing
    outcome: Outcome
    schedule: Schedule


@dataclass(frozen=True)
class Plan(Solved):
    needs: Needs
    wished_mwh: Floats  # by generator and store: the target for the horizon's end, before any waiver


def make_plan(
    inputs: DayInputs,
    market: Market,
    state: State,
    conditions: Conditions,
    committed: Flags,
    expected: Expected,
    bid_mw: Floats | float = 0.0,
    may_start: Flags | bool = True,
    covered: Flags | bool = False,
) -> Plan:
    """For the last hours of the day and its look-ahead, as many as `committed` has.

    It keeps what is committed, and adds no start where `may_start` is false. `bid_mw` is the part of each
    load that is price-sensitive: the plan serves it, but real time need not. `covered` has the hours in
    which an earlier plan sheds no load.
    """
    hourly, count = inputs.hourly_grid, committed.shape[1]
    first = hourly.count - count
    grid = hourly.window(first, count, hourly.kept - first)
    real_time = read_fleet(inputs, inputs.real_time_grid)
    market = _stopping_as_in_real_time(market, real_time)

    def keeping(physics: Physics, _: Flags | None = None) -> Reach:
        path = physics.follow(committed, floor_mw=physics.conditions.self_schedule_mw)
        return physics.reach(path, committed, may_start=may_start)

    physics = within_energy(Physics(market.fleet, grid, state, conditions), committed)
    spec = hourly_spec(inputs, market, physics, keeping(physics))
    spec = replace(spec, energy_weight=inputs.settings.reliability.energy_weight, covered=covered)
    spec = expected.given_to(spec, slice(first, None))
    plan = granting_wishes(model_for(market, grid), spec, keeping, _solve)
    needs = find_needs(plan.clearing, plan.schedule, conditions.load_mw - bid_mw, real_time)
    return Plan(plan.clearing, plan.outcome, plan.schedule, needs, spec.target.mwh)


def _stopping_as_in_real_time(market: Market, real_time: Fleet) -> Market:
    """In its last hour, a unit is counted on only for the output that real time can stop it from."""
    fleet = market.fleet
    stop_mw = np.where(fleet.committable, real_time.shutdown_mw, fleet.shutdown_mw)
    if (stop_mw == fleet.shutdown_mw).all():
        return market
    return replace(market, fleet=replace(fleet, shutdown_mw=stop_mw, loaded_shutdown_mw=stop_mw))


def _solve(model: Model, spec: Spec) -> Solved:
    clearing = Clearing(model, spec)
    outcome = clearing.solve()
    return Solved(clearing, outcome, read_schedule(clearing, shared(clearing, outcome.x)))
