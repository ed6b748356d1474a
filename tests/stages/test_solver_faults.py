"""A solver that runs out of time, is slightly off, or misreports. HiGHS solves; its answers are spoilt."""

from datetime import date

import highspy
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from marketcore.errors import GateError, SolveError
from marketcore.model.highs import Solver
from marketcore.pipeline.request import Request
from marketcore.pipeline.run import run_stage
from marketcore.readers import open_case
from marketcore.store import open_store
from tests.stages.support import cost, day_ahead, unit
from tests.support import column, market

Status = highspy.HighsModelStatus


def lumpy(**solver):
    """At best, A's 100 MW and B's 50 cost 2,000 + 3,500 + 100 an hour. The relaxation runs half of B."""
    units = [unit("A", 100, 20, min_mw=20), unit("B", 100, 70, min_mw=10, no_load_cost=100)]
    return market(generators=units, forecast={"town": 150}, settings={"solver": {"gap": 1e-7} | solver})


def assert_best(tables):
    assert column(tables["dispatch"], "A").tolist() == [100] * 24
    assert column(tables["dispatch"], "B").tolist() == [50] * 24
    assert column(tables["prices"], "hub", "lmp").tolist() == [70] * 24
    assert cost(tables) == 24 * 5600


def test_a_solve_cut_short_serves_the_load_and_is_marked_with_its_gap():
    # An hour costs 1,000 with half of A, 1,500 with all of it, and 1,550 with B.
    units = [unit("A", 100, 10, no_load_cost=1000), unit("B", 100, 31)]
    settings = {"solver": {"time_limit_s": 1e-9}}
    tables = day_ahead(market(generators=units, forecast={"town": 50}, settings=settings))
    (solve,) = tables["solves"].itertuples()
    assert solve.status == "time_limit"
    assert tables["violations"].empty
    assert solve.objective == approx(cost(tables))
    assert 24 * 1000 - 0.01 <= solve.bound < 24 * 1500 <= solve.objective + 0.01
    assert solve.gap == approx(1 - solve.bound / solve.objective)


def test_nearly_whole_statuses_are_rounded_before_dispatch_and_pricing(monkeypatch):
    honest, spoilt = Solver.linear_below, []

    def nearly(solver, program, cutoff):
        solution = honest(solver, program, cutoff)
        if solution:
            whole = np.flatnonzero(program.integer & np.isin(solution.x, (0, 1)))
            solution.x[whole] = np.where(solution.x[whole] > 0.5, 1 - 5e-7, 5e-7)
            spoilt.extend(whole)
        return solution

    monkeypatch.setattr(Solver, "linear_below", nearly)
    assert_best(day_ahead(lumpy()))
    assert spoilt


def test_a_wrong_verdict_of_infeasible_gets_one_recorded_retry_without_presolve(monkeypatch):
    honest, victims = highspy.Highs.getModelStatus, []

    def status(highs):
        victims.append(highs)
        misled = highs is victims[0] and highs.getOptions().presolve != "off"
        return Status.kInfeasible if misled else honest(highs)

    assert day_ahead(lumpy())["solves"]["presolve_retries"].tolist() == [0]
    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    tables = day_ahead(lumpy())
    assert_best(tables)
    assert tables["solves"]["presolve_retries"].tolist() == [1]


def unbalanced(highs, honest=highspy.Highs.getSolution):
    solution = honest(highs)
    x = np.array(solution.col_value)
    solution.col_value = np.where(np.isclose(x, 50), 51, x)  # `dear` serves 50 MW after noon
    return solution


@pytest.mark.parametrize(
    ("method", "answer", "error", "says"),
    [
        ("getSolution", unbalanced, GateError, "supply less demand is 1 MW"),
        ("getModelStatus", lambda highs: Status.kUnknown, SolveError, "Unknown"),
    ],
)
def test_the_solvers_status_is_not_trusted(case, tmp_path, monkeypatch, method, answer, error, says):
    store, day = open_store(tmp_path / "store"), date(2026, 6, 1)
    monkeypatch.setattr(highspy.Highs, method, answer)
    with pytest.raises(error, match=says):
        run_stage(store, "day-ahead", Request(open_case(case).day_inputs(day)))
    assert store.revisions("paper") == {}
    assert len(store.failures("paper", day)) == 1
