"""HiGHS for Egret and Prescient, reached as they reach their default solver: by an LP file from Pyomo.

Pyomo's own in-memory interface to HiGHS is slower for them. This runs in the peers' environment.
"""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ  # noqa: F401  (registers the writers)
from highspy import Highs, HighsModelStatus, HighsStatus, HighsVarType, SolutionStatus
from pyomo.opt import OptSolver, SolverFactory, SolverResults, TerminationCondition, WriterFactory

SOLVER = "highs_by_lp_file"


@dataclass(frozen=True)
class Attempt:
    seconds: float  # inside HiGHS
    stopped: bool  # by the time limit
    bound: float | None  # of an integer program


attempts: list[Attempt] = []


class NothingInTimeError(Exception):
    """The time limit came before any feasible point."""


class Handover:
    """One model inside HiGHS, with the Pyomo variable of each column and the constraint of each row."""

    def __init__(self, model: Any) -> None:
        self.model, self.highs = model, Highs()
        self.highs.silent()
        with TemporaryDirectory() as folder:
            path = Path(folder) / "model.lp"
            with path.open("w") as stream:
                labels = WriterFactory("lp").write(model, stream).symbol_map
            require(self.highs.readModel(str(path)), "read the LP file")
        self.parts = {**labels.aliases, **labels.bySymbol}
        self.lp = self.highs.getLp()
        self.variables = [self.parts.get(name) for name in self.lp.col_names_]  # None: the writer's constant
        self.integers = [n for n, kind in enumerate(self.lp.integrality_) if kind == HighsVarType.kInteger]

    def suggest_integers(self) -> None:
        known = [n for n in self.integers if self.variables[n].value is not None]
        if known:
            values = [float(round(self.variables[n].value)) for n in known]
            require(self.highs.setSolution(len(known), known, values), "take the warm start")

    def give_back(self) -> None:
        """Straight into the model, which spares the peers Pyomo's slow results object."""
        solution = self.highs.getSolution()
        for variable, level in zip(self.variables, solution.col_value, strict=True):
            if variable is not None:
                variable.set_value(level, skip_validation=True)
        if self.integers or not hasattr(self.model, "dual"):
            return
        duals: dict[Any, float] = {}
        for name, dual in zip(self.lp.row_names_, solution.row_dual, strict=True):
            if name in self.parts:  # each side of a range is a row of its own
                duals[self.parts[name]] = duals.get(self.parts[name], 0.0) + dual
        self.model.dual.clear()
        self.model.dual.update(duals)


def require(status: HighsStatus, action: str) -> None:
    if status == HighsStatus.kError:
        raise RuntimeError(f"HiGHS could not {action}.")


@SolverFactory.register(SOLVER, doc="HiGHS on one thread, by an LP file")
class HighsByLpFile(OptSolver):
    """Options: `gap`, and optionally `deadline`, a reading of time.monotonic."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(type=SOLVER, **keywords)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(self, model: Any, *, warmstart: bool = False, **_: Any) -> SolverResults:
        handover = Handover(model)
        highs = handover.highs
        left_s = max(self.options.get("deadline", math.inf) - time.monotonic(), 0.0)
        for name, value in (("threads", 1), ("mip_rel_gap", self.options["gap"]), ("time_limit", left_s)):
            require(highs.setOptionValue(name, value), f"set {name}")
        if warmstart:
            handover.suggest_integers()
        began = time.monotonic()
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        bounded = handover.integers and math.isfinite(info.mip_dual_bound)
        stopped = status == HighsModelStatus.kTimeLimit
        attempts.append(Attempt(time.monotonic() - began, stopped, info.mip_dual_bound if bounded else None))
        if stopped and info.primal_solution_status != SolutionStatus.kSolutionStatusFeasible:
            raise NothingInTimeError
        if not stopped and status != HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}.")
        handover.give_back()
        results = SolverResults()
        results.solver.wallclock_time = attempts[-1].seconds
        results.solver.termination_condition = (
            TerminationCondition.maxTimeLimit if stopped else TerminationCondition.optimal
        )
        return results
