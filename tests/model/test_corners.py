"""States and turns of the search that seldom arise."""

import numpy as np
import pytest

from marketcore.model.clearing import Clearing
from marketcore.model.search.counts import Counts
from marketcore.model.search.turns import Search
from tests.model.programs import day_ahead
from tests.stages.support import FirstHours, buses, first_hours, line, unit
from tests.support import market


@pytest.mark.parametrize(
    ("initial_mw", "hours_online"), [(30.000001, 0), (45.000001, 1), (60.000009, 2), (30.001, 1)]
)
def test_a_unit_that_misses_its_way_down_only_by_rounding_stops_in_time(initial_mw, hours_online):
    """It falls by 15 MW an hour, and stops from 30 MW."""
    ramps = {"ramp_mw_per_min": 0.25, "shutdown_ramp_mw": 30}
    dear = unit("dear", 100, 90, min_mw=10, initial_status_h=5, initial_mw=initial_mw, **ramps)
    tables = first_hours(market(generators=[dear, unit("cheap", 200, 10)], forecast={"town": [100]}), 4)
    assert tables["commitment"].query("resource == 'dear'")["online"].sum() == hours_online


def test_the_tree_branches_on_a_solution_from_before_the_programme_gained_columns():
    """A quarter of the unit serves the load in the relaxation."""
    inputs = market(generators=[unit("only", 100, 10, no_load_cost=50)], forecast={"town": [25]})
    clearing = Clearing(*day_ahead(FirstHours(inputs.day, inputs.settings, 0, inputs.tables, 1)))
    root = clearing.relaxation()
    clearing.program.add_columns(np.ones(1))
    assert Counts(clearing.model, clearing.program).choose(root).value == pytest.approx(0.25)


def test_branch_and_cut_may_shed_load_at_a_bus_without_a_row(monkeypatch):
    """A unit's hour costs more than shedding 40 MW, though two fifths of it in the relaxation do not."""
    monkeypatch.setattr(Search, "_steps", lambda _, root: iter([np.ceil(root.solution.x)]))  # then HiGHS
    spokes = [f"spoke{n}" for n in range(201)]
    inputs = market(
        settings={"penalties": {"voll": 1000}},
        buses=buses(["hub", *spokes]),
        branches=[line(name, ("hub", name)) for name in spokes],
        generators=[unit("only", 100, 0, no_load_cost=50_000)],
        loads=[{"load": "town", "bus": "spoke0"}],
        forecast={"town": [40]},
    )
    outcome = Clearing(*day_ahead(FirstHours(inputs.day, inputs.settings, 0, inputs.tables, 12))).solve()
    assert outcome.objective == pytest.approx(12 * 40 * 1000)
    assert outcome.bound == pytest.approx(outcome.objective)
