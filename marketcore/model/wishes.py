"""Owners' wishes: must-run, self-schedules and targets for stored energy.

A wish binds the market, but never causes shed load or an overloaded line, and cannot call up energy that
does not exist. Where one may have, a solve of its own finds how much of each can be granted. The market then
clears with those, so no price or cost carries a penalty for a wish.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.builder import Model
from marketcore.model.clearing import Clearing
from marketcore.model.dry import lacking_mw
from marketcore.model.load_first import Solved, serving_load_first
from marketcore.model.physical import physical_clearing
from marketcore.model.program import take
from marketcore.model.reach import Physics
from marketcore.model.schedule import Schedule
from marketcore.model.spec import Reach, Spec

_WISH_PRICE = 10.0  # $/MWh: far below every penalty
_DUMPING_PRICE = 1e-6  # $/MWh
_EARLIER_FIRST = 0.1  # of that price, over the horizon: a plant meets its wishes until it is dry
_WISH_GAP = 1e-4  # a loose gap would waive wishes that could be granted
_TOLERANCE_MW = 1e-4

# A stage's limits on commitment and output. The flags, if given, are a commitment that meets every wish.
ReachOf = Callable[[Physics, Flags | None], Reach]


def granting_wishes(
    model: Model, spec: Spec, reach_of: ReachOf, solve: Callable[[Model, Spec], Solved]
) -> Solved:
    """Solves the spec, with its wishes cut back as far as energy, load and lines need."""
    lacks_energy = model.market.fleet.energy_limited.any() and _lacks_energy(model, spec)
    if lacks_energy:
        spec = _granted(model, spec, reach_of, may_dump=True) or spec
    solved = serving_load_first(model, spec, solve)
    overloads = solved.schedule.excess_mw.sum() > _TOLERANCE_MW
    sheds = solved.schedule.shed_mw.sum() > _TOLERANCE_MW and not lacks_energy  # that was weighed above
    if not ((overloads or sheds) and _has_wishes(model, spec)):
        return solved
    if cut := _granted(model, spec, reach_of, may_dump=not overloads):
        again = serving_load_first(model, cut, solve)
        if _harm_mw(again.schedule) < _harm_mw(solved.schedule) - _TOLERANCE_MW:
            return again
    return solved


def _physics(model: Model, spec: Spec) -> Physics:
    return Physics(model.market.fleet, spec.grid, spec.state, spec.conditions)


def _lacks_energy(model: Model, spec: Spec) -> bool:
    return bool(lacking_mw(_physics(model, spec), spec.reach.least_mw).any())


def _harm_mw(schedule: Schedule) -> float:
    return float(schedule.shed_mw.sum() + schedule.excess_mw.sum())


def _has_wishes(model: Model, spec: Spec) -> bool:
    wishes = spec.conditions.self_committed & ~model.market.fleet.fixed_output[:, None]
    return bool(wishes.any() or _wished_mwh(spec).any())


def _wished_mwh(spec: Spec) -> Floats:
    return np.asarray(np.nan_to_num(spec.target.mwh) * spec.target.is_wish)


def _granted(model: Model, spec: Spec, reach_of: ReachOf, may_dump: bool) -> Spec | None:
    """The spec with its wishes cut back. None if all can be granted, along the path that it has.

    A wish stands although it leaves surplus energy, if `may_dump`. But dumping must not stand in for a waiver
    where a line is overloaded, as the market may find the overload cheaper.
    """
    conditions, physics = spec.conditions, _physics(model, spec)
    fixed = model.market.fleet.fixed_output[:, None]
    unwished = replace(
        conditions,
        self_committed=conditions.self_committed & fixed,
        self_schedule_mw=conditions.self_schedule_mw * fixed,
    )
    free = replace(spec, conditions=unwished, reach=reach_of(physics.under(unwished), None))
    wished_online = spec.reach.must_be_online & conditions.self_committed & ~free.reach.must_be_online
    wished_mw, wished_mwh = spec.reach.floor_mw * ~fixed, _wished_mwh(spec)
    if not (wished_online.any() or wished_mw.any() or wished_mwh.any() or _lacks_energy(model, spec)):
        return None

    if may_dump:
        penalties = spec.settings.penalties.model_copy(update={"surplus": _DUMPING_PRICE})
        free = replace(free, settings=spec.settings.model_copy(update={"penalties": penalties}))
    clearing = physical_clearing(model, free)
    _reward(clearing, wished_online, wished_mw, wished_mwh)
    clearing.gap = replace(clearing.gap, asked=min(clearing.gap.asked, _WISH_GAP))
    x = clearing.solve().x
    online = model.commitment.is_online(x, free)
    mw = np.maximum(model.output.mw(x) * online, 0)
    missed_mwh = take(x, model.targets.below[:, -1]) * (wished_mwh > 0)
    cut = ((wished_online & ~online) | (mw < wished_mw - _TOLERANCE_MW)).any(axis=1, keepdims=True)
    if not (cut.any() or (missed_mwh > _TOLERANCE_MW).any() or _lacks_energy(model, spec)):
        return None

    granted = replace(
        conditions,
        self_committed=conditions.self_committed & (online | ~cut),
        self_schedule_mw=np.where(
            cut, np.minimum(conditions.self_schedule_mw, mw), conditions.self_schedule_mw
        ),
    )
    reach = reach_of(physics.under(granted), online)
    # What was met to within the tolerance is asked for no further.
    reach = replace(reach, floor_mw=np.where(fixed, reach.floor_mw, np.minimum(reach.floor_mw, mw)))
    target = replace(spec.target, mwh=spec.target.mwh - missed_mwh)
    return replace(spec, conditions=granted, reach=reach, target=target)


def _reward(clearing: Clearing, wished_online: Flags, wished_mw: Floats, wished_mwh: Floats) -> None:
    """Charges each MWh of a wish that is not met."""
    model, program, grid = clearing.model, clearing.program, clearing.spec.grid
    fleet = model.market.fleet
    price = _WISH_PRICE * grid.step_h * (1 + _EARLIER_FIRST * np.linspace(1, 0, grid.count))
    offline_cost = wished_online * np.maximum(fleet.min_mw, 1)[:, None] * price
    program.charge(model.commitment.online, -offline_cost)
    program.offset += float(offline_cost.sum())
    program.charge(model.targets.below[wished_mwh > 0, -1], _WISH_PRICE / 2)

    unit, t = np.nonzero(wished_mw)
    short = program.add_columns(price[t] + program.cost[model.output.above[unit, t]])  # net of its own cost
    model.output.add_limits(program, unit, t, (short, 1.0), least_mw=wished_mw[unit, t])
