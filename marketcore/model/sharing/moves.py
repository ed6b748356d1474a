"""The moves from an optimal dispatch that leave it optimal, as a small linear programme.

    change in cost = reduced costs @ move + duals @ (the change in each row)

So a move costs nothing if it keeps to columns with no reduced cost, and leaves each row with a dual as it is.
"""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.program import Program


def free_moves(program: Program, x: Floats, priced_rows: Flags, columns: Indices) -> Program:
    """Its variables are the changes in these columns. No change is always feasible."""
    entries, value = program.matrix[:, columns], program.matrix @ x
    lower = np.minimum(program.lower[columns] - x[columns], 0)
    upper = np.maximum(program.upper[columns] - x[columns], 0)
    row_lower = np.where(priced_rows, 0, np.minimum(program.row_lower - value, 0))
    row_upper = np.where(priced_rows, 0, np.maximum(program.row_upper - value, 0))
    entries.eliminate_zeros()
    terms = np.diff(entries.indptr)

    # A row with one column left is a bound on it.
    first = entries.indptr[:-1][terms == 1]
    ends = np.array([row_lower[terms == 1], row_upper[terms == 1]]) / entries.data[first]
    np.maximum.at(lower, entries.indices[first], ends.min(axis=0))
    np.minimum.at(upper, entries.indices[first], ends.max(axis=0))

    rows = (terms > 1) & (np.isfinite(row_lower) | np.isfinite(row_upper))
    moves = Program.blank(sparse.csr_array(entries[rows]))
    moves.lower, moves.upper, moves.row_lower, moves.row_upper = (
        lower,
        upper,
        row_lower[rows],
        row_upper[rows],
    )
    return moves
