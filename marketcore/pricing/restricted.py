"""Restricted prices: the duals of the dispatch with its commitments fixed.

Where several duals support the dispatch, a nudge to the load at every bus picks one.
"""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.model.clearing import Clearing
from marketcore.model.program import Program, take
from marketcore.pricing.prices import Prices

# The range in which each island's load lies, in nudges. A little more load comes first. Where that takes a
# penalty, a little less. Where both do, the solver chooses, which gives the price nearest to zero.
_NUDGES = ((1.0, 1.0), (-1.0, -1.0), (-1.0, 1.0))


def restricted_prices(clearing: Clearing, x: Floats) -> Prices:
    return Prices.read(clearing, supporting_duals(clearing, clearing.fixed_at(x), x))


def fixing_duals(clearing: Clearing, prices: Prices) -> Floats:
    """By generator, in $: the dual of fixing its status in each interval (O'Neill et al. 2005)."""
    program = clearing.program
    return take(program.cost - prices.duals @ program.matrix, clearing.model.commitment.online)


def supporting_duals(clearing: Clearing, solved: Program, x: Floats) -> Floats:
    """The duals of a linear programme whose solution is x."""
    balance, network = clearing.model.balance, clearing.model.market.network
    program = replace(
        solved,
        upper=solved.upper.copy(),
        row_lower=solved.row_lower.copy(),
        row_upper=solved.row_upper.copy(),
    )
    nudge_mw = float(np.clip(2e-3 / len(network.buses), 1e-5, 1e-4))
    program.upper[balance.shed] += 2 * nudge_mw
    program.upper[balance.surplus] += 2 * nudge_mw
    load_mw = solved.row_lower[balance.rows]
    penalised = _penalised(clearing, x, nudge_mw)
    trying = np.ones(load_mw.shape, dtype=bool)
    for least, most in _NUDGES:
        program.at_least(balance.rows[trying], load_mw[trying] + least * nudge_mw)
        program.at_most(balance.rows[trying], load_mw[trying] + most * nudge_mw)
        solution = clearing.solver.linear(program)
        trying &= (_penalised(clearing, solution.x, nudge_mw) & ~penalised).any(axis=0)
        if not trying.any():
            break
    return solution.duals


def _penalised(clearing: Clearing, x: Floats, nudge_mw: float) -> Flags:
    """By kind of penalty, bus and interval: whether one is being paid in the bus's island."""
    model, limits = clearing.model, clearing.limits
    excess_mw = np.zeros(model.balance.rows.shape)
    np.add.at(excess_mw, (limits.watched.bus, limits.watched.period), limits.excess_mw(x))
    by_bus = [
        clearing.topology.island_total(mw)
        for mw in (x[model.balance.shed], x[model.balance.surplus], excess_mw)
    ]
    short_mw = np.broadcast_to(x[model.requirements.short].sum(axis=0), excess_mw.shape)
    return np.array([*by_bus, short_mw]) > nudge_mw / 100
