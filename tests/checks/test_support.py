import pytest

from tests.checks.paper import judge, result, state
from tests.support import market


def blocks(name, *prices):
    return [{"resource": name, "mw": 50, "price": price} for price in prices]


@pytest.mark.parametrize(
    ("dispatch", "right", "wrong", "says"),
    [
        ({"L": {"bid_mw": 20}}, 40, 39, "purchase of L needs at least 40"),
        ({"L": {"bid_mw": 50}}, [25, 40], 41, "purchase of L needs at most 40"),
        ({"L": 0, "V": 50}, 900, 44, "sale of V needs at least 45"),
        ({"L": 0, "V": 0}, 45, 46, "sale of V needs at most 45"),
    ],
)
def test_bids_clear_where_they_are_in_the_money(dispatch, right, wrong, says):
    inputs = market(
        forecast={"L": 0}, virtuals=[{"virtual": "V"}], bids=blocks("L", 25, 40), offers=blocks("V", 45)
    )
    judge(
        "bid_prices", inputs, {"prices": {"hub": right}}, {"prices": {"hub": wrong}}, says, dispatch=dispatch
    )


@pytest.mark.parametrize(
    ("mw", "tables", "right", "wrong", "says"),
    [
        (70, {}, 20, 20.02, "at most 20"),
        (50, {}, [10, 20], 9, "at least 10"),
        (10, {}, -99, 11, "at most 10"),  # at its minimum
        (100, {}, 999, 19, "at least 20"),
        ([10, 70], {}, [-30, 60, 20], [-30, 60, 60], "T02:00"),  # its ramp binds in the first two hours
        (80, {"reserves": {"A spin": 20}, "reserve_prices": {"system spin": 5}}, 25, 20, "at least 25"),
    ],
)
def test_a_free_unit_sets_the_price(mw, tables, right, wrong, says):
    unit = {"generator": "A", "max_mw": 100, "min_mw": 10, "ramp_mw_per_min": 1, "shutdown_ramp_mw": 100}
    inputs = market(generators=[unit], offers=blocks("A", 10, 20))
    judge(
        "offer_prices",
        inputs,
        {"prices": {"hub": right}},
        {"prices": {"hub": wrong}},
        says,
        dispatch={"A": mw},
        **tables,
    )


def test_a_real_time_price_scaled_by_the_interval_is_caught():
    inputs = market(generators=[{"generator": "A", "max_mw": 100, "price": 20}])
    parents = {"reliability": result(inputs, dispatch={"A": 50}).tables}
    common = {"stage": "real-time", "parents": parents, "dispatch": {"A": 50}, "initial_state": state(9, 50)}
    judge("offer_prices", inputs, {"prices": {"hub": 20}}, {"prices": {"hub": 5}}, "at least 20", **common)
