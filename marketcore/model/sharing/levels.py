"""Levelling: each group's fullest shares come down as far as they can, then the next fullest, and so on.

A share's level is the part of its size that has cleared. Where nothing is in the way, one round brings a
whole group to one level.
"""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, total_by
from marketcore.model.highs import Solver
from marketcore.model.program import Program
from marketcore.model.sharing.shares import Shares

_EVEN_MW = 2e-7  # below what is published
_RESERVE_WEIGHT = 1e-3  # where they conflict, energy is shared before reserves are
_BINDS = 1e-6  # of a group's weight


def uneven(shares: Shares, mw: Floats, room_down_mw: Floats, room_up_mw: Floats) -> Flags:
    """By share: its group has one that could fall, and that is fuller than one that could rise."""
    groups = int(shares.group.max(initial=-1)) + 1
    highest, lowest = np.full(groups, -np.inf), np.full(groups, np.inf)
    falls, rises = room_down_mw > _EVEN_MW, room_up_mw > _EVEN_MW
    np.maximum.at(highest, shares.group[falls], ((mw - _EVEN_MW) / shares.size_mw)[falls])
    np.minimum.at(lowest, shares.group[rises], ((mw + _EVEN_MW) / shares.size_mw)[rises])
    return np.asarray((highest > lowest)[shares.group])


def levelled(moves: Program, shares: Shares, solver: Solver) -> Floats:
    """The move that levels the shares, whose columns are those of `moves`. Each group's total stays."""
    column, group, size_mw = shares.column, shares.group, shares.size_mw
    count, groups, each = len(moves.cost), int(group.max()) + 1, np.arange(len(column))
    weight = total_by(group, size_mw * np.where(shares.is_reserve, _RESERVE_WEIGHT, 1), groups)
    highest = moves.add_columns(weight)[group]
    totals = sparse.csr_array((np.ones(len(each)), (group, column)), (groups, count + groups))
    moves.add_rows(totals, np.zeros(groups), np.zeros(groups))
    # mw + move <= size * the group's highest level
    entries = np.append(np.ones(len(each)), -size_mw), (np.tile(each, 2), np.append(column, highest))
    below_highest = sparse.csr_array(entries, (len(each), count + groups))
    rows = moves.add_rows(below_highest, np.full(len(each), -np.inf), -shares.mw)

    settled = np.zeros(len(each), dtype=bool)
    while True:
        solution = solver.linear(moves)
        move_mw, before = solution.x[column], settled.sum()
        # A share whose row has a dual is at the highest level in every solution.
        settled |= -solution.duals[rows] * size_mw > _BINDS * weight[group]
        room_mw = (move_mw - moves.lower[column]) * ~settled, (moves.upper[column] - move_mw) * ~settled
        settled |= ~uneven(shares, shares.mw + move_mw, *room_mw)
        if settled.all() or settled.sum() == before:
            return solution.x[:count]
        most_mw = np.minimum(moves.upper[column], size_mw * solution.x[highest] - shares.mw)
        moves.upper[column] = np.where(settled, move_mw, np.maximum(most_mw, move_mw))
        moves.lower[column] = np.where(settled, move_mw, np.minimum(moves.lower[column], move_mw))
        moves.row_upper[rows[settled]] = np.inf
        _admit(moves, solution.x)


def _admit(moves: Program, x: Floats) -> None:
    """Widens each limit by the rounding in x. Shares that are fixed with it could leave no solution."""
    value = moves.matrix @ x
    moves.row_lower, moves.row_upper = np.minimum(moves.row_lower, value), np.maximum(moves.row_upper, value)
    moves.lower, moves.upper = np.minimum(moves.lower, x), np.maximum(moves.upper, x)
