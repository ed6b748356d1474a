from dataclasses import replace

import numpy as np
import pytest

import marketcore
from marketcore.checks.matpower import PowerFlow, check_matpower
from marketcore.readers.matpower import read_matpower
from tests.files.opf import (
    branch,
    bus,
    dcline,
    gen,
    optimum,
    piecewise,
    polynomial,
    random_case,
    text,
    triangle,
)
from tests.support import SHARED, needs_shared

SERIES = "network.susceptance=series"


@pytest.fixture
def clear(tmp_path):
    def run(case, *overrides):
        (tmp_path / "case.m").write_text(text(**case))
        return marketcore.clear_file(tmp_path / "case.m", overrides=overrides)

    return run


def output(result):
    return list(result.tables["dispatch"].query("kind == 'generator'")["mw"])


def lmp(result):
    return list(result.tables["prices"]["lmp"])


def flows(result, column="mw"):
    return list(result.tables["flows"][column])


def near(*values):
    return pytest.approx(values, abs=1e-3, nan_ok=True)


def test_the_triangle_has_the_prices_of_the_textbook(clear):
    result = clear(triangle())
    assert (result.objective, result.bound, result.status) == (2700, pytest.approx(2700), "optimal")
    assert (output(result), lmp(result), flows(result)) == ([90, 60], [10, 30, 50], [10, 70, 80])
    assert flows(result, "shadow_price") == [0, 0, 60]
    assert list(result.tables["prices"]["congestion"]) == [-40, -20, 0]


def test_quadratic_costs_meet_at_one_marginal_cost(clear):
    # 10 + 0.2 a = 16 + 0.1 b, and a + b = 150
    costs = [polynomial(0.1, 10, 100), polynomial(0, 0.05, 16, -30)]
    result = clear(triangle(gencost=costs, branch=[branch(1, 2), branch(2, 3)]))
    assert (output(result), lmp(result)) == (near(70, 80), [24, 24, 24])
    assert (result.objective, result.bound) == near(2860, 2860)


def test_a_piecewise_cost_continues_beyond_its_points_and_a_unit_stays_on(clear):
    costs = [piecewise((20, 300), (50, 600), (100, 1600)), polynomial(99, 5)]
    result = clear(triangle(gen=[gen(1, 200), gen(2, 200, 30)], gencost=costs))
    assert output(result) == [90, 60]
    result = clear(
        triangle(gen=[gen(1, 200), gen(2, 200, 30)], gencost=costs, branch=[branch(1, 2), branch(2, 3)])
    )
    assert (output(result), lmp(result), result.objective) == ([120, 30], [20] * 3, 2000 + 2975)


def test_a_dispatchable_load_sets_the_price(clear):
    case = {"bus": [bus(1, -10, 4)], "gen": [gen(1, 50), gen(1, 0, -80)], "branch": []}
    result = clear(case | {"gencost": [polynomial(10, 0), piecewise((-80, -3200), (0, 0))]})
    assert (output(result), lmp(result), result.objective) == ([50, -56], [40], 500 - 2240)


@pytest.mark.parametrize(
    ("second", "base", "overrides", "expected"),
    [
        ({"shift": np.degrees(0.02)}, 100, (), (60, 40)),
        ({"shift": np.degrees(0.02)}, 200, (), (70, 30)),
        ({"tap": 1.5}, 100, (), (60, 40)),
        ({"x": -0.3}, 100, (), (150, -50)),
        ({"x": 0}, 100, (), (0, 100)),
        ({"status": 0}, 100, (), (100, 0)),
        ({"r": 0.2, "x": 0.2, "tap": 2, "shift": 5}, 100, (SERIES,), (80, 20)),
        ({"r": 0.2, "x": 0}, 100, (SERIES,), (100, 0)),
    ],
)
def test_two_parallel_branches_share_a_flow(clear, second, base, overrides, expected):
    case = {
        "bus": [bus(7), bus(3, 100)],
        "gen": [gen(7, "Inf")],
        "gencost": [polynomial(10, 0)],
        "base": base,
    }
    assert flows(clear(case | {"branch": [branch(7, 3), branch(7, 3, **second)]}, *overrides)) == near(
        *expected
    )


@pytest.mark.parametrize(("ends", "angles", "sign"), [((1, 3), (-30, 4), 1), ((3, 1), (-4, 360), -1)])
def test_an_angle_limit_binds_on_its_own_side(clear, ends, angles, sign):
    most_mw = 1000 * np.radians(4)
    result = clear(triangle(branch=[branch(1, 2), branch(2, 3), branch(*ends, rate=80, angles=angles)]))
    assert (flows(result)[2], flows(result, "shadow_price")[2]) == near(sign * most_mw, sign * 60)
    assert (output(result)[0], *lmp(result)) == near(3 * most_mw - 150, 10, 30, 50)


def test_islands_balance_apart_and_dead_parts_count_for_nothing(clear):
    result = clear(
        {
            "bus": [bus(1, 20), bus(2, 30), bus(3, 99, kind=4), bus(4)],
            "gen": [gen(1, 100), gen(2, 100), gen(3, 100, 10), gen(2, 100, 10, status=0)],
            "gencost": [polynomial(10, 0), polynomial(30, 0), polynomial(1, 7), polynomial(-1, 1, 7)],
            "branch": [branch(1, 2, status=0), branch(1, 3), branch(3, 2)],
        }
    )
    assert (output(result), lmp(result)) == ([20, 30, 0, 0], near(10, 30, np.nan, np.nan))
    assert (result.objective, list(result.tables["commitment"]["online"])) == (1100, [1, 1, 0, 0])
    assert "no price: '3', '4'" in result.notes[0]


