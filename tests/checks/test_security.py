"""Planted errors in security, losses, outages and operator constraints."""

import pytest

from tests.checks.paper import hour, judge, line, parts, unit
from tests.support import market


def pair(network=None, **more):
    """$10 at bus 1, $30 at bus 2, and 150 MW of load at bus 2."""
    given = {
        "buses": [{"bus": "1"}, {"bus": "2"}],
        "generators": [unit(bus="1", max_mw=200), unit("B", bus="2", price=30)],
        "loads": [{"load": "L", "bus": "2"}],
        "forecast": {"L": 150},
    }
    return market(settings={"network": network or {}}, **given | more)


def hourly(**row):
    return [row | {"interval_start": hour(h)} for h in range(24)]


# Losing 12b puts all of A's output on 12a, which may then carry 100 MW.
SECURE = pair({"contingencies": "all"}, branches=[line("12a", emergency_limit_mw=100), line("12b")])
AFTER = {"kind": "contingency", "contingency": "12b"}
BINDING = AFTER | {"direction": 1, "mw": 100, "limit_mw": 100, "shadow_price": 20}
SECURE_DAY = {
    "dispatch": {"A": 100, "B": 50, "L": -150},
    "flows": {"12a": 50, "12b": 50},
    "prices": {"1": parts(10, 30), "2": parts(30, 30)},
    "constraints": {"12a": BINDING},
}
BEYOND = {"A": 120, "B": 30, "L": -150}
BROKEN = {"mw": 20, "contingency": "12b", "penalty_price": 5000}


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("emergency_limits", {"dispatch": BEYOND}, "12a 12b, column mw: is 0, but the flow beyond"),
        ("emergency_limits", {"violations": {"contingency 12a": BROKEN}}, "emergency limit is 0"),
        ("emergency_limits", {"violations": {"contingency 12a": 5}}, "under a studied contingency"),
        ("emergency_limits", {"violations": {"contingency x": BROKEN}}, "is no branch"),
        ("emergency_limits", {"violations": {"line 12a": BROKEN}}, "does not go with the kind line"),
        ("congestion", {"constraints": {"12a": BINDING | {"contingency": None}}}, "factors is -10"),
        ("constraints", {"constraints": {"12a": BINDING | {"mw": 50}}}, "is 50, not 100"),
        ("constraints", {"constraints": {"12a": BINDING | {"limit_mw": 90}}}, "is 90, not 100"),
        ("constraints", {"constraints": {"12a": BINDING | {"kind": "branch"}}}, "not contingency"),
        ("constraints", {"constraints": {"12a": BINDING | {"contingency": "12a"}}}, "is no limit"),
        ("constraints", {"constraints": {"12b": BINDING | {"contingency": "12a"}}}, "is no limit"),
        ("constraints", {"constraints": {"x": BINDING}}, "is no limit"),
        ("penalty_prices", {"violations": {"contingency 12a": BROKEN}}, "is 90000"),
        ("penalty_prices", {"violations": {"contingency 12a": BROKEN | {"mw": 4}}}, "is 5000"),
        ("penalty_prices", {"constraints": {"12a": BINDING | {"shadow_price": 5001}}}, "is 5000"),
        ("penalties", {"violations": {"contingency 12a": BROKEN}}, "is 68750"),  # 5 MW at 5,000, 15 at 90,000
    ],
)
def test_an_emergency_limit(check, wrong, says):
    judge(check, SECURE, SECURE_DAY, wrong, says)


def test_a_reported_overload_passes_and_the_plan_must_report_its_own():
    right = {"dispatch": BEYOND, "plan": BEYOND}
    right |= {table: {"contingency 12a": BROKEN} for table in ("violations", "plan_violations")}
    judge("emergency_limits", SECURE, right, {"plan_violations": []}, "plan_violations", stage="reliability")


