"""Solving a `Program` with HiGHS."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Floats
from marketcore.errors import InfeasibleError, SolveError
from marketcore.model.held import Held, require_ok
from marketcore.model.program import Program
from marketcore.model.reduction import OwnRows

_Status = highspy.HighsModelStatus
_SOLVED = (_Status.kOptimal, _Status.kModelEmpty)
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit)
_DUAL, _PRIMAL = 1, 4
_MANY_ROWS = 20_000
_FEW_INTEGERS, _FEW_COLUMNS = 400, 10_000
_LEAK_MW = 1e-5
_UNSEEN_MW = 2e-3
_LEAST_TOLERANCE = 1e-9
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"

# With few choices, branching is done sooner than these aids to it are. RINS stays, since a search that stops
# at a limit of nodes ends with a far worse commitment without it.
_SMALL_SEARCH_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_root_presolve_only": True,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 1,  # trial branchings on a column, before its record is trusted
}


@dataclass(frozen=True)
class LinearSolution:
    x: Floats
    duals: Floats  # the objective's rise for each unit that a row's bound rises
    optimal: bool = True  # else it stopped at a cutoff, and x is not feasible


@dataclass(frozen=True)
class IntegerSolution:
    x: Floats | None  # None if a limit came before any solution
    bound: float
    timed_out: bool


class Solver:
    """Solves one programme again and again as it changes. It may gain rows and columns, but lose none."""

    _scheduler_threads = 0

    def __init__(self, threads: int, own: OwnRows | None = None) -> None:
        self.presolve_retries = 0
        self._threads, self._own = threads, own
        self.forget()

    def forget(self) -> None:
        """Drops the basis and all that was held for earlier solves, which slow one that is unlike them."""
        self._highs = self._new_highs()
        self._held = Held(self._highs, self._own)

    def forget_if_large(self) -> None:
        if self._highs.getNumRow() > _MANY_ROWS:
            self.forget()

    def linear(self, program: Program) -> LinearSolution:
        """Solves the relaxation, from the last basis if there is one."""
        solution = self._from_basis(program)
        if _leaks(program, solution.x):
            self.forget()  # a new model holds no fixed column
            solution = self._from_basis(program)
        return solution

    def _from_basis(self, program: Program) -> LinearSolution:
        highs = self._highs
        if self._held.update(program, patient=True):
            # A free column's cost moves every dual, and the dual method would start all over. So it takes the
            # new bounds at the old costs, and the primal method goes on from there.
            highs.run()
            self._held.send_costs()
            highs.setOptionValue("simplex_strategy", _PRIMAL)
            highs.run()
            highs.setOptionValue("simplex_strategy", _DUAL)
            if highs.getModelStatus() == _Status.kOptimal:
                return self._solution(_Status.kOptimal, program)
        return self._solution(self._run(highs), program)

    def linear_below(self, program: Program, cutoff: float) -> LinearSolution | None:
        """The same, but it may stop once the optimum is known to be above `cutoff`. None if there is none."""
        highs = self._highs
        self._held.update(program)
        highs.setOptionValue("objective_bound", cutoff - program.objective(self._held.resting))
        status = self._run(highs, _Status.kObjectiveBound, _Status.kInfeasible)
        highs.setOptionValue("objective_bound", np.inf)
        if status == _Status.kObjectiveBound:
            return LinearSolution(*self._held.read(program), optimal=False)
        return None if status == _Status.kInfeasible else self._solution(status, program)

    def _solution(self, status: highspy.HighsModelStatus, program: Program) -> LinearSolution:
        if status not in _SOLVED:
            error = InfeasibleError if status == _Status.kInfeasible else SolveError
            raise error(f"HiGHS found no dispatch: {self._highs.modelStatusToString(status)}.")
        # Perturbing costs anew at each solve from a basis takes twenty times the iterations.
        self._highs.setOptionValue(_PERTURBATION, 0.0)
        return LinearSolution(*self._held.read(program))

    def integer(
        self,
        program: Program,
        gap: float,
        time_limit_s: float,
        node_limit: int | None = None,
        start: Floats | None = None,
        absolute_gap: float = 1e-6,
        strict: bool = False,
    ) -> IntegerSolution:
        """If `strict`, a status must be as nearly whole as HiGHS can tell."""
        highs = self._new_highs()
        _pass(highs, program)
        tolerance = _LEAST_TOLERANCE if strict else _integer_tolerance(program)
        highs.setOptionValue("mip_feasibility_tolerance", tolerance)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_abs_gap", absolute_gap)
        highs.setOptionValue("time_limit", max(time_limit_s, 0.0))
        if is_small_search(program):
            for option, value in _SMALL_SEARCH_OPTIONS.items():
                highs.setOptionValue(option, value)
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
        if highs.getModelStatus() not in (*_SOLVED, *_STOPPED, *expected):
            # The programme is feasible, so the verdict comes from presolve or from a bad basis.
            self.presolve_retries += 1
            highs.clearSolver()
            highs.setOptionValue(_PERTURBATION, 1.0)
            highs.setOptionValue("presolve", "off")
            highs.run()
            if highs.getModelStatus() == _Status.kUnknown:  # with huge costs it can stall without presolve
                highs.clearSolver()
                highs.setOptionValue("presolve", "choose")
                highs.run()
        return highs.getModelStatus()


def is_small_search(program: Program) -> bool:
    """Whether HiGHS's branch and cut is likely to take only a fraction of a second."""
    return bool(program.integer.sum() <= _FEW_INTEGERS) and len(program.cost) <= _FEW_COLUMNS


def _leaks(program: Program, x: Floats) -> bool:
    """A fixed column may stray by HiGHS's tolerance, 1e-7. An offline unit of 1e6 MW then makes 0.1 MW."""
    strayed = np.where(program.lower == program.upper, x - program.lower, 0.0)
    return bool(abs(strayed).max(initial=0) > 1e-12 and abs(program.matrix @ strayed).max() > _LEAK_MW)


def _integer_tolerance(program: Program) -> float:
    """HiGHS's own 1e-6, or less where a status that close to 0 would let a huge unit run."""
    matrix = program.matrix
    largest_mw = abs(matrix.data[program.integer[matrix.indices]]).max(initial=1)
    return float(np.clip(_UNSEEN_MW / largest_mw, _LEAST_TOLERANCE, 1e-6))


def _pass(highs: highspy.Highs, program: Program) -> None:
    rows = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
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
        program.integer.astype(np.int32),
    )
    require_ok(status)
