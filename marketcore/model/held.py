"""The part of a programme that HiGHS holds. It grows as needed, so that HiGHS keeps its basis."""

import highspy
import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices
from marketcore.errors import SolveError
from marketcore.model.program import Program
from marketcore.model.reduction import OwnRows, Reduction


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
        added = len(lower) - len(self._touched)
        self._touched = np.append(self._touched, np.full(added, bool(self._sent)))
        if len(rows):
            entries = program.matrix[rows]
            self._touched[entries.indices] = True
        self.resting = np.where(program.cost < 0, upper, lower)
        needed = (lower != upper) & (self._touched | ~np.isfinite(self.resting))
        needed[self._columns] = False
        columns = np.flatnonzero(needed)

        old_rows, first = self._rows, not self._sent
        self._rows, self._columns = np.append(self._rows, rows), np.append(self._columns, columns)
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
            part = sparse.csc_array(program.matrix[old_rows][:, columns])
            values = (now[name][known:] for name in ("cost", "lower", "upper"))
            require_ok(highs.addCols(len(columns), *values, *_entries(part)))
        if len(rows):
            bounds = now["row_lower"][len(old_rows) :], now["row_upper"][len(old_rows) :]
            require_ok(highs.addRows(len(rows), *bounds, *_entries(entries[:, self._columns])))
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
            x[self._columns], duals[self._rows] = solution.col_value, solution.row_dual
        if self._reduction:
            self._reduction.restore(program, x, duals)
        return x, duals

    def _changed(self, now: dict[str, Floats], *names: str) -> Indices:
        differs = [now[name][: len(self._sent[name])] != self._sent[name] for name in names]
        return np.flatnonzero(np.any(differs, axis=0))


def _entries(matrix: sparse.csr_array | sparse.csc_array) -> tuple[int, Indices, Indices, Floats]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def require_ok(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model: a cost, limit or size is beyond what it can represent.")