def test_only_listed_branches_are_studied():
    branches = [line("12a", emergency_limit_mw=100, contingency=1), line("12b")]
    wrong = {"violations": {"contingency 12a": BROKEN}}
    inputs = pair({"contingencies": "listed"}, branches=branches)
    judge("emergency_limits", inputs, {"dispatch": BEYOND}, wrong, "under a studied contingency")


FIRST_HOUR = {"start": hour(0.5), "end": hour(1)}


@pytest.mark.parametrize(
    ("rows", "says"),
    [([], "is missing"), (hourly(branch="12a"), "T01:00"), (hourly(branch="x"), "x is no branch")],
)
def test_an_outage_makes_a_bridge_while_it_lasts(rows, says):
    outages = [{"branch": "12b"} | FIRST_HOUR]
    inputs = pair({"contingencies": "all"}, branches=[line("12a"), line("12b")], branch_outages=outages)
    judge("bridges", inputs, {"bridges": hourly(branch="12a")[:1]}, {"bridges": rows}, says)


@pytest.mark.parametrize(
    ("table", "stage", "on_12b"),
    [
        ("branch_outages", "day-ahead", [0, 50]),
        ("branch_trips", "day-ahead", [50]),
        ("branch_trips", "real-time", [50, 50, 0, 0, 50]),
    ],
)
def test_a_branch_that_is_out_carries_nothing(table, stage, on_12b):
    inputs = pair(branches=[line("12a"), line("12b")], **{table: [{"branch": "12b"} | FIRST_HOUR]})
    right = {"dispatch": SECURE_DAY["dispatch"], "flows": {"12a": [100 - mw for mw in on_12b], "12b": on_12b}}
    wrong = {"flows": {"12a": [100 - mw for mw in [50 - on_12b[0], 50]], "12b": [50 - on_12b[0], 50]}}
    judge("flows", inputs, right, wrong, "the injections cause", stage=stage)


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        (
            "balance",
            {"dispatch": {"A": 150, "L": -150}},
            "island of bus 1, column mw: supply less demand is 150",
        ),
        ("price_parts", {"prices": {"1": parts(10, 10), "2": parts(30, 10)}}, "weighted price is 30"),
    ],
)
def test_islands_part_and_join_again(check, wrong, says):
    inputs = pair(branches=[line("12")], branch_outages=[{"branch": "12"} | FIRST_HOUR])
    right = {
        "dispatch": {"A": [0, 150], "B": [150, 0], "L": -150},
        "prices": {"1": parts(10, 10), "2": {"lmp": [30, 10], "energy": [30, 10]}},
    }
    judge(check, inputs, right, wrong, says)


# 100 MW at the middle lose 2 MW. One more MW at bus 2 takes 1.02 / 0.98 MW from bus 1.
LOSSY = pair({"losses": True}, branches=[line("12", resistance_pu=0.02)], forecast={"L": 99})
LOSSY_DAY = {
    "dispatch": {"A": 101, "L": -99},
    "flows": {"12": {"mw": 100, "loss_mw": 2}},
    "prices": {"1": {"lmp": 49, "energy": 51, "loss": -2}, "2": {"lmp": 51, "energy": 51}},
}


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("balance", {"dispatch": {"A": 99, "L": -99}}, "is -2 MW"),
        ("flows", {"flows": {"12": {"mw": 101, "loss_mw": 2}}}, "cause is 100"),
        ("losses", {"flows": {"12": {"mw": 100, "loss_mw": 2.001}}}, "at its flow is 2"),
        ("loss_prices", {"prices": {"1": parts(49, 51), "2": parts(51, 51)}}, "marginal losses is -2"),
        ("congestion", {"prices": {"1": parts(49, 51), "2": parts(51, 51)}}, "factors is 0"),
        ("price_parts", {"prices": LOSSY_DAY["prices"] | {"2": parts(51, 51) | {"loss": 1}}}, "its parts"),
    ],
)
def test_losses(check, wrong, says):
    judge(check, LOSSY, LOSSY_DAY, wrong, says)


