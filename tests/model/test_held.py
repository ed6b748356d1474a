"""A programme that HiGHS is given bit by bit, against the same one solved whole by SciPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from marketcore.model.highs import Solver
from marketcore.model.program import Program


@pytest.mark.parametrize("seed", range(5))
def test_a_growing_programme_keeps_its_optimum(seed):
    rng = np.random.default_rng(seed)

    def some_rows(count, width):
        return rng.uniform(0.5, 2, (count, width)) * (rng.random((count, width)) < 0.5)

    dense = some_rows(3, 6)
    program, solver = Program.blank(sparse.csr_array(dense)), Solver(threads=1)
    program.cost[:], program.upper[:], program.row_upper[:] = -rng.uniform(1, 5, 6), 4, 5
    program.upper[:4] = 0  # HiGHS gets these columns only once they are freed
    for column in range(4):
        whole = linprog(
            program.cost, dense, program.row_upper, bounds=np.column_stack([program.lower, program.upper])
        )
        assert program.objective(solver.linear(program).x) == pytest.approx(whole.fun)

        program.upper[column] = 4
        new = some_rows(2, dense.shape[1])
        program.add_rows(sparse.csr_array(new), np.full(2, -np.inf), np.full(2, 3.0))
        rows = rng.integers(len(dense) + 2, size=4)  # in no order, and some twice
        program.bound(program.add_slacks(rows, -1, rng.uniform(0.1, 1, 4)), 0, 1)
        dense = np.hstack([np.vstack([dense, new]), -np.eye(len(dense) + 2)[:, rows]])
        assert (program.matrix.toarray() == dense).all()
