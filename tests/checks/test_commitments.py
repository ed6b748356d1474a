import pytest

from tests.checks.paper import judge, result, state, unit
from tests.support import market

SLOW = {"min_mw": 10, "start_time_h": 2}
INPUTS = market(
    generators=[unit(**SLOW), unit("B", max_mw=15, **SLOW), unit("F", min_mw=10), unit("W")],
    forecast={"L": [100, 130], "W": 20},
    scheduled={"L": 95, "W": 30},
)
AWARDS = {"A": 70, "B": 0, "F": 0, "W": 25, "L": -95}
FIRST_PASS = result(INPUTS, dispatch=AWARDS).tables
KEPT, ADDED = {"online": 1, "source": "day-ahead"}, {"online": 1, "source": "reliability"}
COMMITMENT = {"A": KEPT, "B": ADDED, "F": 0, "W": KEPT}
PLAN = {name: {"mw": 10, "online": 1} for name in "ABFW"}
RUC = {"forecast_net_load_mw": [80, 110], "cleared_net_load_mw": 70, "added_mw": 15, "ruc_mw": [15, 40]}
RELIABILITY = {"dispatch": AWARDS, "commitment": COMMITMENT, "plan": PLAN, "ruc": {"": RUC}}
RELIABILITY |= {"initial_state": FIRST_PASS["initial_state"].to_dict("records")}


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("kept_commitments", {"commitment": COMMITMENT | {"A": 0}}, "drops"),
        ("kept_commitments", {"commitment": COMMITMENT | {"A": ADDED}}, "committed day-ahead"),
        ("kept_commitments", {"commitment": COMMITMENT | {"B": KEPT}}, "added it"),
        ("kept_commitments", {"commitment": COMMITMENT | {"B": 0}}, "slow unit"),
        ("kept_commitments", {"plan": PLAN | {"B": 0}}, "leaves a committed unit"),
        ("output_limits", {"dispatch": AWARDS | {"B": 10}}, "while the unit is offline"),
        ("output_limits", {"plan": PLAN | {"W": {"mw": 25, "online": 1}}}, "20 available"),
        ("commitment_labels", {"commitment": COMMITMENT | {"A": 1}}, "is empty"),
        (
            "commitment_labels",
            {"commitment": COMMITMENT | {"A": KEPT | {"source": "real-time"}}},
            "real-time",
        ),
        (
            "commitment_labels",
            {"commitment": COMMITMENT | {"A": KEPT | {"self_scheduled": 1}}},
            "self_scheduled",
        ),
        ("initial_state", {"initial_state": state(3)}, "is 3"),
        *[("ruc_amount", {"ruc": {"": RUC | {column: 10}}}, f"column {column}") for column in RUC],
    ],
)
def test_reliability(check, wrong, says):
    judge(check, INPUTS, RELIABILITY, wrong, says, stage="reliability", parents={"day-ahead": FIRST_PASS})


@pytest.mark.parametrize(
    ("fields", "start", "planned", "right", "wrong", "says"),
    [
        ({"min_down_h": 1}, state(-0.5, 0), 1, [0, 0, 10], [0, 0, 0, 10], "T00:30"),
        ({"min_up_h": 4}, state(3.5, 10), 0, [10, 10, 0], [10, 10, 10, 0], "T00:30"),
        ({"ramp_mw_per_min": 1}, state(9, 40), 0, [25, 10, 0], [25, 10, 10, 0], "T00:30"),
        ({}, state(-9, 0), [0, 1], [0] * 4 + [10], [0] * 3 + [10], "T00:45"),
    ],
)
def test_real_time_follows_the_plan_as_far_as_it_can(fields, start, planned, right, wrong, says):
    inputs = market(generators=[unit(**SLOW, **fields)])
    parents = {"reliability": result(inputs, commitment={"A": planned}).tables}
    common = {"stage": "real-time", "parents": parents, "initial_state": start}
    judge(
        "followed_commitments", inputs, {"dispatch": {"A": right}}, {"dispatch": {"A": wrong}}, says, **common
    )


@pytest.mark.parametrize("column", ["status_h", "mw", "energy_mwh", "starts_in_h"])
def test_the_final_state_is_the_end_of_the_day_not_of_the_look_ahead(column):
    inputs = market(look_ahead_h=2, generators=[unit(min_mw=10, reservoir_mwh=500)])
    plan = {
        "A": {
            "online": [0] * 22 + [1],
            "mw": [0] * 22 + [10, 20, 30],
            "energy_mwh": [99] * 22 + [89, 69, 39, 9],
        }
    }
    awards = {"A": {"mw": [0], "energy_mwh": [99] * 23 + [77, 55]}}
    right = state(2, 20, energy_mwh=77)
    common = {"stage": "reliability", "plan": plan, "dispatch": awards, "initial_state": state(-5)}
    judge(
        "final_state",
        inputs,
        {"final_state": right},
        {"final_state": [right[0] | {column: 4}]},
        f"column {column}",
        **common,
    )


@pytest.mark.parametrize(
    ("start", "right", "wrong", "says"),
    [
        (state(-9, 0), [0, 10], 10, "0.25 h of notice"),
        (state(-9, 0, starts_in_h=0), 10, [0, 10], "was ordered"),
    ],
)
def test_a_fast_start_takes_its_start_time(start, right, wrong, says):
    inputs = market(generators=[unit(min_mw=10, start_time_h=0.5)])
    parents = {"reliability": result(inputs, commitment={"A": 0}).tables}
    common = {"stage": "real-time", "parents": parents, "initial_state": start}
    judge("start_orders", inputs, {"dispatch": {"A": right}}, {"dispatch": {"A": wrong}}, says, **common)
