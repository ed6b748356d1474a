import pytest

from tests.checks.paper import judge, result
from tests.support import market

INPUTS = market(
    forecast={"L": 60, "M": 20, "N": -5},
    virtuals=[{"virtual": "V"}],
    offers=[{"resource": "V", "mw": 7, "price": 1}],
    bids=[{"resource": "L", "mw": 4, "price": 50}],
)
SERVED = {"L": {"mw": -58, "shed_mw": 6, "bid_mw": 4}, "M": {"mw": -18, "shed_mw": 2}, "N": 5, "V": 7}


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("loads", {"N": 0}, "is 5"),
        ("loads", {"L": {"mw": -52, "shed_mw": 8}, "M": -20}, "bus sheds is 6"),
        ("loads", {"M": {"mw": 1, "shed_mw": 21}}, "sheds 21"),
        ("loads", {"L": -60, "M": -20}, "violations, row"),
        ("loads", {"V": {"shed_mw": 1}}, "for a virtual"),
        ("bids", {"L": {"bid_mw": 5}}, "clears 5 MW of 4"),
        ("bids", {"V": 8}, "8 MW of 7 offered"),
        ("bids", {"V": -1}, "sells -1"),
    ],
)
def test_demand(check, wrong, says):
    judge(check, INPUTS, {"dispatch": SERVED}, {"dispatch": SERVED | wrong}, says, violations={"shed hub": 8})


def test_the_plan_keeps_the_bids_that_cleared():
    common = {"stage": "reliability", "parents": {"day-ahead": result(INPUTS, dispatch=SERVED).tables}}
    judge("bids", INPUTS, {"plan": {"L": {"bid_mw": 4}}}, {"plan": {"L": -60}}, "day-ahead is 4", **common)


def test_the_plan_sheds_no_more_than_fixed_load_and_cleared_bids():
    def shedding(mw):
        plan = {"L": {"mw": mw - 64, "shed_mw": mw, "bid_mw": 4}}
        return {"plan": plan, "plan_violations": {"shed hub": mw}}

    inputs, common = market(forecast={"L": 60}), {"stage": "reliability", "dispatch": {"L": -60}}
    judge("loads", inputs, shedding(64), shedding(65), "sheds 65 MW of a fixed load of 64", **common)
