"""Arrays of Pyomo variables and constraints, compiled once to a matrix.

Only coefficients are declared here. Costs and bounds are loaded into a `Program` for each solve.
The last axis of every array is time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from marketcore.domain.arrays import Flags, Indices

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
    """A Pyomo model under construction."""

    def __init__(self, periods: int) -> None:
        self.periods = periods
        self._model = pyo.ConcreteModel()
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._owner: list[Indices] = []
        self._period: list[Indices] = []

    def variables(self, name: str, where: Flags, owner: Indices | None = None) -> Indices:
        """Declares a variable for each interval wherever `where` holds, and gives their columns.

        `owner` runs along the first axis.
        """
        present = np.repeat(where[..., None], self.periods, axis=-1)
        places = np.nonzero(present)
        family = pyo.Var(range(len(places[0])))
        self._model.add_component(name, family)
        columns = np.full(present.shape, ABSENT)
        columns[places] = len(self._columns) + np.arange(len(family))
        self._columns.extend(family.values())
        self._owner.append(np.full(len(family), OPERATOR) if owner is None else owner[places[0]])
        self._period.append(places[-1])
        return columns

    def __getitem__(self, columns: Indices) -> Terms:
        """The Pyomo variables of these columns."""
        terms = np.zeros(columns.shape, dtype=object)
        present = columns != ABSENT
        terms[present] = np.fromiter(map(self._columns.__getitem__, columns[present].tolist()), object)
        return terms

    def constraints(self, name: str, bodies: Terms, where: Flags | None = None) -> Indices:
        """Declares constraints, and gives their rows. With `where`, `bodies` has only the places it picks."""
        present = np.array([not isinstance(body, int | float) for body in bodies.flat], dtype=bool)
        kept = bodies.ravel()[present]
        family = pyo.Constraint(range(len(kept)), rule=lambda _, i: (None, kept[i], 0.0))
        self._model.add_component(name, family)
        rows = np.full(bodies.size, ABSENT)
        rows[present] = len(self._rows) + np.arange(len(kept))
        self._rows.extend(family.values())
        if where is None:
            return rows.reshape(bodies.shape)
        spread = np.full((*where.shape, self.periods), ABSENT)
        spread[where] = rows.reshape(bodies.shape)
        return spread

    def compile(self) -> Layout:
        with PauseGC():
            form = LinearStandardFormCompiler().write(self._model, set_sense=None)
        # The compiler leaves out empty rows and columns; put each entry back where it was declared.
        row_of = {id(row): i for i, row in enumerate(self._rows)}
        column_of = {id(column): i for i, column in enumerate(self._columns)}
        rows = np.array([row_of[id(row.constraint)] for row in form.rows], dtype=np.int32)
        columns = np.array([column_of[id(column)] for column in form.columns], dtype=np.int32)
        entries = form.A.tocoo()
        matrix = sparse.csr_array(
            (entries.data, (rows[entries.row], columns[entries.col])), shape=(len(row_of), len(column_of))
        )
        matrix.eliminate_zeros()
        return Layout(matrix, np.concatenate(self._owner), np.concatenate(self._period))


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
