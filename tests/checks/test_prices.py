import pytest

from tests.checks.paper import TRIANGLE, TRIANGLE_DAY, judge, parts, unit
from tests.support import market

BINDING = TRIANGLE_DAY["constraints"]["13"]
PRICES, HUBS = TRIANGLE_DAY["prices"], TRIANGLE_DAY["hub_prices"]


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("price_parts", {"prices": PRICES | {"1": parts(10) | {"lmp": 10.01}}}, "sum of its parts"),
        ("price_parts", {"prices": PRICES | {"1": parts(10) | {"lmp": 11, "loss": 1}}}, "lossless"),
        (
            "price_parts",
            {"prices": {"1": parts(10, 10), "2": parts(30, 10), "3": parts(50, 10)}},
            "price is 50",
        ),
        ("congestion", {"prices": PRICES | {"2": parts(31)}}, "shift factors is -20"),
        ("congestion", {"constraints": {"13": BINDING | {"direction": -1}}}, "shift factors is 40"),
        ("congestion", {"constraints": []}, "shift factors is 0"),
        ("constraints", {"constraints": {"13": BINDING | {"mw": 79}}}, "not 80"),
        ("constraints", {"constraints": {"13": BINDING | {"limit_mw": 79}}}, "not 80"),
        ("constraints", {"constraints": {"13": BINDING | {"direction": 0}}}, "not 1 or -1"),
        (
            "constraints",
            {"constraints": {"13": BINDING | {"mw": 70}}, "flows": {"13": 70}},
            "10 MW of the limit",
        ),
        ("penalty_prices", {"violations": {"shed 3": 1}}, "shed at 9000"),
        ("penalty_prices", {"violations": {"surplus 1": 1}}, "is -1000"),
        ("penalty_prices", {"violations": {"line 13": 1}}, "is 5000"),
        ("hub_prices", {"hub_prices": HUBS | {"hub H": parts(30)}}, "is 40"),
        ("hub_prices", {"hub_prices": HUBS | {"zone south": parts(40)}}, "is 50"),
        ("hub_prices", {"hub_prices": HUBS | {"zone north": parts(0)}}, "is 10"),
    ],
)
def test_the_congested_triangle(check, wrong, says):
    judge(check, TRIANGLE, TRIANGLE_DAY, wrong, says)


def test_a_full_dc_link_is_worth_the_rise_in_price_between_its_islands():
    link = {"link": "dc", "from_bus": "hub", "to_bus": "far", "limit_mw": 5}
    inputs = market(buses=[{"bus": "hub"}, {"bus": "far"}], dc_links=[link], generators=[unit()])
    right = {
        "prices": {"hub": parts(30, 30), "far": parts(10, 10)},
        "constraints": {"dc": {"direction": -1, "shadow_price": 20}},
    }
    judge("congestion", inputs, right, {"constraints": []}, "link is -20")