def test_nothing_is_lost_with_losses_off():
    inputs = pair(branches=[line("12", resistance_pu=0.02)])
    judge("losses", inputs, {"flows": {"12": 100}}, {"flows": LOSSY_DAY["flows"]}, "at its flow is 0")


# Imports less a quarter of B's output are at most 100 MW. A MW moved from A to B costs $20 and frees 1.25 MW.
SUPPORTED = pair(
    branches=[line("12")],
    dc_links=[{"link": "dc", "from_bus": "1", "to_bus": "2", "limit_mw": 50}],
    operator_constraints=[{"constraint": "volts", "max_mw": 100, "penalty_price": 700}],
    constraint_terms=[
        {"constraint": "volts", "branch": "12"},
        {"constraint": "volts", "branch": "dc"},
        {"constraint": "volts", "generator": "B", "coefficient": -0.25},
    ],
)
VOLTS = {"kind": "operator", "direction": 1, "mw": 100, "limit_mw": 100, "shadow_price": 16}
SUPPORTED_DAY = {
    "dispatch": {"A": 110, "B": 40, "L": -150},
    "flows": {"12": 80, "dc": 30},
    "prices": {"1": parts(10, 26), "2": parts(26, 26)},
    "constraints": {"volts": VOLTS},
    "costs": {"A": {"energy_cost": 1100}, "B": {"energy_cost": 1200}},
    "uplift": [{"resource": "A"}, {"resource": "B"}],
}
FULL_LINK = {"kind": "dc_link", "direction": 1, "shadow_price": 16}
UNPAID = {"resource": "B", "profit": -3840, "best_profit": -3840}


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("operator_limits", {"flows": {"12": 80, "dc": 35}}, "beyond the limit is 5"),
        ("operator_limits", {"dispatch": {"B": 0}}, "beyond the limit is 10"),
        ("operator_limits", {"violations": {"constraint volts": 1}}, "beyond the limit is 0"),
        ("operator_limits", {"violations": {"constraint x": 1}}, "x is no operator constraint"),
        ("penalties", {"violations": {"constraint volts": {"penalty_price": 5000}}}, "penalty is 700"),
        ("penalty_prices", {"violations": {"constraint volts": 1}}, "is 700"),
        ("congestion", {"constraints": {"volts": VOLTS | {"shadow_price": 20}}}, "factors is -20"),
        ("congestion", {"constraints": {"volts": VOLTS, "dc": FULL_LINK}}, "along the link is 0"),
        ("constraints", {"constraints": {"volts": VOLTS | {"kind": "interface"}}}, "not operator"),
        ("constraints", {"constraints": {"volts": VOLTS | {"direction": -1}}}, "is no limit"),
        ("constraints", {"constraints": {"volts": VOLTS | {"mw": 110}}}, "is 110, not 100"),
        ("offer_prices", {"prices": {"1": parts(10, 30), "2": parts(30, 30)}}, "B needs at most 26"),
        ("uplift", {"uplift": [UNPAID]}, "less its cost is 0"),
    ],
)
def test_voltage_support(check, wrong, says):
    judge(check, SUPPORTED, SUPPORTED_DAY, wrong, says)


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("operator_limits", {"flows": {"21": -103}}, "beyond the limit is 3"),
        ("constraints", {"flows": {"21": -90}}, "is -100, not -90"),
    ],
)
def test_an_interface_at_its_minimum(check, wrong, says):
    inputs = pair(
        branches=[line("21")],
        operator_constraints=[{"constraint": "out", "min_mw": -100, "max_mw": 7}],
        constraint_terms=[{"constraint": "out", "branch": "21"}],
    )
    binding = VOLTS | {"kind": "interface", "direction": -1, "mw": -100}
    judge(check, inputs, {"flows": {"21": -100}, "constraints": {"out": binding}}, wrong, says)


def test_only_a_bus_that_can_dump_no_more_is_priced_below_the_surplus_penalty():
    right = {"prices": {"1": -1100}, "violations": {"surplus 1": 200}}
    judge("penalty_prices", pair(), right, {"violations": {"surplus 1": 199}}, "surplus is -1000")
