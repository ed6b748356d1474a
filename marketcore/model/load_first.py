"""Load is never shed to hold reserves.

The cap on reserve prices keeps a MW of headroom from outbidding a MW of load. It is not always enough. A MWh
in store can back reserves in one interval after another, and a MW that charges a store gives back less than
a MW. Where reserves still leave load unserved, their holders are limited to the awards that they would have
with that load served, and the market clears again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.algebra import ABSENT
from marketcore.model.builder import Model
from marketcore.model.clearing import Clearing, Outcome
from marketcore.model.program import put, take
from marketcore.model.schedule import Schedule, published_mw
from marketcore.model.search.relaxation import TIE_BREAK
from marketcore.model.spec import Spec

_TOLERANCE_MW = 1e-4
_UNSERVED_VOLLS = 1000  # far more than a MWh can earn by backing reserves


class _Solved(Protocol):
    @property
    def clearing(self) -> Clearing: ...

    @property
    def outcome(self) -> Outcome: ...

    @property
    def schedule(self) -> Schedule: ...


Solved = TypeVar("Solved", bound=_Solved)


def serving_load_first(model: Model, spec: Spec, solve: Callable[[Model, Spec], Solved]) -> Solved:
    solved, products = solve(model, spec), model.market.products
    if not (spec.settings.penalties.cap_reserves and (products.has_ordc or products.eligible.any())):
        return solved
    unserved_mw = _unserved_mw(solved.clearing, solved.outcome.x)
    if unserved_mw[0] <= _TOLERANCE_MW or not (held_mw := _awards_mw(model, solved.outcome.x)).any():
        return solved
    clearing, x = _without_reserves(model, spec, solved.schedule.online)
    least_mw = _unserved_mw(clearing, x)
    if not _is_less(least_mw, unserved_mw):
        return solved

    allowed_mw = _awards_mw(model, _with_reserves(clearing, least_mw))
    online = model.commitment.is_online(x, clearing.spec)
    committed = replace(spec, reach=replace(spec.reach, must_be_online=online, may_be_online=online))
    limit_mw = _limits_mw(model, committed, held_mw, allowed_mw, least_mw)
    again = solve(model, replace(spec, award_limit_mw=limit_mw))
    return again if _is_less(_unserved_mw(again.clearing, again.outcome.x), unserved_mw) else solved


def _limits_mw(model: Model, spec: Spec, held_mw: Floats, allowed_mw: Floats, least_mw: Floats) -> Floats:
    """The allowed awards of those who held more, and of any who then hold back in their place."""
    limited = _holding_back(model, held_mw, allowed_mw)
    while True:
        limit_mw = np.where(limited[:, None], allowed_mw, np.inf)
        clearing = Clearing(model, replace(spec, award_limit_mw=limit_mw, guess=None))
        x = _dispatch(clearing)
        newly = _holding_back(model, _awards_mw(model, x), allowed_mw) & ~limited
        if not (newly.any() and _is_less(least_mw, _unserved_mw(clearing, x))):
            return limit_mw
        limited |= newly


def _dispatch(clearing: Clearing) -> Floats:
    """For a programme whose statuses are fixed. Ties fall as in the market's own dispatch."""
    program = clearing.program
    program.cost += TIE_BREAK * clearing.spec.grid.step_h * program.tie_break
    return clearing.relaxation(settling=True).x


def _unserved_rows(clearing: Clearing) -> Floats:
    """Two sums over the programme's columns, in MW for one interval.

    The first is all shed load, and what the horizon's end lacks of the energy and the climbs that later load
    needs. The second is the part that a plan has promised: load in the intervals that it covers, and energy
    that is kept at more than VOLL.
    """
    spec, market, short = clearing.spec, clearing.model.market, clearing.model.targets.short[:, -1]
    rows = np.zeros((2, len(clearing.program.cost)))
    shed, period = clearing.injections.shed_columns()
    delivered = np.append(np.ones(len(market.fleet)), market.stores.discharge_efficiency)
    rows[0, shed] = rows[0, clearing.climbs.short] = 1
    put(rows[0], short, delivered / spec.grid.step_h)
    promised = spec.target.floor_price + spec.target.price_below > spec.settings.voll * delivered
    rows[1, shed] = np.broadcast_to(spec.covered, spec.grid.count)[period]
    put(rows[1], short, promised * delivered / spec.grid.step_h)
    return rows


