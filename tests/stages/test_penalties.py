"""The ladder of penalties, against figures worked on paper."""

import pytest

from tests.stages.support import at, buses, day_ahead, first_hours, line, real_time, unit
from tests.support import column, market


def first(tables, table, names, field="mw"):
    return [column(tables[table], name, field)[0] for name in names]


def broken(tables):
    rows = tables["violations"]
    rows = rows[rows["interval_start"] == at(0)]
    return {(row.kind, row.name): (row.mw, row.penalty_price) for row in rows.itertuples()}


def town(generators, load_mw=100, bus="hub", **more):
    return market(
        generators=generators, loads=[{"load": "town", "bus": bus}], forecast={"town": load_mw}, **more
    )


def behind_line(*local, load_mw=500, **more):
    given = {"buses": buses("we"), "branches": [line("l", "we", limit_mw=10)]} | more
    return town([unit("far", 1000, 20, bus="w"), *local], load_mw, "e", **given)


def block(resource, mw, price, **more):
    return {"resource": resource, "mw": mw, "price": price} | more


# Surplus


@pytest.mark.parametrize("price", [-1000, -1500, -50_000])
def test_no_offer_is_taken_to_be_dumped(price):
    tables = day_ahead(town([unit("a", 500, price), unit("b", 100, 20)]))
    assert first(tables, "dispatch", "ab") == [100, 0]
    assert first(tables, "prices", ["hub"], "lmp") == [price]


def test_no_virtual_offer_is_taken_to_be_dumped():
    inputs = town([unit("a", 500, 20)], virtuals=[{"virtual": "v"}], offers=[block("v", 300, -2000)])
    assert first(day_ahead(inputs), "dispatch", "av") == [0, 100]


def test_a_negative_bid_is_taken_before_energy_is_dumped():
    must_run = unit("a", 150, 20, min_mw=150, must_run=1)
    tables = day_ahead(town([must_run], bids=[block("town", 80, -3000)]))
    assert first(tables, "dispatch", ["town"], "bid_mw") == [50]
    assert not broken(tables)


@pytest.mark.parametrize(("settings", "penalty"), [({}, 1000), ({"penalties": {"surplus": 300}}, 300)])
def test_surplus_keeps_its_usual_penalty_or_the_one_that_is_set(settings, penalty):
    tables = day_ahead(town([unit("a", 150, 950, fixed_output=1)], settings=settings))
    assert broken(tables) == {("surplus", "hub"): (50, penalty)}


def test_a_real_time_offer_moves_the_penalty_of_its_own_hour_alone():
    """Until 05:00, 50 MW of fixed output is dumped. From then on there is room for 50 MW of `b`."""
    inputs = town(
        [unit("a", 150, 0, fixed_output=1), unit("b", 500, 20)],
        [100] * 5 + [200],
        rt_offers=[block("b", 500, -4000, interval_start=at(5))],
    )
    tables = real_time(inputs)
    assert list(column(tables["prices"], "hub", "lmp")[:25]) == [-1000] * 20 + [-4000] * 4 + [20]
    assert list(column(tables["dispatch"], "b")[20:24]) == [50] * 4


# Lines


def test_a_dear_local_offer_is_taken_before_a_line_is_overloaded():
    tables = day_ahead(behind_line(unit("local", 600, 6000, bus="e")))
    assert first(tables, "dispatch", ["far", "local"]) == [10, 490]


def test_a_dear_store_is_discharged_before_a_line_is_overloaded():
    store = {
        "storage": "s",
        "bus": "e",
        "discharge_mw": 5,
        "charge_mw": 0,
        "max_mwh": 500,
        "initial_mwh": 500,
    }
    tables = day_ahead(behind_line(load_mw=12, storage=[store | {"final_mwh": 0, "discharge_cost": 7000}]))
    assert first(tables, "dispatch", ["far", "s"]) == [10, 2]


def test_a_high_bid_overloads_no_line():
    tables = day_ahead(behind_line(load_mw=0, bids=[block("town", 50, 8000)]))
    assert first(tables, "flows", "l") == [10]


def test_an_offer_relieves_a_line_that_its_output_hardly_reaches():
    """The weak line carries 1% of a transfer, so a MW of relief costs 100 * (100 - 20) = $8,000."""
    branches = [line("strong", "we", 0.01), line("weak", "we", 0.99, limit_mw=3)]
    tables = day_ahead(behind_line(unit("local", 600, 100, bus="e"), branches=branches))
    assert first(tables, "dispatch", ["far", "local"]) == pytest.approx([300, 200])
    assert list(tables["constraints"]["shadow_price"].unique()) == pytest.approx([8000])


