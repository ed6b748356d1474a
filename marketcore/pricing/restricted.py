"""Restricted prices: the duals of the dispatch with its commitments fixed.

Where several duals support the dispatch, a nudge to the load at every bus picks one.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.model.clearing import Clearing
from marketcore.model.highs import LinearSolution
from marketcore.model.program import Program, padded, take
from marketcore.pricing.prices import Prices

# The range in which each island's load lies, in nudges. A little more load comes first. Where that takes a
# penalty, a little less. Where both do, the solver chooses, which gives the price nearest to zero.
_NUDGES = ((1.0, 1.0), (-1.0, -1.0), (-1.0, 1.0))
_AT_BOUND, _ROOM, _LINK_ROOM = 5e-4, 1.0, 1e3  # MW
_MOST_REPRICINGS = 5  # of losses; each leaves about a marginal loss of the error before it
_LEAST_PRICE = 1e-5  # $ for a MW


def restricted_prices(clearing: Clearing, x: Floats) -> Prices:
    return Prices.read(clearing, supporting_duals(clearing, x, committed=True))


def fixing_duals(clearing: Clearing, prices: Prices) -> Floats:
    """By generator and store, in $: the dual of fixing its status in each interval (O'Neill et al. 2005)."""
    program, model = clearing.program, clearing.model
    statuses = np.vstack([model.commitment.online, model.storage.charging])
    return take(program.reduced_cost(prices.duals), statuses)


def supporting_duals(clearing: Clearing, x: Floats, committed: bool) -> Floats:
    """The duals of the linear programme whose solution is x, with its commitments fixed or not."""
    repricings = 0
    while True:
        duals = _nudged_duals(clearing, clearing.fixed_at(x) if committed else clearing.program, x)
        if clearing.injections.relieve(duals):
            continue
        if repricings == _MOST_REPRICINGS or not clearing.charge_losses_at(duals, x):
            return duals
        repricings += 1


def _nudged_duals(clearing: Clearing, solved: Program, x: Floats) -> Floats:
    balance, injections = clearing.model.balance, clearing.injections
    x = padded(x, len(solved.cost))
    program = replace(
        solved,
        lower=solved.lower.copy(),
        upper=solved.upper.copy(),
        row_lower=solved.row_lower.copy(),
        row_upper=solved.row_upper.copy(),
    )
    nudge_mw = float(np.clip(2e-3 / injections.buses, 1e-6, 1e-4))
    for columns in (balance.shed, balance.surplus, injections.relief):
        program.upper[columns] += 2 * nudge_mw
    if clearing.losses.enabled:
        # A DC link may move a long way to save as little loss as the nudge asks for. Keep it off its limit.
        links = np.append(balance.link_forward, balance.link_back)
        program.upper[links[x[links] < solved.upper[links] - _AT_BOUND]] += _LINK_ROOM
    load_mw, outside_mw = solved.row_lower[balance.rows], np.zeros(clearing.topology.island.shape)
    joined = _joined_islands(clearing)
    penalised, short = _penalised(clearing, x, joined, nudge_mw), _short_at_end(clearing, x, nudge_mw)
    trying = np.ones(outside_mw.shape, dtype=bool)
    for least, most in _NUDGES:
        inside = trying[injections.inside]
        program.at_least(balance.rows[inside], load_mw[inside] + least * nudge_mw)
        program.at_most(balance.rows[inside], load_mw[inside] + most * nudge_mw)
        more_mw = ((least + most) / 2 * nudge_mw - outside_mw) * trying
        injections.add_load(program, more_mw)
        outside_mw += more_mw
        if least < most:
            clearing.losses.islands.loosen(program, nudge_mw * trying * injections.outside[:, None])
        while _gave_room(program, solution := clearing.solver.linear(program), x):
            pass
        paying = (_penalised(clearing, solution.x, joined, nudge_mw) & ~penalised).any(axis=0)
        if paying.any() or (_short_at_end(clearing, solution.x, nudge_mw) & ~short).any():
            # A store or a ramp can move one interval's nudge to another, where the penalty is then paid.
            paying |= _priced_like_a_penalty(clearing, solution.duals, joined)
        trying &= paying
        if not trying.any():
            break
    return solution.duals


def _gave_room(program: Program, solution: LinearSolution, x: Floats) -> bool:
    """Moves away each bound that has a price and that x is short of: the nudges together reached it."""
    gave = False
    for lower, upper, value, price in (
        (program.lower, program.upper, x, program.reduced_cost(solution.duals)),
        (program.row_lower, program.row_upper, program.matrix @ x, solution.duals),
    ):
        for bound, side in ((lower, -1), (upper, 1)):
            room = side * (bound - value)
            reached = (side * price < -_LEAST_PRICE) & (room > _AT_BOUND) & (room < _ROOM)
            if reached.any():
                bound[reached] += side * _ROOM
                gave = True
    return gave


def _joined_islands(clearing: Clearing) -> Indices:
    """By bus and interval: a number for each set of islands that DC links join."""
    island, count, links = (
        clearing.topology.island,
        clearing.topology.islands,
        clearing.model.market.network.links,
    )
    usable = links.limit_mw > 0
    if not usable.any():
        return island
    ends = island[links.from_bus[usable]].ravel(), island[links.to_bus[usable]].ravel()
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1][island])


def _penalised(clearing: Clearing, x: Floats, joined: Indices, nudge_mw: float) -> Flags:
    """By kind of penalty, bus and interval: whether one is being paid in the islands joined to the bus."""
    limits, at_buses = clearing.limits, clearing.injections.read(x)
    by_bus = [at_buses.shed_mw, at_buses.surplus_mw, clearing.losses.islands.unbalanced_mw(x)]
    for slacks in limits.slacks:
        excess_mw = np.zeros(joined.shape)
        np.add.at(excess_mw, (limits.watched.bus, limits.watched.period), x[slacks].sum(axis=0))
        by_bus.append(excess_mw)
    totals_mw = [np.bincount(joined.ravel(), mw.ravel())[joined] for mw in by_bus]
    requirements = clearing.model.requirements
    short_mw = x[requirements.short].sum(axis=0) + take(x, requirements.forgone).sum(axis=(0, 1))
    return np.array([*totals_mw, np.broadcast_to(short_mw, joined.shape)]) > nudge_mw / 100


def _priced_like_a_penalty(clearing: Clearing, duals: Floats, joined: Indices) -> Flags:
    """By bus and interval: whether a price in the islands joined to the bus is half a penalty or more."""
    lmp = clearing.injections.prices(duals) / clearing.spec.grid.step_h
    high = abs(lmp) >= clearing.injections.penalty.min(axis=0) / 2
    return np.asarray(np.bincount(joined.ravel(), high.ravel())[joined] > 0)


def _short_at_end(clearing: Clearing, x: Floats, nudge_mw: float) -> Flags:
    """For each energy floor, climb and final target: whether it is missed.

    Real time's own target only steers stored energy, at its value, so missing that is no penalty.
    """
    targets = clearing.model.targets
    columns = [targets.short[:, -1], clearing.climbs.short]
    if clearing.spec.grid.step_min == HOUR_MIN:
        columns.append(targets.below[:, -1])
    return take(x, np.concatenate(columns)) > nudge_mw / 100