def _unserved_mw(clearing: Clearing, x: Floats) -> Floats:
    return np.asarray((_unserved_rows(clearing)[:, : len(x)] * x).sum(axis=1))


def _is_less(unserved_mw: Floats, than_mw: Floats) -> bool:
    """One sum is lower, and neither is higher."""
    change_mw = unserved_mw - than_mw
    return bool(change_mw.min() < -_TOLERANCE_MW and change_mw.max() <= _TOLERANCE_MW)


def _awards_mw(model: Model, x: Floats) -> Floats:
    """By generator and store, product and interval. `non_spin` comes last, and downward products are zero."""
    online_mw = take(x, model.awards.mw) * model.market.products.upward[:, None]
    offline_mw = np.pad(take(x, model.non_spin.mw), ((0, len(model.market.stores.max_mwh)), (0, 0)))
    return published_mw(np.maximum(np.hstack([online_mw, offline_mw[:, None]]), 0))


def _holding_back(model: Model, held_mw: Floats, allowed_mw: Floats) -> Flags:
    """By generator and store, and interval. Any stored energy could be held back, in any interval."""
    market, more = model.market, np.asarray((held_mw > allowed_mw + _TOLERANCE_MW).any(axis=1))
    holds_energy = np.append(market.fleet.energy_limited, np.ones(len(market.stores.max_mwh), dtype=bool))
    return np.asarray(more | holds_energy[:, None])


def _award_columns(model: Model) -> Indices:
    columns = np.append(model.awards.mw[:, model.market.products.upward], model.non_spin.mw)
    return np.asarray(columns[columns != ABSENT])


def _without_reserves(model: Model, spec: Spec, online: Flags) -> tuple[Clearing, Floats]:
    """The dispatch of this commitment with no upward reserves, and its programme with the statuses fixed.

    An energy-limited plant chooses its status again, as it may spend its energy on staying online for spin.
    """
    fleet, reach = model.market.fleet, spec.reach
    chooses = (fleet.energy_limited & (fleet.min_mw > 0))[:, None]
    reach = replace(
        reach,
        must_be_online=np.where(chooses, reach.must_be_online, online),
        may_be_online=np.where(chooses, reach.may_be_online, online),
    )
    clearing = Clearing(model, replace(spec, reach=reach, guess=None))
    program, statuses = clearing.program, model.commitment.online
    program.upper[_award_columns(model)] = 0
    if (reach.must_be_online != reach.may_be_online).any():
        chosen = take(clearing.solve().x, statuses).round()
        program.bound(statuses, chosen, chosen)
    return clearing, _dispatch(clearing)


def _with_reserves(clearing: Clearing, most_mw: Floats) -> Floats:
    """The best dispatch with reserves that leaves no more than this unserved.

    Losses stay as they were settled. If they grew, no dispatch might serve so much.
    """
    program, spec, awards = clearing.program, clearing.spec, _award_columns(clearing.model)
    program.upper[awards] = clearing.model.program(spec).upper[awards]
    price = np.full(len(most_mw), _UNSERVED_VOLLS * spec.settings.voll * spec.grid.step_h)
    while True:
        # unserved - excess <= most
        known = len(clearing.injections.relief)
        rows = program.add_rows(sparse.csr_array(_unserved_rows(clearing)), most_mw - np.inf, most_mw)
        program.add_slacks(rows, -1.0, price)
        x = clearing.relaxation().x
        if len(clearing.injections.relief) == known:  # a large network may gain columns for shed load
            return x