def test_past_five_percent_load_is_shed_before_a_line_is_overloaded():
    tables = day_ahead(behind_line())
    assert broken(tables) == {("line", "l"): (0.5, 5000), ("shed", "e"): (489.5, 9000)}
    assert list(tables["constraints"]["shadow_price"].unique()) == [9000 - 20]


def test_a_line_penalty_that_is_set_holds_for_any_overload():
    tables = day_ahead(behind_line(settings={"penalties": {"line": 5000}}))
    assert broken(tables) == {("line", "l"): (490, 5000)}


def test_an_emergency_limit_steps_up_too():
    branches = [line("k", "we", contingency=1), line("l", "we", emergency_limit_mw=100)]
    tables = day_ahead(behind_line(branches=branches))
    assert broken(tables) == {("contingency", "l"): (5, 5000), ("shed", "e"): (395, 9000)}


@pytest.mark.parametrize(
    ("own", "mean", "shadow"),
    [({}, (10 * 5000 + 90 * 90_000) / 100, 90_000), ({"penalty_price": 700}, 700, 700)],
)
def test_a_constraint_that_nothing_can_meet_pays_both_steps_unless_it_has_a_penalty(own, mean, shadow):
    inputs = town(
        [unit("a", 100, 20), unit("b", 500, 30)],
        300,
        operator_constraints=[{"constraint": "volts", "min_mw": 200, "max_mw": 900} | own],
        constraint_terms=[{"constraint": "volts", "generator": "a"}],
    )
    tables = day_ahead(inputs)
    assert broken(tables) == {("constraint", "volts"): pytest.approx((100, mean))}
    assert list(tables["constraints"]["shadow_price"].unique()) == [shadow]


@pytest.mark.parametrize(("network", "flow_mw"), [({}, 50), ({"contingencies": "none"}, 90)])
def test_flagged_branches_are_studied_unless_the_case_says_otherwise(network, flow_mw):
    branches = [line(name, "we", limit_mw=100, emergency_limit_mw=100, contingency=1) for name in "kl"]
    local = unit("local", 600, 50, bus="e")
    tables = day_ahead(behind_line(local, load_mw=180, branches=branches, settings={"network": network}))
    assert first(tables, "flows", "kl") == [flow_mw, flow_mw]


# Reserves and demand response

CURVE = {"ordc": {"minimum_mw": 30, "sigma_mw": 20, "margin_sigmas": 2}}


def pocket(local, load_mw=95, import_mw=80, **more):
    return town(
        [unit("base", 120, 20, bus="w"), local],
        load_mw,
        "e",
        settings=CURVE | more.pop("settings", {}),
        buses=[{"bus": "w", "zone": "rest"}, {"bus": "e", "zone": "city"}],
        branches=[line("tie", "we", resistance_pu=0.01)],
        operator_constraints=[{"constraint": "imports", "max_mw": import_mw, "penalty_price": 20_000}],
        constraint_terms=[{"constraint": "imports", "branch": "tie"}],
        ordc_zones=[{"zone": "city", "interface": "imports", "minimum_mw": 30, "sigma_mw": 10}],
        **more,
    )


CURTAILER = {"generator": "curtailer", "bus": "e", "max_mw": 20, "demand_response": 1}


def required(shortage_price, *holders, requirement_mw=50):
    product = {"product": "fast", "direction": "up", "response_min": 10, "requirement_mw": requirement_mw}
    return {
        "reserve_products": [product | {"shortage_price": shortage_price}],
        "reserve_offers": [{"product": "fast", "resource": name} for name in holders],
    }


def test_demand_response_in_a_zone_is_deployed_before_load_is_shed():
    tables = real_time(pocket(CURTAILER))
    assert not column(tables["dispatch"], "town", "shed_mw").any()
    assert column(tables["dispatch"], "curtailer").min() >= 15


def test_demand_response_outside_a_zone_is_deployed_before_load_in_it_is_shed():
    """The interface has room, but using it takes the zone's reserves."""
    tables = day_ahead(pocket(CURTAILER | {"bus": "w"}, load_mw=135, import_mw=150))
    assert not broken(tables)
    assert column(tables["dispatch"], "curtailer").min() >= 15


def test_demand_response_across_a_lossy_line_is_deployed_before_load_is_shed():
    """The line loses 0.02 * 100^2 / 100 = 2 MW of the 100 MW at its middle, half at each end."""
    inputs = town(
        [unit("a", 90, 20, bus="w"), CURTAILER | {"bus": "w"}],
        99,
        "e",
        settings={"network": {"losses": True}},
        buses=buses("we"),
        branches=[line("l", "we", resistance_pu=0.02)],
    )
    assert first(day_ahead(inputs), "dispatch", ["town", "curtailer"]) == pytest.approx([-99, 11], abs=1e-3)


