"""The part of a programme that HiGHS holds. It grows as needed, so that HiGHS keeps its basis."""

from functools import reduce

import highspy
import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices
from marketcore.errors import SolveError
from marketcore.model.program import Program
from marketcore.model.reduction import OwnRows, Reduction

_Packed = tuple[int, Indices, Indices, Floats]  # a count of entries, each line's start, indices, values


class Held:
    """Rows that cannot bind stay out. So do columns that are fixed or in no row: they rest at a bound."""

    def __init__(self, highs: highspy.Highs, own: OwnRows | None) -> None:
        self._highs, self._own = highs, own
        self._reduction: Reduction | None = None
        self._rows = self._columns = self._unsent = np.zeros(0, dtype=np.int64)
        self._touched = np.zeros(0, dtype=bool)  # by column: it may be in a row that is held
        self._sent: dict[str, Floats] = {}
        self.resting = np.zeros(0)  # by column; 0 for those that are held

    def update(self, program: Program, patient: bool = False) -> bool:
        """Sends HiGHS what has changed. The programme may have gained rows and columns, but lost none.

        If `patient`, costs wait for `send_costs` where a free column's has changed. Says whether they do.
        """
        wanted = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        lower, upper = program.lower, program.upper
        if self._own:
            if not (self._reduction and self._reduction.holds_for(program)):
                self._reduction = Reduction(self._own, program)
            wanted[self._reduction.idle] = False
            lower, upper = self._reduction.column_bounds(program)
        wanted[self._rows] = False
        rows = np.flatnonzero(wanted)
        if added := len(lower) - len(self._touched):
            self._touched = np.append(self._touched, np.full(added, bool(self._sent)))
        if len(rows):
            row, column, value = _entries(program.matrix, rows)
            self._touched[column] = True
        self.resting = np.where(program.cost < 0, upper, lower)
        needed = (lower != upper) & (self._touched | ~np.isfinite(self.resting))
        needed[self._columns] = False
        columns = np.flatnonzero(needed)

        old_rows, first = self._rows, not self._sent
        self._rows = np.concatenate([self._rows, rows])
        self._columns = np.concatenate([self._columns, columns])
        self.resting[self._columns] = 0
        taken = (program.matrix @ self.resting)[self._rows]
        now = {
            "cost": program.cost[self._columns],
            "lower": lower[self._columns],
            "upper": upper[self._columns],
            "row_lower": program.row_lower[self._rows] - taken,
            "row_upper": program.row_upper[self._rows] - taken,
        }
        highs, known = self._highs, len(self._columns) - len(columns)
        if len(columns):
            values = (now[name][known:] for name in ("cost", "lower", "upper"))
            require_ok(highs.addCols(len(columns), *values, *_by_column(program.matrix, old_rows, columns)))
        if len(rows):
            bounds = now["row_lower"][len(old_rows) :], now["row_upper"][len(old_rows) :]
            place = _places(self._columns, len(lower))[column]
            held = place >= 0
            require_ok(
                highs.addRows(len(rows), *bounds, *_packed(len(rows), row[held], place[held], value[held]))
            )
        waiting = False
        if not first:
            self._unsent = self._changed(now, "cost")
            waiting = patient and bool(np.isinf(now["lower"][self._unsent]).any())
            if len(at := self._changed(now, "lower", "upper")):
                highs.changeColsBounds(len(at), at, now["lower"][at], now["upper"][at])
            if len(at := self._changed(now, "row_lower", "row_upper")):
                highs.changeRowsBounds(len(at), at, now["row_lower"][at], now["row_upper"][at])
        self._sent = now
        if not waiting:
            self.send_costs()
        return waiting

    def send_costs(self) -> None:
        if len(at := self._unsent):
            self._highs.changeColsCost(len(at), at, self._sent["cost"][at])

    def read(self, program: Program) -> tuple[Floats, Floats]:
        """HiGHS's solution and duals, in the whole programme's terms."""
        solution, x, duals = self._highs.getSolution(), self.resting.copy(), np.zeros(len(program.row_lower))
        if len(self._columns):
            x[self._columns] = np.fromiter(solution.col_value, float)
            duals[self._rows] = np.fromiter(solution.row_dual, float)
        if self._reduction:
            self._reduction.restore(program, x, duals)
        return x, duals

    def _changed(self, now: dict[str, Floats], *names: str) -> Indices:
        differs = [now[name][: len(self._sent[name])] != self._sent[name] for name in names]
        return np.flatnonzero(reduce(np.logical_or, differs))


# SciPy's own slicing takes longer than HiGHS does to solve a small programme.
def _entries(matrix: sparse.csr_array, rows: Indices) -> tuple[Indices, Indices, Floats]:
    """Each entry of these rows: its row's place among them, its column and its value."""
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    row = np.repeat(np.arange(len(rows)), counts)
    at = np.arange(len(row)) + (starts - (counts.cumsum() - counts))[row]
    return row, matrix.indices[at], matrix.data[at]


def _places(chosen: Indices, count: int) -> Indices:
    """Where each of 0..count-1 stands among the chosen; -1 if nowhere."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places


def _by_column(matrix: sparse.csr_array, rows: Indices, columns: Indices) -> _Packed:
    """matrix[rows][:, columns], packed column by column."""
    wanted = np.zeros(matrix.shape[1], dtype=bool)
    wanted[columns] = True
    at = np.flatnonzero(wanted[matrix.indices])
    row = _places(rows, matrix.shape[0])[np.searchsorted(matrix.indptr, at, side="right") - 1]
    at, row = at[row >= 0], row[row >= 0]
    column = np.searchsorted(columns, matrix.indices[at])
    order = np.lexsort((row, column))
    return _packed(len(columns), column[order], row[order], matrix.data[at[order]])


def _packed(count: int, line: Indices, index: Indices, value: Floats) -> _Packed:
    """`count` rows or columns as HiGHS takes them. `line` says which one each entry is in, and ascends."""
    return len(value), np.searchsorted(line, np.arange(count)), index, value


def require_ok(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model: a cost, limit or size is beyond what it can represent.")
