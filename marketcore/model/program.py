"""A mixed-integer linear programme as arrays: minimise cost @ x + offset within column and row bounds."""

from dataclasses import dataclass, field, replace

import numpy as np
import numpy.typing as npt
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices, sum_of_products
from marketcore.model.algebra import ABSENT


def put(target: npt.NDArray[np.generic], places: Indices, values: npt.ArrayLike) -> None:
    """target[places] = values, leaving out the places that were never declared."""
    if places.size:
        present, spread = places != ABSENT, np.empty(places.shape, dtype=target.dtype)
        spread[...] = values  # several times quicker than broadcast_to on small arrays
        target[places[present]] = spread[present]


def take(source: Floats, places: Indices) -> Floats:
    """source[places], and 0 for the places that were never declared."""
    return np.where(places == ABSENT, 0.0, source[places])


def padded(values: Floats, length: int) -> Floats:
    """A copy, with zeros for the columns or rows that have been added since."""
    return np.concatenate([values, np.zeros(length - len(values))])


def matrix_of(row: Indices, column: Indices, value: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    """Entries at one place are summed. SciPy's own conversion takes longer than a small solve."""
    order = np.argsort(row, kind="stable")
    starts = np.searchsorted(row[order], np.arange(shape[0] + 1))
    matrix = sparse.csr_array((value[order], column[order], starts), shape=shape)
    matrix.sum_duplicates()
    return matrix


class _Transposer:
    """Keeps the last transpose, which takes longer to make than to multiply by."""

    def __init__(self) -> None:
        self._matrix: sparse.csr_array | None = None

    def of(self, matrix: sparse.csr_array) -> sparse.csc_array:
        if matrix is not self._matrix:
            self._matrix, self._transpose = matrix, matrix.T
        return self._transpose


@dataclass
class Program:
    matrix: sparse.csr_array
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    integer: Flags
    tie_break: Floats  # small costs that choose among dispatches of equal cost
    offset: float = 0.0
    _transposer: _Transposer = field(default_factory=_Transposer, repr=False)  # copies share it

    @classmethod
    def blank(cls, matrix: sparse.csr_array) -> "Program":
        """Columns are non-negative and cost nothing; rows are free."""
        rows, columns = matrix.shape
        return cls(
            matrix,
            cost=np.zeros(columns),
            lower=np.zeros(columns),
            upper=np.full(columns, np.inf),
            row_lower=np.full(rows, -np.inf),
            row_upper=np.full(rows, np.inf),
            integer=np.zeros(columns, dtype=bool),
            tie_break=np.zeros(columns),
        )

    def bound(self, columns: Indices, lower: npt.ArrayLike = 0.0, upper: npt.ArrayLike = np.inf) -> None:
        put(self.lower, columns, lower)
        put(self.upper, columns, upper)

    def charge(self, columns: Indices, cost: npt.ArrayLike) -> None:
        if columns.size:
            put(self.cost, columns, take(self.cost, columns) + np.asarray(cost))

    def at_most(self, rows: Indices, limit: npt.ArrayLike, where: npt.ArrayLike = True) -> None:
        put(self.row_upper, rows, limit if where is True else np.where(where, limit, np.inf))

    def at_least(self, rows: Indices, limit: npt.ArrayLike, where: npt.ArrayLike = True) -> None:
        put(self.row_lower, rows, limit if where is True else np.where(where, limit, -np.inf))

    def equal(self, rows: Indices, value: npt.ArrayLike, where: npt.ArrayLike = True) -> None:
        self.at_least(rows, value, where)
        self.at_most(rows, value, where)

    def add_rows(self, entries: sparse.csr_array, lower: Floats, upper: Floats) -> Indices:
        matrix, first = self.matrix, len(self.row_lower)
        data = np.concatenate([matrix.data, entries.data])
        indices = np.concatenate([matrix.indices, entries.indices])
        indptr = np.concatenate([matrix.indptr, matrix.nnz + entries.indptr[1:]])
        self.matrix = sparse.csr_array((data, indices, indptr), shape=(first + len(lower), len(self.cost)))
        self.row_lower, self.row_upper = np.append(self.row_lower, lower), np.append(self.row_upper, upper)
        return first + np.arange(len(lower))

    def add_columns(self, cost: Floats, entries: sparse.csr_array | None = None) -> Indices:
        """Adds non-negative columns, which by default are in no row."""
        first, count = len(self.cost), len(cost)
        self.matrix = _shifted(self.matrix, 0, first + count)
        if entries is not None:
            self.matrix = self.matrix + _shifted(entries, first, first + count)
        return self._declare_columns(cost)

    def add_slacks(self, rows: Indices, coefficient: float, cost: Floats) -> Indices:
        """Adds a non-negative column to each of these rows."""
        matrix, columns = self.matrix, self._declare_columns(cost)
        order = np.argsort(rows, kind="stable")
        ends = matrix.indptr[rows[order] + 1]  # each new entry goes to the end of its row
        indptr = matrix.indptr + np.searchsorted(rows[order], np.arange(len(matrix.indptr)))
        data, indices = (
            np.insert(matrix.data, ends, coefficient),
            np.insert(matrix.indices, ends, columns[order]),
        )
        self.matrix = sparse.csr_array((data, indices, indptr), shape=(matrix.shape[0], len(self.cost)))
        return columns

    def _declare_columns(self, cost: Floats) -> Indices:
        first, count = len(self.cost), len(cost)
        self.cost = np.concatenate([self.cost, cost])
        self.lower = np.concatenate([self.lower, np.zeros(count)])
        self.upper = np.concatenate([self.upper, np.full(count, np.inf)])
        self.integer = np.concatenate([self.integer, np.zeros(count, dtype=bool)])
        self.tie_break = np.concatenate([self.tie_break, np.zeros(count)])
        return first + np.arange(count)

    def objective(self, x: Floats) -> float:
        return sum_of_products(self.cost[: len(x)], x) + self.offset

    def worth(self, duals: Floats) -> Floats:
        """By column: what these duals pay for one unit of it."""
        return np.asarray(self._transposer.of(self.matrix) @ duals)

    def reduced_cost(self, duals: Floats) -> Floats:
        return self.cost - self.worth(duals)

    def part(self, rows: Flags, columns: Flags) -> "Program":
        return Program(
            self.matrix[rows][:, columns],
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.integer[columns],
            self.tie_break[columns],
            self.offset,
        )

    def fixing(self, columns: Indices, values: Floats) -> "Program":
        """A copy with these columns fixed."""
        fixed = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        fixed.bound(columns, values, values)
        return fixed


def _shifted(matrix: sparse.csr_array, by: int, columns: int) -> sparse.csr_array:
    indices = matrix.indices + by if by else matrix.indices
    return sparse.csr_array((matrix.data, indices, matrix.indptr), shape=(matrix.shape[0], columns))
