import json

import pytest

import marketcore
from tests.files.uc import Literal, on_at, problem, random_problem, unit


@pytest.fixture
def clear(tmp_path):
    def run(data, **options):
        (tmp_path / "uc.json").write_text(data if isinstance(data, str) else json.dumps(data))
        return marketcore.clear_file(tmp_path / "uc.json", **{"gap": 0} | options)

    return run


def by_name(result, table, column):
    return {name: list(rows[column]) for name, rows in result.tables[table].groupby("resource")}


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_is_that_of_the_published_model(clear, seed):
    data = random_problem(seed)
    expected = Literal(data).optimum()
    if expected is None:
        with pytest.raises(marketcore.SolveError, match="infeasible"):
            clear(data)
        return
    result = clear(data)
    assert result.status == "optimal"
    assert [result.objective, result.bound] == pytest.approx([expected] * 2, abs=0.01)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_price_lies_between_the_cost_of_less_and_of_more_with_the_commitment_held(clear, seed):
    data, step_mw = random_problem(seed), 0.01
    result = clear(data)
    fixed = {("u", row.resource, row.hour): row.online for row in result.tables["commitment"].itertuples()}
    base = Literal(data).optimum(fixed)
    for key, prices in (
        ("demand", result.tables["prices"]["lmp"]),
        ("reserves", result.tables["reserve_prices"]["price"]),
    ):
        for t, price in enumerate(prices):
            for change in (step_mw, -step_mw):
                series = [mw + change * (n == t) for n, mw in enumerate(data[key])]
                cost = Literal(data | {key: series}).optimum(fixed)
                assert cost is None or cost - base >= price * change - 1e-4


def test_reserve_takes_up_the_ramp_and_is_priced_at_what_it_displaces(clear):
    cheap = unit([(0, 0), (100, 1000)], ramp_up_limit=30, **on_at(20))
    flat = unit([(10, 500), (20, 1000)], **on_at(10))
    # Together they reach 50 + 20 MW, so with 10 MW of reserve any more demand is out of reach.
    result = clear(problem([55], [10], cheap=cheap, flat=flat))
    assert by_name(result, "dispatch", "mw") == {"cheap": [45], "flat": [10], "demand": [-55]}
    assert (result.objective, result.tables["prices"]["lmp"][0]) == (950, 10)
    with pytest.raises(marketcore.SolveError, match=r"(?s)infeasible.* 1 MW"):
        clear(problem([61], [10], cheap=cheap, flat=flat))


def test_a_last_sliver_of_demand_is_served_however_dear_the_start(clear):
    units = {"small": unit([(0, 0), (50, 50)]), "large": unit([(0, 0), (50, 50)], [(1, 20_000)])}
    assert clear(problem([50.5], **units)).objective == pytest.approx(20_050.5)


def test_reserves_and_renewables_may_be_absent_and_a_unit_may_be_called_demand(clear):
    data = problem([30], demand=unit([(10, 100), (50, 900)], fuel="coal"))
    result = clear({key: data[key] for key in ("time_periods", "demand", "thermal_generators")})
    assert by_name(result, "dispatch", "mw") == {"demand": [30], "demand_": [-30]}
    assert (result.objective, result.notes) == (500, ("Not part of pglib-uc's model, and left out: 'fuel'.",))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ramp_up_limit": "fast"}, 'a.ramp_up_limit is "fast", but should be a valid number'),
        ({"ramp_up_limit": float("nan")}, "a.ramp_up_limit is NaN, but should be a finite number"),
        ({"ramp_down_limit": -1}, "a.ramp_down_limit is -1, but should be greater than or equal to 0"),
        ({"time_up_minimum": 1.5}, "a.time_up_minimum is 1.5, but should be a whole number"),
        ({"must_run": 2}, "a.must_run is 2, but should be 0 or 1"),
        ({"startup": [{"lag": 1}]}, "a.startup.0.cost is missing"),
        ({"startup": [{"lag": 1, "cost": 9}, {"lag": 4, "cost": 5}]}, "a.startup must run from hottest"),
        ({"piecewise_production": []}, "a.piecewise_production is [], but may not be empty"),
        ({"power_output_minimum": 60}, "a.power_output_minimum is 60, above the maximum of 50"),
        ({"power_output_maximum": 70}, "runs from 10 to 50 MW, and the unit from 10 to 70"),
        (on_at(5), "a.power_output_t0 is 5, but the unit is on, from 10 to 50"),
        (on_at(20) | {"time_down_t0": 3}, "a.time_down_t0 is 3, but the unit is on"),
        ({"must_run": 1, "time_down_minimum": 200}, "a.must_run is 1, but the unit is off and cannot start"),
    ],
)
def test_a_wrong_unit_is_named_with_its_key_and_the_cause(clear, changes, cause):
    with pytest.raises(marketcore.InputError) as error:
        clear(problem([30], a=unit([(10, 100), (50, 900)]) | changes))
    assert cause in str(error.value)


GOOD = problem([30, 40], a=unit([(10, 100), (50, 900)]))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "uc.json, row 1, column 1: is not valid JSON"),
        ('{\n"demand": [1,\n', "uc.json, row 3, column 1: is not valid JSON"),
        ("[1, 2]", "is this a pglib-uc file?"),
        (json.dumps(GOOD).replace('"a": {', '"a": {}, "a": {'), "the key 'a' stands twice"),
        (GOOD | {"demand": [30]}, "demand has 1 values, and time_periods is 2"),
        (GOOD | {"demand": [30, None]}, "demand.1 is null, but should be a valid number"),
        (GOOD | {"thermal_generators": []}, "thermal_generators is [], but should be an object"),
        (problem([1], None, {"w": ([5], [4])}, **GOOD["thermal_generators"]), "above the maximum in hour 1"),
        (problem([1], None, {"a": ([0], [4])}, **GOOD["thermal_generators"]), "the name of a thermal unit"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(clear, data, cause):
    with pytest.raises(marketcore.InputError) as error:
        clear(data)
    assert cause in str(error.value)
