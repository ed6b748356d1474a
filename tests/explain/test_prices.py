"""Prices whose causes were worked out on paper."""

from dataclasses import replace
from statistics import NormalDist

import pytest

from tests.explain.support import cleared, price, ramp, three_bus, totals
from tests.stages.support import buses, line, unit
from tests.support import market

QUICK = {"real_time": {"horizon_min": 30}}


def test_loop_flow_makes_a_negative_price():
    found = price(three_bus(), 7, "C")
    assert (
        "One more MW of load at C saves $20.00: GA rises by 2 MW and GB falls by 1 MW. "
        "At the offers, that is 2 x $25.00 - 1 x $70.00 = -$20.00."
    ) in found.text
    assert "-45.00 Congestion: a MW from A to C frees 0.333 MW of branch BC, worth $135.00/MWh" in found.text
    assert "Branch BC is at its 100 MW limit from C to B." in found.text
    # The load weighs A by 4/9 and B by 5/9. A MW from C to them puts 4/27 + 10/27 on the branch.
    assert totals(found.parts, "part", "amount") == {"energy": 50, "branch": -70}
    assert found.parts["shift_factor"][1] == pytest.approx(14 / 27, abs=1e-6)


def test_a_ramp_makes_a_negative_price_in_either_market():
    stages = cleared(ramp(settings=QUICK), "real-time")
    found = price(stages["day-ahead"], 5)
    assert (
        "saves $10.00: slow rises by 1 MW at 05:00, slow rises by 1 MW at 06:00 and peaker falls by 1 MW at "
        "06:00. At the offers, that is 1 x $30.00 + 1 x $30.00 - 1 x $70.00 = -$10.00."
    ) in found.text
    assert totals(found.causes, "cause", "amount") == {"offer": 30, "ramping": -40}
    assert "tied by its ramp limit to 06:00, where the price is $70.00 and its offer $30.00" in found.text
    assert totals(price(stages["real-time"], 23).causes, "cause", "amount") == {"offer": 30, "ramping": -40}
    assert totals(price(stages["real-time"], 24).moves, "name", "mw") == {"peaker": 1}


