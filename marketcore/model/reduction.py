"""What fixed columns leave of the resources' own rows.

Once a unit's status is fixed, most of its rows are bounds or hold anyway. HiGHS's presolve finds that too,
but only for a first solve: each one from a basis would carry them all.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.program import Program

_SLACK = 1e-9
_PASSES = 8


class OwnRows:
    """Rows that may be left out where they cannot bind. Those that are `implying` may also become bounds."""

    def __init__(self, matrix: sparse.csr_array, own: Flags, implying: Flags) -> None:
        self.rows, self.columns = np.flatnonzero(own), matrix.shape[1]
        self.implying, part = implying[self.rows], matrix[self.rows]
        self.touched = np.flatnonzero(np.bincount(part.indices, minlength=self.columns))
        # With the negative entries moved right, a row's least value is this times (lower, upper).
        moved = part.indices + np.int32(self.columns) * (part.data < 0)
        self.signed = sparse.csr_array((part.data, moved, part.indptr), (len(self.rows), 2 * self.columns))


@dataclass(frozen=True)
class _Implied:
    """The bounds that one pass drew from one side of some rows."""

    rows: Indices
    side: float  # 1 for the upper
    entries: sparse.csr_array
    row: Indices  # for each bound: its place in `rows`,
    column: Indices
    coefficient: Floats  # times the side,
    value: Floats


class Reduction:
    """It holds for the programme that it was made from, and for any with narrower column bounds."""

    def __init__(self, own: OwnRows, program: Program) -> None:
        self._own, self._implied = own, list[_Implied]()
        self._given = self._bounds(program)
        self._lower, self._upper = program.lower[: own.columns].copy(), program.upper[: own.columns].copy()
        left, signed, (_, _, row_lower, row_upper) = np.arange(len(own.rows)), own.signed, self._given
        for last in np.arange(_PASSES) == _PASSES - 1:
            lower, upper = self._lower.copy(), self._upper.copy()
            least, most = signed @ np.append(lower, upper), signed @ np.append(upper, lower)
            above, below = most > row_upper[left] + _SLACK, least < row_lower[left] - _SLACK
            kept = np.flatnonzero(above | below)
            left, signed, known = left[kept], signed[kept], len(self._implied)
            free = np.tile(lower < upper, 2)[signed.indices]
            single = np.diff(np.append(0, free.cumsum())[signed.indptr]) == 1
            for side, binds, limit, value in ((1.0, above, row_upper, least), (-1.0, below, row_lower, most)):
                rows = np.flatnonzero(binds[kept] & own.implying[left] & np.isfinite(value[kept]))
                room = side * (limit[left[rows]] - value[kept[rows]])
                tight = (single[rows] | (room < _SLACK)) & (room > -_SLACK)
                if tight.any() and not last:
                    rows = rows[tight]
                    self._imply(own.rows[left[rows]], side, signed[rows], room[tight], lower, upper)
            if len(self._implied) == known:
                break
        self.idle: Indices = np.delete(own.rows, left)

    def _imply(
        self, rows: Indices, side: float, signed: sparse.csr_array, room: Floats, lower: Floats, upper: Floats
    ) -> None:
        """A row with one free column is a bound on it, and a row with no room holds each of its columns."""
        columns = self._own.columns
        entries = sparse.csr_array(
            (signed.data, signed.indices % columns, signed.indptr), (len(rows), columns)
        )
        row = np.repeat(np.arange(len(rows)), np.diff(entries.indptr))
        free = (lower < upper)[entries.indices]
        row, column, coefficient = row[free], entries.indices[free], side * entries.data[free]
        caps = coefficient > 0
        value = np.where(caps, lower[column], upper[column]) + room[row] * (room[row] > _SLACK) / coefficient
        value = value.clip(self._lower[column], self._upper[column])
        tighter = np.where(caps, value < self._upper[column], value > self._lower[column])
        np.minimum.at(self._upper, column[caps], value[caps])
        np.maximum.at(self._lower, column[~caps], value[~caps])
        # Of the rows that give a column the same bound, one is to take its reduced cost.
        wins = np.flatnonzero(tighter & (value == np.where(caps, self._upper[column], self._lower[column])))
        winner = np.zeros((2, columns), dtype=np.int32)
        winner[caps[wins] * 1, column[wins]] = wins
        wins = wins[winner[caps[wins] * 1, column[wins]] == wins]
        self._lower[column] = np.minimum(self._lower[column], self._upper[column])
        if len(wins):
            bounds = row[wins], column[wins], coefficient[wins], value[wins]
            self._implied.append(_Implied(rows, side, entries, *bounds))

    def _bounds(self, program: Program) -> tuple[Floats, Floats, Floats, Floats]:
        rows, columns = self._own.rows, self._own.touched
        return (
            program.lower[columns],
            program.upper[columns],
            program.row_lower[rows],
            program.row_upper[rows],
        )

    def holds_for(self, program: Program) -> bool:
        (lower, upper, row_lower, row_upper), given, at = (
            self._bounds(program),
            self._given,
            self._own.touched,
        )
        return bool(
            ((lower >= given[0]) & (upper <= given[1])).all()
            and ((lower <= self._upper[at]) & (upper >= self._lower[at])).all()
            and ((row_lower == given[2]) & (row_upper == given[3])).all()
        )

    def column_bounds(self, program: Program) -> tuple[Floats, Floats]:
        lower, upper, at = program.lower.copy(), program.upper.copy(), self._own.touched
        lower[at], upper[at] = np.maximum(lower[at], self._lower[at]), np.minimum(upper[at], self._upper[at])
        return lower, upper

    def restore(self, program: Program, x: Floats, duals: Floats) -> None:
        """Gives the duals of the implied bounds to the rows that imply them."""
        if not self._implied:
            return
        reduced_cost = program.reduced_cost(duals)[: self._own.columns]
        for step in reversed(self._implied):
            size = -reduced_cost[step.column] / step.coefficient
            binds = (size > _SLACK) & (abs(x[step.column] - step.value) < _SLACK)
            if binds.any():
                change = np.zeros(len(step.rows))
                np.maximum.at(change, step.row[binds], size[binds])
                duals[step.rows] -= step.side * change
                reduced_cost += step.side * (step.entries.T @ change)
