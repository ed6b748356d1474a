"""Each short cut of the search, against the whole programme."""

from dataclasses import replace

import numpy as np
import pytest

from marketcore.domain.settings import Solver as Tolerances
from marketcore.model.clearing import Clearing
from marketcore.model.highs import Solver
from marketcore.model.program import put
from marketcore.model.search.dive import Dives
from marketcore.model.search.responses import Responses, plain_units
from tests.model.programs import day_ahead, optimum, pglib_market, reserve_market
from tests.stages.support import FirstHours


@pytest.mark.parametrize("seed", range(8))
def test_a_best_response_is_no_dearer_than_the_units_own_optimum_nor_cheaper_than_without_ramps(
    seed, tmp_path
):
    model, spec = day_ahead(pglib_market(seed, tmp_path) if seed % 2 else reserve_market(seed))
    program, rng = model.program(spec), np.random.default_rng(seed)
    prices = rng.uniform(0, 15, len(program.row_lower)) * (model.row_owner < 0)
    prices[model.balance.rows] = rng.uniform(5, 70, model.balance.rows.shape)
    cost, units = program.cost - prices @ program.matrix, plain_units(model, program, spec)
    least, paths = Responses(model, program, spec, units).best(cost)
    exact = replace(program, cost=cost, offset=0.0)
    loose = replace(exact, row_lower=exact.row_lower.copy(), row_upper=exact.row_upper.copy())
    put(loose.row_lower, model.ramps.linking[:2], -np.inf)
    put(loose.row_upper, model.ramps.linking, np.inf)
    assert len(units)
    for unit, found, path in zip(units, least, paths, strict=True):
        own = model.row_owner == unit, model.layout.owner == unit
        assert optimum(loose.part(*own)) - 1e-5 <= found <= optimum(exact.part(*own)) + 1e-5
        assert found <= optimum(exact.fixing(model.commitment.online[unit], path).part(*own)) + 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_a_reduced_programme_has_the_whole_ones_optimum_and_duals_that_prove_it(seed):
    model, spec = day_ahead(reserve_market(seed))
    whole, rng = Clearing(model, spec).program, np.random.default_rng(seed)
    solver = Solver(1, model.own_rows)
    for share in (1, 0.5, 0.8):  # it widens, and then narrows
        fixed = rng.random(len(spec.reach.path)) < share
        program = whole.fixing(model.commitment.online[fixed], spec.reach.path[fixed])
        solution = solver.linear(program)
        assert program.objective(solution.x) == pytest.approx(optimum(program, whole=False), rel=1e-8)
        for lower, upper, value, price in (
            (program.row_lower, program.row_upper, program.matrix @ solution.x, solution.duals),
            (program.lower, program.upper, solution.x, program.cost - solution.duals @ program.matrix),
        ):
            assert ((lower - 1e-6 <= value) & (value <= upper + 1e-6)).all()
            assert (value <= lower + 1e-6)[price > 1e-6].all()
            assert (value >= upper - 1e-6)[price < -1e-6].all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_and_the_cost_enclose_the_whole_programmes_optimum(seed, monkeypatch):
    windows, better = [], Dives.better
    monkeypatch.setattr(Dives, "is_fine", lambda *_: True)  # as in a large fleet, so windows come first
    monkeypatch.setattr(Dives, "better", lambda *given: windows.append(given) or better(*given))
    inputs = reserve_market(seed)
    settings = inputs.settings.model_copy(update={"solver": Tolerances(gap=0.01)})
    clearing = Clearing(*day_ahead(FirstHours(inputs.day, settings, 0, inputs.tables, 9)))
    outcome = clearing.solve()
    assert windows or seed == 1  # whose first dive closes the gap
    assert outcome.gap <= 0.01
    assert outcome.bound - 0.01 <= optimum(clearing.program) <= outcome.objective + 0.01
