import pytest

from tests.checks.paper import judge, state, unit
from tests.support import market


def product(name, direction, minutes, **fields):
    return {"product": name, "direction": direction, "response_min": minutes, "shortage_price": 100} | fields


PRODUCTS = [product("reg", "up", 5), product("flex", "up", 20), product("down", "down", 5)]
STORE = {"storage": "A", "discharge_mw": 10, "charge_mw": 10, "max_mwh": 20, "min_mwh": 2}
STORE |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
ZONES = [{"bus": "hub", "zone": "east"}, {"bus": "far", "zone": "west"}]


@pytest.mark.parametrize(
    ("check", "fields", "right", "wrong", "says"),
    [
        ("reserve_room", {}, {"A reg": 10, "A spin": 30}, {"A reg": 10, "A spin": 31}, "room for 40"),
        ("reserve_room", {"min_mw": 45}, {"A down": 15}, {"A down": 16}, "room for 15"),
        ("reserve_room", {"fixed_output": 1}, {}, {"A spin": 1}, "room for 0"),
        ("reserve_room", {}, {}, {"A non_spin": 1}, "0 offline and ready"),
        ("reserve_response", {"ramp_mw_per_min": 1}, {"A reg": 5, "A down": 5}, {"A down": 6}, "downward"),
        ("reserve_response", {"ramp_mw_per_min": 1}, {"A flex": 20}, {"A reg": 5, "A flex": 16}, "20 min"),
        ("reserve_response", {"ramp_mw_per_min": 1}, {"A spin": 30}, {"A reg": 1, "A spin": 30}, "30 min"),
        ("reserve_energy", {"reservoir_mwh": 99}, {"A spin": 16}, {"A spin": 17}, "energy for 16"),
    ],
)
def test_an_online_unit(check, fields, right, wrong, says):
    inputs, dispatch = (
        market(generators=[unit(**fields)], reserve_products=PRODUCTS),
        {"A": {"mw": 60, "energy_mwh": 8}},
    )
    judge(check, inputs, {"reserves": right}, {"reserves": wrong}, says, dispatch=dispatch)


@pytest.mark.parametrize(
    ("fields", "right", "wrong"),
    [({"start_time_h": 0.5}, 100, 101), ({"start_time_h": 0.6}, 0, 1), ({"min_down_h": 2.5}, [0, 100], 100)],
)
def test_non_spin_needs_a_unit_that_can_start_in_time(fields, right, wrong):
    inputs = market(generators=[unit(min_mw=10, **fields)])
    right, wrong = {"reserves": {"A non_spin": right}}, {"reserves": {"A non_spin": wrong}}
    judge(
        "reserve_room", inputs, right, wrong, "offline and ready", dispatch={"A": 0}, initial_state=state(-1)
    )


@pytest.mark.parametrize(
    ("check", "name", "most"),
    [
        ("reserve_room", "A spin", 14),
        ("reserve_room", "A down", 6),
        ("reserve_energy", "A spin", 10),
        ("reserve_energy", "A down", 20),
    ],
)
def test_a_store(check, name, most):
    inputs, dispatch = market(storage=[STORE], reserve_products=PRODUCTS), {"A": {"mw": -4, "energy_mwh": 12}}
    judge(
        check,
        inputs,
        {"reserves": {name: most}},
        {"reserves": {name: most + 1}},
        f"for {most}",
        dispatch=dispatch,
    )


@pytest.mark.parametrize(
    ("wrong", "says"),
    [
        ({"A flex": 1}, "does not offer"),
        ({"A reg": 6}, "only 5"),
        ({"A reg": {"mw": 1, "zone": "west"}}, "west"),
    ],
)
def test_awards_follow_offers_and_zones(wrong, says):
    offers = [{"product": "reg", "resource": "A", "max_mw": 5}]
    inputs = market(buses=ZONES, generators=[unit()], reserve_products=PRODUCTS, reserve_offers=offers)
    right = {"A reg": {"mw": 5, "zone": "east"}, "A spin": 9}
    judge("reserve_offers", inputs, {"reserves": right}, {"reserves": wrong}, says)


@pytest.mark.parametrize(
    ("wrong", "says"),
    [
        ({"A flex": 25}, "reserve reg"),
        ({"A reg": 10, "B flex": 15}, "unmet is 20"),
        ({"A reg": 30}, "unmet is 0"),
    ],
)
def test_a_requirement_counts_better_products_of_its_zone(wrong, says):
    products = [product("reg", "up", 5, requirement_mw=10), product("flex", "up", 20, zone="east")]
    units = [unit(), unit("B", bus="far")]
    inputs = market(
        buses=ZONES, generators=units, reserve_products=products, reserve_requirements={"flex": 30}
    )
    right = {"reserves": {"A reg": 10, "A flex": 15}, "violations": {"reserve flex": 5}}
    judge("reserve_requirements", inputs, right, {"reserves": wrong}, says)


@pytest.mark.parametrize(
    ("reg_mw", "right", "wrong", "says"),
    [
        (5, (207, 107), (107, 107), "at least 207"),  # both are short
        (50, (7, 7), (8, 7), "at most 7"),  # both have MW to spare
        (10, (150, 107), (208, 107), "at most 207"),  # reg is just met
    ],
)
def test_a_price_is_the_sum_of_what_it_counts_towards(reg_mw, right, wrong, says):
    products = [product("reg", "up", 5, requirement_mw=10), product("flex", "up", 20, requirement_mw=30)]
    inputs = market(generators=[unit()], reserve_products=products)
    right, wrong = (
        {"reserve_prices": {"system reg": a, "system flex": b, "system spin": 7}} for a, b in (right, wrong)
    )
    judge("reserve_prices", inputs, right, wrong, says, reserves={"A reg": reg_mw})


def test_a_better_product_never_has_the_lower_price():
    products = [product("reg", "up", 5, requirement_mw=10), product("flex", "up", 20, requirement_mw=10)]
    inputs = market(generators=[unit()], reserve_products=products)
    right, wrong = ({"reserve_prices": {"system reg": price, "system flex": 9}} for price in (9, 8))
    judge("reserve_prices", inputs, right, wrong, "towards has 9", reserves={"A reg": 10})


def test_each_award_has_a_price():
    right = {"reserves": {"A spin": 5}, "reserve_prices": {"system spin": 1}}
    judge("reserve_payments", market(generators=[unit()]), right, {"reserve_prices": []}, "no row")


def test_a_price_covers_the_offer_that_it_awards():
    offers = [{"product": "reg", "resource": "A", "price": 3}]
    inputs = market(generators=[unit()], reserve_products=PRODUCTS, reserve_offers=offers)
    right, wrong = ({"reserve_prices": {"system reg": price}} for price in (3, 2.9))
    judge("reserve_payments", inputs, right, wrong, "offer of 3", reserves={"A reg": 5})