@pytest.mark.parametrize(("most", "sent", "price"), [(200, 65, 15), (40, 40, 30)])
def test_a_dc_line_loses_power_and_has_a_cost(clear, most, sent, price):
    lines = [dcline(1, 2, 10, most, 2, 0.2), dcline(1, 2, 5, 9, status=0)]
    case = triangle(bus=[bus(1), bus(2, 50)], branch=[], dcline=lines, dclinecost=[polynomial(2, 0)] * 2)
    result, made = clear(case), 50 - (0.8 * sent - 2)
    assert (*flows(result), *output(result), *lmp(result)) == near(sent, 0, sent, made, 10, price)
    assert result.objective == pytest.approx(12 * sent + 30 * made)


@pytest.mark.parametrize("seed", range(12))
def test_cost_and_prices_are_those_of_the_problem_in_bus_angles(clear, seed):
    case, series = random_case(seed), seed % 3 == 0
    cost, mw, prices = optimum(case, series)
    result = clear(case, *[SERIES] * series)
    assert (result.objective, result.bound) == near(cost, cost)
    assert output(result) == pytest.approx(mw, abs=0.02)
    assert lmp(result) == pytest.approx(prices, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"bus": [bus(1), bus(2), bus(3, 150), bus(4, 5)]},
            "infeasible.*5 MW of load is not served at bus 4",
        ),
        ({"gen": [gen(1, 200), gen(2, 200, 170)]}, "infeasible.*20 MW too much is produced"),
        ({"branch": [branch(1, 2), branch(2, 3, rate=100)]}, "infeasible.*50 MW"),
        ({"gen": [gen(1, "Inf"), gen(1, 0, "-Inf")], "branch": [branch(1, 3)]}, "falls without end.*gen"),
    ],
)
def test_a_problem_with_no_optimum_is_an_error(clear, changes, cause):
    with pytest.raises(marketcore.SolveError, match=f"(?s){cause}"):
        clear(triangle(**changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gencost": []}, "mpc.gencost is missing"),
        ({"gencost": [polynomial(1, 0, 0, 0), polynomial(1)]}, "row 14, column cost .* quadratic at most"),
        ({"gencost": [polynomial(1), polynomial(-1, 0, 0)]}, "row 15, column cost .* must be convex"),
        ({"gencost": [piecewise((0, 0), (5, 90), (9, 99)), polynomial(1)]}, "the price falls at 5 MW"),
        ({"gencost": [piecewise((5, 0), (5, 90)), polynomial(1)]}, "MW must rise"),
        ({"gen": [gen(1, 200), gen(2, 20, 30)]}, "row 11, column Pmin of mpc.gen: 30 is above Pmax, 20"),
        ({"branch": [branch(1, 3, rate=-5)]}, "rateA of mpc.branch: -5 is negative"),
        ({"branch": [branch(1, 3, x=1e-320)]}, "x of mpc.branch: .* no finite susceptance"),
        ({"branch": [branch(1, 3, rate=5, angles=(10, 20))]}, "no flow within rateA"),
        ({"branch": [branch(1, 3), branch(1, 3, x=-0.1)]}, "reactances cancel"),
    ],
)
def test_data_that_makes_no_convex_problem_is_refused(clear, changes, cause):
    with pytest.raises(marketcore.InputError, match=cause):
        clear(triangle(**changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gen_mw": [90, 61]}, "1 MW out of balance"),
        ({"gen_mw": [-1, 151]}, "1 MW outside its limits"),
        ({"branch_mw": [10, 71, 80]}, "1 MW off the power flow"),
        ({"gen_mw": [93, 57], "branch_mw": [12, 69, 81]}, "1 MW beyond its rating"),
        ({"lmp": [11, 31, 51]}, "would gain 1 $/MWh"),
        ({"lmp": [10, 30, 51]}, "1 $/MWh off what the shadow prices give"),
        ({"lmp": [10, 30, np.nan]}, "off what the shadow prices give"),
        ({"gen_mw": [87, 63], "branch_mw": [8, 71, 79]}, "shadow price of 60 away from its limit"),
    ],
)
def test_the_check_finds_each_planted_error(tmp_path, changes, cause):
    (tmp_path / "case.m").write_text(text(**triangle()))
    case = read_matpower(tmp_path / "case.m")
    right = PowerFlow(*map(np.array, ([90.0, 60], [10.0, 70, 80], [], [10.0, 30, 50], [0.0, 0, 60])))
    assert (check_matpower(case, right).faults, check_matpower(case, right).cost) == ((), 2700)
    wrong = replace(right, **{name: np.array(values, dtype=float) for name, values in changes.items()})
    assert cause in check_matpower(case, wrong).faults[0].cause


@needs_shared
@pytest.mark.parametrize(
    ("name", "overrides", "published"),
    [
        ("case5_pjm", [SERIES], 17_480),
        ("case24_ieee_rts", [SERIES], 61_001),
        ("case118_ieee", [SERIES], 93_101),
        ("case300_ieee", [SERIES], 517_850),
        ("case2000_goc", [SERIES], 943_040),
        ("case10000_goc", [SERIES], 1_346_100),
        ("case2000_goc", [], 943_643.97),  # Egret's
    ],
)
def test_pglib_opfs_published_costs_are_met(name, overrides, published):
    result = marketcore.clear_file(SHARED / f"data/pglib-opf/pglib_opf_{name}.m", overrides=overrides)
    assert result.objective == pytest.approx(published, rel=1e-4 if overrides else 1e-7)
    assert result.gap < 1e-7
