"""Arrays of Pyomo variables and constraints, compiled once to a matrix.

Every interval has the same coefficients. So Pyomo declares and compiles one interval, with a variable for
each reference to another, and arrays repeat it over the horizon. Costs and bounds are loaded into a `Program`
for each solve. The last axis of every array is time; in an array of terms its length is 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import pyomo.core as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from marketcore.domain.arrays import Flags, Indices, counting

Terms = npt.NDArray[Any]  # Pyomo expressions; a plain 0 where there is none
ABSENT = -1  # the position of a variable or constraint that was not declared
OPERATOR = -1  # the owner of a variable that belongs to no resource


@dataclass(frozen=True)
class Layout:
    """The constraint matrix, and each column's resource and interval."""

    matrix: sparse.csr_array
    owner: Indices
    period: Indices


class Algebra:
    """A Pyomo model under construction. Its n-th variable, or constraint, is at n * periods + t."""

    def __init__(self, periods: int) -> None:
        self.periods = periods
        self._model = pyo.ConcreteModel()
        self._own: list[Any] = []
        self._rows: list[Any] = []
        self._owner: list[Indices] = []
        # Each Pyomo variable stands for the sum of one of `_own` over least <= lag < below.
        self._symbols: list[Any] = []
        self._meanings: list[Indices] = []

    def variables(self, name: str, where: Flags, owner: Indices | None = None) -> Indices:
        """Declares a variable for each interval wherever `where` holds, and gives their columns.

        `owner` runs along the first axis.
        """
        places = np.nonzero(where)
        numbers = len(self._own) + np.arange(len(places[0]))
        self._own.extend(self._declare(name, numbers, 0, 1))
        self._owner.append(np.full(len(numbers), OPERATOR) if owner is None else owner[places[0]])
        return self._over_time(where, numbers)

    def __getitem__(self, columns: Indices) -> Terms:
        """x[t]"""
        present = columns[..., :1] != ABSENT
        numbers = columns[..., :1][present] // self.periods
        return _terms(present, [self._own[number] for number in numbers.tolist()])

    def earlier(self, columns: Indices, by: int = 1) -> Terms:
        """x[t - by], and 0 outside the horizon."""
        return self.recent(columns, by + 1, by)

    def recent(self, columns: Indices, below: Indices | int, least: Indices | int = 0) -> Terms:
        """For each row, the sum of x[t - lag] over least <= lag < below."""
        least, below = np.broadcast_arrays(least, np.minimum(below, self.periods), columns[:, 0])[:2]
        present = (columns[:, 0] != ABSENT) & (least < below)
        numbers, name = columns[present, 0] // self.periods, f"lagged_{len(self._meanings)}"
        return _terms(present[:, None], self._declare(name, numbers, least[present], below[present]))

    def constraints(self, name: str, bodies: Terms, where: Flags | None = None) -> Indices:
        """Declares constraints, and gives their rows. With `where`, `bodies` has only the places it picks."""
        present = np.array([not isinstance(body, int | float) for body in bodies.flat], dtype=bool)
        kept = bodies.ravel()[present]
        family = pyo.Constraint(range(len(kept)), rule=lambda _, i: (None, kept[i], 0.0))
        self._model.add_component(name, family)
        numbers = len(self._rows) + np.arange(len(kept))
        self._rows.extend(family.values())
        rows = self._over_time(present.reshape(bodies.shape[:-1]), numbers)
        if where is None:
            return rows
        spread = np.full((*where.shape, self.periods), ABSENT)
        spread[where] = rows
        return spread

    def compile(self) -> Layout:
        form, periods = LinearStandardFormCompiler().write(self._model, set_sense=None), self.periods
        # The compiler leaves out empty rows and columns; put each entry back where it was declared.
        row_of = {id(row): i for i, row in enumerate(self._rows)}
        symbol_of = {id(symbol): i for i, symbol in enumerate(self._symbols)}
        rows = np.array([row_of[id(row.constraint)] for row in form.rows], dtype=np.int32)
        symbols = np.array([symbol_of[id(symbol)] for symbol in form.columns], dtype=np.int32)
        entries = form.A.tocoo()
        number, least, below = np.hstack(self._meanings)[:, symbols[entries.col]]
        entry, lag = counting(below - least)
        lag += least[entry]
        each, t = counting(np.maximum(periods - abs(lag), 0))
        first_row = rows[entries.row[entry]] * periods + np.maximum(lag, 0)
        first_column = number[entry] * periods + np.maximum(-lag, 0)
        places = (first_row[each] + t).astype(np.int32), (first_column[each] + t).astype(np.int32)
        shape = len(self._rows) * periods, len(self._own) * periods
        matrix = sparse.csr_array((entries.data[entry][each], places), shape=shape)
        matrix.eliminate_zeros()
        owner = np.repeat(np.concatenate(self._owner), periods)
        return Layout(matrix, owner, np.tile(np.arange(periods), len(self._own)))

    def _declare(self, name: str, numbers: Indices, least: Indices | int, below: Indices | int) -> list[Any]:
        family = pyo.Var(range(len(numbers)))
        self._model.add_component(name, family)
        self._symbols.extend(symbols := list(family.values()))
        self._meanings.append(np.array(np.broadcast_arrays(numbers, least, below)))
        return symbols

    def _over_time(self, where: Flags, numbers: Indices) -> Indices:
        places = np.full((*where.shape, self.periods), ABSENT)
        places[where] = numbers[:, None] * self.periods + np.arange(self.periods)
        return places


def _terms(present: Flags, symbols: list[Any]) -> Terms:
    terms = np.zeros(present.shape, dtype=object)
    terms[present] = np.fromiter(symbols, object, len(symbols))
    return terms


def earlier(values: npt.NDArray[Any], by: int = 1) -> npt.NDArray[Any]:
    """x[t - by], and 0 before the first interval."""
    shifted = np.zeros_like(values)
    shifted[..., by:] = values[..., : max(values.shape[-1] - by, 0)]
    return shifted


def later(values: npt.NDArray[Any]) -> npt.NDArray[Any]:
    """x[t + 1], and 0 after the last interval."""
    return earlier(values[..., ::-1])[..., ::-1]


def recent(values: npt.NDArray[Any], below: Indices, least: Indices | int = 0) -> npt.NDArray[Any]:
    """For each row, the sum of x[t - lag] over least <= lag < below."""
    total = np.zeros_like(values)
    for lag in range(min(int(below.max(initial=0)), values.shape[-1])):
        rows = (least <= lag) & (lag < below)
        total[rows] += earlier(values[rows], lag)
    return total


def gathered(group: Indices, terms: Terms, groups: int) -> Terms:
    """The sum of the rows of `terms` that fall in each group."""
    totals = np.zeros((groups, terms.shape[-1]), dtype=object)
    np.add.at(totals, group, terms)
    return totals
