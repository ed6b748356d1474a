"""What the gap is measured against, and that a false bound does not pass."""

from dataclasses import replace

import numpy as np
import pytest

from marketcore.audit.objective import objective
from marketcore.checks.evidence import Evidence
from marketcore.model.clearing import Clearing
from marketcore.model.search.shortlist import Shortlist
from tests.model.programs import day_ahead as programme
from tests.model.programs import optimum, reserve_market
from tests.stages.support import FirstHours, buses, day_ahead, line, unit
from tests.support import market


@pytest.mark.parametrize("losses", [False, True])
def test_a_false_bound_fails_the_gate(losses, monkeypatch):
    appraise = Shortlist.appraise

    def too_high(self, program, solution):
        appraisal = appraise(self, program, solution)
        return replace(appraisal, bound=appraisal.bound + 1)

    monkeypatch.setattr(Shortlist, "appraise", too_high)
    inputs = market(
        settings={"network": {"losses": losses}},
        buses=buses(["hub", "far"]),
        branches=[line("line", ("hub", "far"), resistance_pu=0.01)],
        generators=[unit("base", 100, 20, bus="far")],
        forecast={"town": 50},
    )
    with pytest.raises(AssertionError, match="above the objective"):
        day_ahead(inputs)


def test_the_base_has_offers_as_absolute_values_and_bids_not_cleared_but_no_penalty():
    inputs = market(
        buses=buses(["hub", "isle"]),
        generators=[unit("wind", 30, -10), unit("gas", 100, 40, min_mw=10, no_load_cost=70)],
        loads=[{"load": "cut", "bus": "isle"}, {"load": "town"}],
        bids=[{"resource": "town", "mw": 5, "price": 60}, {"resource": "town", "mw": 8, "price": 25}],
        forecast={"town": 50, "cut": 500},
    )
    solve = day_ahead(inputs)["solves"].iloc[0]
    assert solve.objective == pytest.approx(24 * (-300 + 25 * 40 + 70 + 8 * 25 + 500 * 9000))
    assert solve.gap_base == pytest.approx(24 * (300 + 25 * 40 + 70 + 8 * 25))


def test_a_market_that_costs_nothing_has_a_base_of_a_dollar():
    solve = day_ahead(market(generators=[unit("wind", 80, 0)], forecast={"town": 50}))["solves"].iloc[0]
    assert (solve.status, solve.gap, solve.gap_base) == ("optimal", 0, 1)


def test_load_that_nothing_can_serve_hides_no_waste():
    """A tenth of the big unit would cost $1,100 an hour. All of it costs $2,000, and the small one $1,500."""
    units = [unit("big", 500, 20, min_mw=1, no_load_cost=1000), unit("small", 60, 28, no_load_cost=100)]
    inputs = market(
        settings={"solver": {"gap": 0.001}},
        buses=buses(["hub", "isle"]),
        generators=units,
        loads=[{"load": "cut", "bus": "isle"}],
        forecast={"town": 50, "cut": 500},
    )
    solve = day_ahead(inputs)["solves"].iloc[0]
    assert solve.objective - 24 * 500 * 9000 == pytest.approx(24 * 1500)
    assert solve.objective - solve.bound <= 0.001 * 24 * 1500


@pytest.mark.parametrize("seed", range(3))
def test_costs_that_are_changed_after_the_programme_is_built_are_those_that_count(seed):
    inputs = reserve_market(seed)
    settings = inputs.settings.model_copy(update={"ordc": None})
    clearing = Clearing(*programme(FirstHours(inputs.day, settings, 0, inputs.tables, 8)))
    clearing.program.cost[clearing.model.layout.owner >= 0] = 0
    clearing.program.cost[clearing.model.commitment.online] = 0.01 * (1 + np.arange(6))[:, None]
    outcome = clearing.solve()
    assert outcome.base < 2
    assert outcome.gap <= settings.solver.gap
    assert outcome.objective == pytest.approx(optimum(clearing.program), abs=1e-3)


def test_the_audit_names_a_base_that_is_too_large():
    inputs = market(generators=[unit("gas", 100, 40)], forecast={"town": 50}).seen_by("day-ahead")
    tables = day_ahead(inputs)
    assert not list(objective(Evidence("day-ahead", inputs, tables, {})))
    tables["solves"] = tables["solves"].assign(gap_base=24 * 50 * 40 + 100.0)
    (fault,) = objective(Evidence("day-ahead", inputs, tables, {}))
    assert "come to 48000.00" in str(fault)
