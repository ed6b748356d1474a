"""Equal offers, equal bids and equally placed loads share in proportion to their size. See docs/ties.md."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.algebra import ABSENT
from marketcore.model.clearing import Clearing
from marketcore.model.highs import Solver
from marketcore.model.program import Program, padded, put, take
from marketcore.model.sharing.levels import levelled, uneven
from marketcore.model.sharing.moves import free_moves
from marketcore.model.sharing.shares import Shares, tied_shares

_NO_PRICE = 1e-7  # $ for a MW: the solver's own tolerance
_PREFERENCE = 1e-5  # for a MW: far below the weight of any share
_SAME_MW = 1e-6


def shared(clearing: Clearing, x: Floats, duals: Floats | None = None) -> Floats:
    """The dispatch x with its ties shared out, at the same cost and commitment. `duals` still support it.

    The clearing may gain limits that the new dispatch reaches. Their duals are zero.
    """
    if duals is None:
        duals = clearing.solver.linear(clearing.fixed_at(x)).duals
    _let_every_load_shed(clearing, x, duals)
    buses = np.arange(clearing.injections.buses)
    if not clearing.losses.enabled:
        return _within_limits(clearing, x, duals, np.zeros_like(buses))
    # Moving power over a branch that has resistance changes the losses, so its ends are not equally placed.
    new = _within_limits(clearing, x, duals, _joined_without_loss(clearing))
    if new is x or not _moves_losses(clearing, x, new):
        return new
    return _within_limits(clearing, x, duals, buses)


def _let_every_load_shed(clearing: Clearing, x: Floats, duals: Floats) -> None:
    """On a large network a bus gets its column for shed load only when that is needed."""
    injections, columns = clearing.injections, -1
    if injections.any_outside and injections.read(x).shed_mw.max() > _SAME_MW:
        lmp = injections.prices(duals) / clearing.spec.grid.step_h
        while columns < (columns := len(clearing.program.cost)):
            injections.expect(lmp)


def _joined_without_loss(clearing: Clearing) -> Indices:
    """By bus: a number that it shares with the buses that it reaches over branches with no resistance."""
    network = clearing.model.market.network
    lossless, count = network.loss_per_mw2 == 0, len(network.buses)
    if not lossless.any():
        return np.arange(count)
    ends = network.branches.from_bus[lossless], network.branches.to_bus[lossless]
    graph = sparse.csr_array((np.ones(lossless.sum()), ends), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _moves_losses(clearing: Clearing, x: Floats, new: Floats) -> bool:
    moved_mw = clearing.topology.shifted_mw(clearing.injections.mw(new) - clearing.injections.mw(x))
    return bool((abs(moved_mw[clearing.model.market.network.loss_per_mw2 != 0]) > _SAME_MW).any())


def _within_limits(clearing: Clearing, x: Floats, duals: Floats, place: Indices) -> Floats:
    """Shares again whenever the result reaches a limit that the programme did not have yet."""
    while True:
        new = _shared_once(clearing, x, duals, place)
        if new is None:
            return x
        if not clearing.limits.tighten(new):
            return new


def _shared_once(clearing: Clearing, x: Floats, duals: Floats, place: Indices) -> Floats | None:
    """None if all is in proportion already."""
    x = padded(x, len(clearing.program.cost))
    duals = padded(duals, len(clearing.program.row_lower))
    program = clearing.fixed_at(x)
    _keep_largest_unit(clearing, program, x)
    reduced_cost = program.reduced_cost(duals)
    free = (abs(reduced_cost) < _NO_PRICE) & (program.lower < program.upper)
    shares = tied_shares(clearing, x, reduced_cost, free, place)
    at = shares.column
    if not len(at):
        return None
    if not uneven(shares, shares.mw, x[at] - program.lower[at], program.upper[at] - x[at]).any():
        return None

    columns = np.flatnonzero(free & _moving(clearing, shares, place))
    moves = free_moves(program, x, abs(duals) >= _NO_PRICE, columns)
    shares = replace(shares, column=np.searchsorted(columns, at))
    if not uneven(shares, shares.mw, -moves.lower[shares.column], moves.upper[shares.column]).any():
        return None
    # As in the dispatch, DC links carry no more than they must, and all headroom counts as spin.
    balance, spin = clearing.model.balance, clearing.model.awards.mw[:, -1]
    moves.cost[np.isin(columns, [balance.link_forward, balance.link_back])] = _PREFERENCE
    moves.cost[np.isin(columns, spin)] = -_PREFERENCE
    x[columns] += levelled(moves, shares, Solver(clearing.spec.settings.solver.threads))
    return x


def _moving(clearing: Clearing, shares: Shares, place: Indices) -> Flags:
    """By column: the shares, and all that has to follow them. The rest stays as it is."""
    model, moving = clearing.model, np.zeros(len(clearing.program.cost), dtype=bool)
    balance, storage, totals = model.balance, model.storage, model.reserve_totals
    has_company = np.bincount(place)[place] > 1
    for columns in (
        shares.column,
        model.output.beyond,
        model.awards.mw[:, -1],
        model.reservoirs.energy,
        storage.energy,
        storage.charging,
        model.targets.below,
        model.targets.above,
        balance.injection[has_company[balance.buses]],
        totals.mw,
        totals.unused_imports,
        model.non_spin.mw[model.market.fleet.demand_response],
    ):
        put(moving, columns, True)
    # A change on a link could bring a dead island to life, and with it a loop flow that was not cleared.
    moving[balance.link_forward] = moving[balance.link_back] = not clearing.topology.may_die
    return moving


def _keep_largest_unit(clearing: Clearing, program: Program, x: Floats) -> None:
    """Where the ORDC's minimum follows the largest output, that output stays, as the prices rest on it."""
    ordc, output = clearing.spec.settings.active_ordc, clearing.model.output
    if not (ordc and ordc.follow_largest_unit):
        return
    units = ~clearing.model.market.fleet.demand_response
    column, mw = output.above[units], output.mw(x)[units]
    if not len(mw):
        return
    room_mw = np.maximum(mw.max(axis=0), ordc.minimum_mw) - mw
    put(program.upper, column, np.minimum(take(program.upper, column), take(x, column) + room_mw))
    largest = (np.arange(len(mw))[:, None] == mw.argmax(axis=0)) & (mw > ordc.minimum_mw)
    put(program.lower, np.where(largest, column, ABSENT), take(x, column))