def test_a_contingency_limit():
    # With either line lost, the other carries all.
    lines = [line("one", "ab", emergency_limit_mw=60), line("two", "ab", emergency_limit_mw=90)]
    inputs = market(
        settings={"network": {"contingencies": "all"}},
        buses=buses("ab"),
        branches=lines,
        generators=[unit("far", 200, 20, bus="a"), unit("near", 200, 50, bus="b")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": 100},
    )
    found = price(inputs, 0, "a")
    row = found.parts.iloc[1].tolist()
    assert row == ["contingency", "one", "two", 30, 1, -30]
    assert "Branch one if two is lost is at its 60 MW emergency limit from a to b." in found.text


def test_losses():
    # The line carries f with f - 0.0001 f^2 = 99, so f = 100. A MW more takes (1 + 0.02) / (1 - 0.02).
    inputs = market(
        settings={"network": {"losses": True}},
        buses=buses("ab"),
        branches=[line("ab", "ab", resistance_pu=0.02)],
        generators=[unit("far", 200, 49, bus="a")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": 99},
    )
    found = price(inputs, 0, "b")
    assert totals(found.moves, "name", "mw") == pytest.approx({"far": 1.02 / 0.98}, abs=1e-3)
    assert totals(found.causes, "cause", "amount") == pytest.approx({"offer": 49, "losses": 2}, abs=0.02)


def test_an_operator_constraint_pays_the_unit_that_it_names():
    # far - near <= 20 splits each MW evenly, so the price is 35 and the shadow price 15.
    inputs = market(
        generators=[unit("far", 200, 20), unit("near", 200, 50)],
        operator_constraints=[{"constraint": "voltage", "max_mw": 20}],
        constraint_terms=[
            {"constraint": "voltage", "generator": "far", "coefficient": 1},
            {"constraint": "voltage", "generator": "near", "coefficient": -1},
        ],
        forecast={"town": 100},
    )
    found = price(inputs, 0)
    assert totals(found.moves, "name", "mw") == {"far": 0.5, "near": 0.5}
    assert totals(found.causes, "cause", "amount") == {"offer": 20, "constraint_support": 15}


def test_the_opportunity_cost_of_reserves():
    inputs = market(
        generators=[unit("cheap", 100, 20), unit("dear", 100, 50)],
        reserve_products=[
            {
                "product": "up",
                "direction": "up",
                "response_min": 10,
                "requirement_mw": 30,
                "shortage_price": 900,
            }
        ],
        reserve_offers=[
            {"product": "up", "resource": "cheap", "price": 0},
            {"product": "up", "resource": "dear", "price": 7},
        ],
        forecast={"town": 90},
    )
    found = price(inputs, 0)
    assert totals(found.causes, "cause", "amount") == {"offer": 20, "reserves": 7}
    assert totals(found.moves.query("kind == 'reserve'"), "name", "mw") == {"cheap": -1, "dear": 1}


def test_the_value_of_stored_energy():
    # The store alone covers the peak, with energy bought at $20 and 80% efficiency.
    store = {"storage": "battery", "discharge_mw": 50, "charge_mw": 50, "max_mwh": 100, "initial_mwh": 0}
    inputs = market(
        generators=[unit("cheap", 100, 20), unit("dear", 100, 90)],
        storage=[store | {"charge_efficiency": 0.8, "discharge_cost": 3}],
        forecast={"town": [50, 120, 100]},
    )
    found = price(inputs, 1)
    assert totals(found.causes, "cause", "amount") == {"offer": 3, "stored_energy": 25}
    assert totals(found.moves, "kind", "mw") == {"discharge": 1, "charge": -1.25, "output": 1.25}


def test_penalties():
    inputs = market(
        generators=[unit("base", 100, 20, min_mw=50, must_run=1)], forecast={"town": [130, 40, 100]}
    )
    evidence = cleared(inputs)["day-ahead"]
    assert totals(price(evidence, 0).causes, "cause", "amount") == {"penalty": 9000}
    assert totals(price(evidence, 1).causes, "cause", "amount") == {"penalty": -1000}
    # With the unit just at its maximum, the price is that of one MW less.
    assert "One MW less of load at hub saves $20.00: base falls by 1 MW." in price(evidence, 2).text


def test_scarcity_has_the_shares_of_the_margin_and_the_ruc_shift():
    ordc = {"minimum_mw": 20, "sigma_mw": 60, "marginal_cost": 1000, "margin_sigmas": 0.5}
    inputs = market(
        settings={"ordc": ordc},
        generators=[unit("only", 300, 20)],
        forecast={"town": 205},
        scheduled={"town": 160},
    )
    found = price(cleared(inputs, "reliability")["reliability"], 0)

    def tail(shift_mw, sigma_mw=60):  # 140 MW of reserves, which is 120 above the minimum
        return 4000 * (1 - NormalDist(shift_mw, sigma_mw).cdf(120))

    shares = {
        "plain": tail(0) + tail(0, 60 / 2**0.5),
        "margin": tail(30) - tail(0),
        "ruc_shift": tail(30 + 45) - tail(30),
    }
    assert totals(found.scarcity, "share", "lmp") == pytest.approx(shares, rel=0.003)
    causes = totals(found.causes, "cause", "amount")
    assert causes == pytest.approx({"offer": 20, "scarcity": found.scarcity["lmp"].sum()}, abs=1e-3)


@pytest.mark.parametrize("rule", ["relaxed", "fast-start", "convex-hull"])
def test_a_pricing_run_puts_no_load_cost_in_the_price(rule):
    lumpy = unit("lumpy", 100, 50, min_mw=100, no_load_cost=1000)
    inputs = market(
        settings={"pricing": {"rule": rule}},
        generators=[unit("base", 100, 20), lumpy],
        forecast={"town": 150},
    )
    found = price(inputs, 3)
    assert totals(found.causes, "cause", "amount") == {"offer": 50, "commitment": 10}
    assert f"The pricing rule is {rule}" in found.text
    assert "The dispatch's own price is $20.00/MWh." in found.text


def test_a_mitigated_offer_sets_the_price_at_its_reference_level():
    inputs = market(
        settings={"mitigation": {"enabled": True}},
        generators=[unit("base", 100, 20), unit("greedy", 100, 500)],
        reference_levels=[
            {"generator": "base", "from_mw": 0, "price": 20},
            {"generator": "greedy", "from_mw": 0, "price": 40},
        ],
        forecast={"town": 150},
    )
    found = price(inputs, 3)
    assert totals(found.causes, "cause", "amount") == {"offer": 40}
    assert "greedy's offer of $500.00/MWh was cut to its reference level of $40.00/MWh" in found.text


def test_a_price_that_nothing_supports_is_not_attributed():
    evidence = cleared(market(generators=[unit("only", 100, 20)], forecast={"town": 50}))["day-ahead"]
    wrong = evidence.tables["prices"].assign(lmp=27.0, energy=27.0)
    found = price(replace(evidence, tables=evidence.tables | {"prices": wrong}), 0)
    assert totals(found.causes, "cause", "amount") == {"offer": 20, "not_attributed": 7}
    assert "7.00 Not attributed" in found.text