@pytest.mark.parametrize("rule", ["restricted", "relaxed", "convex-hull"])
def test_no_load_is_shed_for_the_sum_of_two_curves(rule):
    """The zone holds 5 MW, far below its X. A MW more load costs the $40 offer, and the cap of VOLL - 40."""
    tables = day_ahead(pocket(unit("local", 20, 40, bus="e"), settings={"pricing": {"rule": rule}}))
    assert not broken(tables)
    prices = tables["reserve_prices"].query("zone == 'city' and product == 'spin'")
    assert list(prices["price"].unique()) == pytest.approx([8960], abs=1e-3)


def test_a_dear_offer_that_only_its_zone_needs_serves_load_before_it_holds_reserves():
    tables = day_ahead(pocket(unit("local", 20, 3000, bus="e")))
    assert first(tables, "dispatch", ["local", "town"]) == [15, -95]


@pytest.mark.parametrize("price", [20, 50, 400, 3000])
@pytest.mark.parametrize("curve", [{}, {"marginal_cost": 50}])
def test_no_load_is_shed_for_the_curve_of_the_system(price, curve):
    tables = day_ahead(town([unit("a", 110, price)], settings={"ordc": CURVE["ordc"] | curve}))
    assert not broken(tables)
    assert first(tables, "prices", ["hub"], "lmp") == [min(9000, price + 8950) if curve else 9000]


def test_no_load_is_shed_for_reserves_across_a_lossy_line():
    given = {"buses": buses("we"), "branches": [line("l", "we", resistance_pu=0.02)]}
    inputs = town(
        [unit("a", 110, 20, bus="w")], 99, "e", settings=CURVE | {"network": {"losses": True}}, **given
    )
    assert not broken(day_ahead(inputs))


@pytest.mark.parametrize(("settings", "shortage_price"), [({}, 20_000), (CURVE, 5000)])
def test_no_load_is_shed_for_a_fixed_requirement(settings, shortage_price):
    tables = day_ahead(town([unit("a", 110, 20)], settings=settings, **required(shortage_price, "a")))
    assert broken(tables) == {("reserve", "fast"): (40, shortage_price)}
    assert first(tables, "reserve_prices", ["fast"], "price") == pytest.approx([8980], abs=1e-3)
    assert first(tables, "prices", ["hub"], "lmp") == [9000]


def test_an_offer_that_the_load_does_not_need_caps_no_reserve_price():
    tables = day_ahead(town([unit("a", 110, 20), unit("withheld", 1, 8999)], **required(500, "a")))
    assert first(tables, "reserve_prices", ["fast"], "price") == [500]


# The price where only a penalty could serve more


def test_islands_that_dc_links_join_are_priced_as_one():
    inputs = market(
        buses=buses("abc"),
        dc_links=[
            {"link": ends, "from_bus": ends[0], "to_bus": ends[1], "limit_mw": 450} for ends in ("ab", "bc")
        ],
        generators=[unit("base", 100, 20, bus="a"), unit("peaker", 50, 60, bus="a")],
        loads=[{"load": f"town_{bus}", "bus": bus} for bus in "abc"],
        forecast={f"town_{bus}": 50 for bus in "abc"},
    )
    assert first(day_ahead(inputs), "prices", "abc", "lmp") == [60, 60, 60]


def test_a_store_that_needs_all_of_a_line_does_not_price_it_at_the_penalty():
    """240 MWh is all that the line can bring. More load in any hour would overload it in one of them."""
    store = {"storage": "s", "bus": "e", "discharge_mw": 50, "charge_mw": 50, "max_mwh": 400}
    tables = day_ahead(behind_line(load_mw=0, storage=[store | {"initial_mwh": 0, "final_mwh": 240}]))
    assert list(column(tables["prices"], "e", "lmp")) == [20] * 24


def test_a_final_target_that_is_just_met_sets_no_price():
    """The store takes the unit's last 10 MW. More load would leave it short, so the price is that of less."""
    store = {
        "storage": "s",
        "discharge_mw": 20,
        "charge_mw": 20,
        "max_mwh": 50,
        "initial_mwh": 0,
        "final_mwh": 10,
    }
    store |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    assert first(first_hours(town([unit("a", 110, 20)], storage=[store]), 1), "prices", ["hub"], "lmp") == [
        20
    ]
