"""Levelling on a programme small enough to solve on paper."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from marketcore.model.highs import Solver
from marketcore.model.program import Program
from marketcore.model.sharing.levels import levelled
from marketcore.model.sharing.shares import Shares


class RoundingSolver(Solver):
    """HiGHS, with the error that it showed on a day of RTS-GMLC: each value may be 2e-6 MW too high."""

    def linear(self, program):
        solution = super().linear(program)
        return replace(solution, x=solution.x + 2e-6)


@pytest.mark.parametrize("solver", [Solver, RoundingSolver])
def test_shares_are_levelled_behind_a_limit_whatever_the_rounding(solver):
    # Four units of 100 MW share 160 MW. A and B together must make 120, and A cannot fall below 80.
    mw = np.array([100.0, 20, 40, 0])
    moves = Program.blank(sparse.csr_array([[1.0, 1, 0, 0]]))
    moves.lower, moves.upper = np.array([80, 0, 0, 0]) - mw, 100 - mw
    moves.row_lower, moves.row_upper = np.zeros(1), np.zeros(1)
    shares = Shares(np.arange(4), np.zeros(4, dtype=int), mw, np.full(4, 100.0), np.zeros(4, dtype=bool))
    assert mw + levelled(moves, shares, solver(threads=1)) == pytest.approx([80, 40, 20, 20], abs=1e-4)
