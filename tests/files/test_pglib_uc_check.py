import numpy as np
import pytest

from marketcore.checks.pglib_uc import check_pglib_uc
from tests.files.uc import Literal, on_at, problem, random_problem, unit

POINTS = [(10, 200), (30, 400), (50, 1000)]


def verdict(mw, reserve=None, prices=None, demand=None, reserves=None, online=None, **changes):
    data = problem(demand or mw, reserves, a=unit(POINTS, **changes))
    online = online or [int(each > 0) for each in mw]
    return check_pglib_uc(data, {"a": online}, {"a": mw}, {"a": reserve} if reserve else {}, prices)


def test_the_cost_is_that_of_the_curve_and_of_each_starts_category():
    steps = [(1, 5), (2, 70), (4, 900)]
    found = verdict([20, 0, 40, 0, 0, 10], startup=steps, time_down_t0=3)
    assert (found.faults, found.cost) == ((), (300 + 700 + 200) + (70 + 5 + 70))


@pytest.mark.parametrize(
    ("given", "row", "cause"),
    [
        ({"mw": [20], "demand": [21]}, "system hour 1", "below demand (2) by 1 MW"),
        ({"mw": [20], "demand": [19]}, "system hour 1", "above demand (2) by 1 MW"),
        ({"mw": [20], "reserve": [4], "reserves": [5]}, "system hour 1", "(3) by 1 MW"),
        ({"mw": [20, 0], "time_up_minimum": 3, **on_at(20, 1)}, "a hour 2", "(4)"),
        ({"mw": [0, 20], "time_down_minimum": 3, "time_down_t0": 1}, "a hour 2", "(5)"),
        ({"mw": [30], "reserve": [1], "ramp_up_limit": 10, **on_at(20)}, "a hour 1", "(8, 19) by 1 MW"),
        ({"mw": [20, 10], "ramp_down_limit": 9}, "a hour 2", "(9, 20) by 1 MW"),
        ({"mw": [0], "ramp_shutdown_limit": 19, **on_at(20)}, "a hour 1", "(10) by 1 MW"),
        ({"mw": [20, 0], "must_run": 1}, "a hour 2", "(11)"),
        ({"mw": [20, 20, 0], "time_up_minimum": 3}, "a hour 3", "(13)"),
        ({"mw": [20, 0, 20], "time_down_minimum": 2}, "a hour 3", "(14)"),
        ({"mw": [20], "reserve": [3], "ramp_startup_limit": 22}, "a hour 1", "(17) by 1 MW"),
        ({"mw": [0], "reserve": [1]}, "a hour 1", "(17) by 1 MW"),
        ({"mw": [20, 0], "reserve": [3, 0], "ramp_shutdown_limit": 22}, "a hour 1", "(18) by 1 MW"),
        ({"mw": [9]}, "a hour 1", "below its minimum by 1 MW"),
        ({"mw": [20], "online": [0.9]}, "a hour 1", "neither on nor off"),
        ({"mw": [float("nan")]}, "a", "needs a number for each of 1 hours"),
        ({"mw": [20], "prices": ([11], [0])}, "a hour 1", "gain 1 $/MWh by producing more"),
        ({"mw": [40], "prices": ([29], [0])}, "a hour 1", "gain 1 $/MWh by producing less"),
        ({"mw": [30], "prices": ([20], [1])}, "a hour 1", "gain 1 $/MWh by holding more reserve"),
    ],
)
def test_each_broken_rule_is_found_alone(given, row, cause):
    (fault,) = verdict(**given).faults
    assert fault.row == row
    assert cause in fault.cause


def test_renewables_are_held_to_their_range_and_units_to_the_files_names():
    data = problem([4, 11], renewables={"w": ([5, 5], [10, 10])}, a=unit(POINTS))
    found = check_pglib_uc(data, {"a": [0, 0]}, {"a": [0, 0], "w": [4, 11]}, {})
    assert [fault.row for fault in found.faults] == ["w hour 1", "w hour 2"]
    found = check_pglib_uc(data, {"a": [0, 0]}, {"a": [0, 0], "x": [4, 11]}, {})
    assert [fault.row for fault in found.faults] == ["x", "w"]


def test_it_accepts_and_costs_what_the_published_model_does_and_nothing_else():
    outcomes = set()
    for seed in range(8):
        data, rng = random_problem(seed), np.random.default_rng(seed)
        model, thermal, hours = Literal(data), data["thermal_generators"], range(1, data["time_periods"] + 1)
        if model.optimum() is None:
            continue
        best = {key: value for key, value in model.x.items() if key[0] in ("u", "p", "r")}
        for trial in range(8):
            x, g, t = dict(best), rng.choice(list(thermal)), rng.choice(hours)
            if trial % 2:
                x["r", g, t] += rng.uniform(0, 15)
            elif trial:  # the unit stops or starts for an hour, and the peaker makes up for it
                x["u", g, t], was_mw = 1 - round(x["u", g, t]), x["p", g, t]
                x["p", g, t] = 0
                x["p", "peaker", t] += was_mw + thermal[g]["power_output_minimum"] * (1 - 2 * x["u", g, t])
            online, reserve = ({g: [x[name, g, t] for t in hours] for g in thermal} for name in "ur")
            mw = {
                g: np.array([x["p", g, t] for t in hours]) for g in (*thermal, *data["renewable_generators"])
            }
            for g, given in thermal.items():
                mw[g] += given["power_output_minimum"] * np.array(online[g])
            found = check_pglib_uc(data, online, mw, reserve)
            expected = None if min(x.values()) < -1e-6 else model.optimum(x)
            assert (None if found.faults else found.cost) == pytest.approx(expected), (seed, trial)
            outcomes.add(expected is None)
    assert outcomes == {True, False}
