"""Restricted prices: the duals of the dispatch with its commitments fixed.

Where several duals support the dispatch, a nudge to the load at every bus picks one.
"""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats, total_by
from marketcore.model.clearing import Clearing
from marketcore.model.program import take
from marketcore.pricing.prices import Prices, published_price

# The range in which each island's load lies, in nudges. A little more load comes first. Where that takes a
# penalty, a little less. Where both do, the solver chooses, which gives the price nearest to zero.
_NUDGES = ((1.0, 1.0), (-1.0, -1.0), (-1.0, 1.0))


def restricted_prices(clearing: Clearing, x: Floats) -> Prices:
    model, balance, network = clearing.model, clearing.model.balance, clearing.model.market.network
    fixed = clearing.fixed_at(x)
    program = replace(fixed, row_lower=fixed.row_lower.copy(), row_upper=fixed.row_upper.copy())
    nudge_mw = float(np.clip(2e-3 / len(network.buses), 1e-5, 1e-4))
    program.upper[balance.shed] += 2 * nudge_mw
    program.upper[balance.surplus] += 2 * nudge_mw
    load_mw = fixed.row_lower[balance.rows]
    penalised = _penalised(clearing, x, nudge_mw)
    trying = np.ones(penalised.shape[1:], dtype=bool)
    for least, most in _NUDGES:
        buses = trying[network.island]
        program.at_least(balance.rows[buses], load_mw[buses] + least * nudge_mw)
        program.at_most(balance.rows[buses], load_mw[buses] + most * nudge_mw)
        solution = clearing.solver.linear(program)
        trying &= (_penalised(clearing, solution.x, nudge_mw) & ~penalised).any(axis=0)
        if not trying.any():
            break

    per_mwh = solution.duals / clearing.spec.grid.step_h
    spin, non_spin = published_price(np.maximum(take(per_mwh, model.reserve_totals.rows), 0))
    return Prices(
        lmp=published_price(per_mwh[balance.rows]),
        branch=published_price(-take(per_mwh, clearing.lines.rows)),
        requirement=published_price(np.maximum(per_mwh[model.requirements.rows], 0)),
        spin=spin,
        non_spin=non_spin,
    )


def _penalised(clearing: Clearing, x: Floats, nudge_mw: float) -> Flags:
    """By kind of penalty, island and interval: whether one is being paid."""
    model, network = clearing.model, clearing.model.market.network
    by_island = [
        total_by(network.island, x[model.balance.shed], network.islands),
        total_by(network.island, x[model.balance.surplus], network.islands),
        total_by(network.island[network.branches.from_bus], clearing.lines.overload_mw(x), network.islands),
        np.tile(x[model.requirements.short].sum(axis=0), (network.islands, 1)),
    ]
    return np.array(by_island) > nudge_mw / 100
