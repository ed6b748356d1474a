import numpy as np
import pytest

from tests.checks.paper import found, judge, line, result, unit
from tests.support import market

PAIR = {
    "buses": [{"bus": "1"}, {"bus": "2"}],
    "generators": [unit(bus="1")],
    "loads": [{"load": "L", "bus": "2"}],
}
ACROSS = {"A": 100, "L": -100}
LINK = [{"link": "dc", "from_bus": "1", "to_bus": "2", "limit_mw": 100}]


def test_a_fault_names_table_row_column_cause_and_size_in_market_time():
    inputs = market(settings={"timezone": "America/New_York"}, branches=[line("12")], **PAIR)
    assert found("balance", result(inputs, dispatch={"A": [100, 97.5, 100], "L": -100})) == [
        "dispatch, row 2026-06-11T01:00-04:00 island of bus 1, column mw: "
        "supply less demand is -2.5 MW, not zero"
    ]


def test_islands_balance_apart_but_for_dc_links():
    right = {"dispatch": ACROSS, "flows": {"dc": 100}}
    judge("balance", market(dc_links=LINK, **PAIR), right, {"flows": {"dc": 0}}, "is 100 MW")


def test_surplus_is_dumped_only_where_there_is_a_source():
    right = {"dispatch": {"A": 100, "L": -90}, "violations": {"surplus 1": 10}}
    wrong = {"violations": {"surplus 2": 10}}
    judge("balance", market(branches=[line("12")], **PAIR), right, wrong, "no generator")


def test_the_plan_is_checked_as_well_as_the_awards():
    right = {"dispatch": ACROSS, "plan": ACROSS}
    inputs = market(branches=[line("12")], **PAIR)
    judge("balance", inputs, right, {"plan": {"A": 100, "L": -99}}, "plan, row", stage="reliability")


@pytest.mark.parametrize(
    ("second", "split"),
    [
        ({"phase_shift_deg": np.degrees(0.02)}, (60, 40)),
        ({"tap_ratio": 1.5}, (60, 40)),
        ({"reactance_pu": -0.2}, (200, -100)),
    ],
)
def test_flows_follow_shifts_taps_and_series_capacitors(second, split):
    inputs = market(branches=[line("12a"), line("12b", **second)], **PAIR)
    right = {"dispatch": ACROSS, "flows": {"12a": split[0], "12b": split[1]}}
    judge("flows", inputs, right, {"flows": {"12a": 50, "12b": 50}}, f"cause is {split[0]}")


def test_a_dc_link_relieves_the_line_beside_it():
    inputs = market(branches=[line("12")], dc_links=LINK, **PAIR)
    right = {"dispatch": ACROSS, "flows": {"12": 70, "dc": 30}}
    judge("flows", inputs, right, {"flows": {"12": 100, "dc": 30}}, "off by 30")


@pytest.mark.parametrize(
    ("wrong", "says"),
    [
        ({"violations": []}, "beyond the limit is 20"),
        ({"flows": {"21": -50}}, "beyond the limit is 0"),
        ({"flows": {"21": -100, "dc": -101}}, "carries 101 MW"),
    ],
)
def test_reported_violations_equal_the_overloads(wrong, says):
    inputs = market(branches=[line("21", limit_mw=80), line("12")], dc_links=LINK, **PAIR)
    judge(
        "line_limits", inputs, {"flows": {"21": -100, "12": 1e6}, "violations": {"line 21": 20}}, wrong, says
    )


def test_a_violation_carries_its_penalty():
    right = {"violations": {"shed 2": {"mw": 1, "penalty_price": 9000}}}
    wrong = {"violations": {"shed 2": {"mw": 1, "penalty_price": 5000}}}
    judge("penalties", market(**PAIR), right, wrong, "the penalty is 9000")
