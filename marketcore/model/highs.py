"""Solving a `Program` with HiGHS."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats, Indices
from marketcore.errors import SolveError
from marketcore.model.program import Program

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit)
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"


@dataclass(frozen=True)
class LinearSolution:
    x: Floats
    duals: Floats  # the objective's rise for each unit that a row's bound rises


@dataclass(frozen=True)
class IntegerSolution:
    x: Floats | None  # None if a limit came before any solution
    bound: float
    timed_out: bool


class Solver:
    """Solves one programme again and again as it changes. It may gain rows and columns, but lose none."""

    _scheduler_threads = 0

    def __init__(self, threads: int) -> None:
        self.presolve_retries = 0
        self._threads = threads
        self._highs = self._new_highs()
        self._rows: Indices | None = None  # the rows that HiGHS has; those that start free stay out
        self._known_rows = 0
        self._sent: dict[str, Floats] = {}

    def linear(self, program: Program) -> LinearSolution:
        """Solves the relaxation, from the last basis if there is one."""
        rows = self._update(program)
        return self._solution(self._run(self._highs), program, rows)

    def linear_below(self, program: Program, cutoff: float) -> LinearSolution | float:
        """The same, or only a bound if the optimum is above `cutoff`: infinity if there is no solution."""
        rows, highs = self._update(program), self._highs
        highs.setOptionValue("objective_bound", cutoff)
        status = self._run(highs, _Status.kObjectiveBound, _Status.kInfeasible)
        highs.setOptionValue("objective_bound", np.inf)
        if status in (_Status.kObjectiveBound, _Status.kInfeasible):
            return float(cutoff) if status == _Status.kObjectiveBound else np.inf
        return self._solution(status, program, rows)

    def _solution(self, status: highspy.HighsModelStatus, program: Program, rows: Indices) -> LinearSolution:
        if status != _Status.kOptimal:
            raise SolveError(f"HiGHS found no dispatch: {self._highs.modelStatusToString(status)}.")
        # Perturbing costs anew at each solve from a basis takes twenty times the iterations.
        self._highs.setOptionValue(_PERTURBATION, 0.0)
        solution = self._highs.getSolution()
        duals = np.zeros(len(program.row_lower))
        duals[rows] = solution.row_dual
        return LinearSolution(np.array(solution.col_value), duals)

    def integer(
        self,
        program: Program,
        gap: float,
        time_limit_s: float,
        node_limit: int | None = None,
        start: Floats | None = None,
        absolute_gap: float = 1e-6,
    ) -> IntegerSolution:
        highs = self._new_highs()
        _pass(highs, program, _bounded_rows(program), program.integer.astype(np.int32))
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_abs_gap", absolute_gap)
        highs.setOptionValue("time_limit", max(time_limit_s, 0.0))
        if node_limit is not None:
            highs.setOptionValue("mip_max_nodes", node_limit)
        if start is not None:
            columns = np.flatnonzero(program.integer)
            highs.setSolution(len(columns), columns, np.round(start[columns]))
        status = self._run(highs)
        if status != _Status.kOptimal and status not in _STOPPED:
            raise SolveError(f"HiGHS found no commitment: {highs.modelStatusToString(status)}.")
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        bound = info.mip_dual_bound if program.integer.any() else info.objective_function_value
        return IntegerSolution(
            np.array(highs.getSolution().col_value) if found else None, bound, status == _Status.kTimeLimit
        )

    def _new_highs(self) -> highspy.Highs:
        if Solver._scheduler_threads != self._threads:  # HiGHS keeps one pool of threads for the process
            highspy.Highs.resetGlobalScheduler(True)
            Solver._scheduler_threads = self._threads
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", self._threads)
        return highs

    def _run(self, highs: highspy.Highs, *expected: highspy.HighsModelStatus) -> highspy.HighsModelStatus:
        highs.run()
        if highs.getModelStatus() not in (_Status.kOptimal, *_STOPPED, *expected):
            # The programme is feasible, so the verdict comes from presolve or from a bad basis.
            self.presolve_retries += 1
            highs.clearSolver()
            highs.setOptionValue(_PERTURBATION, 1.0)
            highs.setOptionValue("presolve", "off")
            highs.run()
        return highs.getModelStatus()

    def _update(self, program: Program) -> Indices:
        """Sends HiGHS what has changed, and gives the rows that it holds."""
        highs, columns = self._highs, len(program.cost)
        if self._rows is None:
            rows = _bounded_rows(program)
            _pass(highs, program, rows, np.zeros(columns, dtype=np.int32))
        else:
            rows, known = self._rows, len(self._sent["cost"])
            if columns > known:
                added = sparse.csc_array(program.matrix[:, known:][rows])
                bounds = program.lower[known:], program.upper[known:]
                highs.addCols(columns - known, program.cost[known:], *bounds, *_entries(added))
            if len(new := np.arange(self._known_rows, len(program.row_lower))):
                bounds = program.row_lower[new], program.row_upper[new]
                highs.addRows(len(new), *bounds, *_entries(program.matrix[new]))
            if len(at := self._changed(cost=program.cost)):
                highs.changeColsCost(len(at), at, program.cost[at])
            if len(at := self._changed(lower=program.lower, upper=program.upper)):
                highs.changeColsBounds(len(at), at, program.lower[at], program.upper[at])
            if len(at := self._changed(row_lower=program.row_lower[rows], row_upper=program.row_upper[rows])):
                highs.changeRowsBounds(len(at), at, program.row_lower[rows[at]], program.row_upper[rows[at]])
            rows = np.append(rows, new)
        self._rows, self._known_rows = rows, len(program.row_lower)
        self._sent = {
            "cost": program.cost.copy(),
            "lower": program.lower.copy(),
            "upper": program.upper.copy(),
            "row_lower": program.row_lower[rows],
            "row_upper": program.row_upper[rows],
        }
        return rows

    def _changed(self, **arrays: Floats) -> Indices:
        differs = [now[: len(self._sent[name])] != self._sent[name] for name, now in arrays.items()]
        return np.flatnonzero(np.any(differs, axis=0))


def _bounded_rows(program: Program) -> Indices:
    return np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))


def _entries(matrix: sparse.csr_array | sparse.csc_array) -> tuple[int, Indices, Indices, Floats]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def _pass(highs: highspy.Highs, program: Program, rows: Indices, integrality: np.ndarray) -> None:
    matrix = sparse.csc_array(program.matrix[rows])
    status = highs.passModel(
        len(program.cost),
        len(rows),
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower[rows],
        program.row_upper[rows],
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integrality,
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model: a cost, limit or size is beyond what it can represent.")
