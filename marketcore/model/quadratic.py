"""Quadratic costs in the linear programme: chords, drawn ever closer around the dispatch."""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices
from marketcore.model.highs import LinearSolution
from marketcore.model.program import Program

_STEPS = np.array([1, 2, 3, 5, 12, 50, np.inf])
_EDGES = np.concatenate([-_STEPS[::-1], [0], _STEPS])  # of the chords, in widths from the dispatch
_PRICE_ERROR = 1e-5  # $/MWh
_NARROWEST_MW = 2e-6  # well above the solver's tolerance
_TANGENT_MW = 0.2  # wider than the nudge that picks among prices


class QuadraticCosts:
    """Adds factor * mw^2 for each of these columns: mw = the sum of its chords, each at its own slope."""

    def __init__(self, program: Program, columns: Indices, factor: Floats) -> None:
        self._program, self._columns, self._factor = program, columns, factor[:, None]
        self._max_mw = program.upper[columns, None]
        count, chords = len(columns), len(_EDGES) - 1
        self._chords = program.add_columns(np.zeros(count * chords)).reshape(count, chords)
        places = np.repeat(np.arange(count), chords + 1), np.column_stack([columns, self._chords]).ravel()
        signs = np.tile(np.append(-1.0, np.ones(chords)), count)
        entries = sparse.csr_array((signs, places), shape=(count, len(program.cost)))
        self._rows = program.add_rows(entries, np.zeros(count), np.zeros(count))
        self._draw(self._max_mw * np.linspace(0, 1, chords + 1))

    def refine(self, solution: LinearSolution) -> bool:
        """Redraws the chords if a unit's marginal cost is off its price, and says whether it did."""
        mw = solution.x[self._columns, None]
        off_mw = abs(self._best_mw(solution) - mw)
        error = float((2 * self._factor * off_mw)[off_mw > _NARROWEST_MW].max(initial=0))
        if error <= _PRICE_ERROR:
            return False
        self._draw(mw + np.maximum(error / (4 * self._factor), _NARROWEST_MW) * _EDGES)
        return True

    def objective(self, x: Floats) -> float:
        """The programme's, with the true costs in place of the chords."""
        chords = (self._program.cost[self._chords] * x[self._chords]).sum()
        return float(self._program.objective(x) - chords + (self._factor * x[self._columns, None] ** 2).sum())

    def bound(self, solution: LinearSolution) -> float:
        """The Lagrangian bound at its duals: the cost, less what units would gain at their best output."""
        mw, best_mw = solution.x[self._columns, None], self._best_mw(solution)
        gain = (best_mw - mw) * (solution.duals[self._rows, None] - self._factor * (best_mw + mw))
        return self.objective(solution.x) - float(gain.sum())

    def linearise(self, x: Floats) -> Floats:
        """Puts each cost's tangent around x, which leaves prices as they are. Gives x in the new chords."""
        mw, middle = x[self._columns, None], len(_STEPS)
        self._draw(mw + _TANGENT_MW * _EDGES)
        self._program.cost[self._chords[:, middle - 1 : middle + 1]] = 2 * self._factor * mw
        x = x.copy()
        x[self._chords] = self._program.upper[self._chords] * (_EDGES[:-1] < 0)
        return x

    def _best_mw(self, solution: LinearSolution) -> Floats:
        return np.clip(solution.duals[self._rows, None] / (2 * self._factor), 0, self._max_mw)

    def _draw(self, edge_mw: Floats) -> None:
        edge_mw = np.clip(edge_mw, 0, self._max_mw)
        self._program.upper[self._chords] = np.diff(edge_mw)
        self._program.cost[self._chords] = self._factor * (edge_mw[:, :-1] + edge_mw[:, 1:])
