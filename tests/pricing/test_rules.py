"""Each rule on paper."""

import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from marketcore.domain.state import case_state
from marketcore.stages.day_ahead import clear_day_ahead
from marketcore.stages.real_time import RealTime
from marketcore.stages.reliability import commit_reliability
from marketcore.stages.rows import tables_of
from marketcore.stages.state import read_state
from tests.pricing.markets import RULES, block_loaded, parts, under
from tests.stages.support import buses, first_hours, line, unit
from tests.support import column, market

NONE = dict.fromkeys(["make_whole", "lost_opportunity", "network", "reserves", "load"], 0)


def binding(inputs):
    return commit_reliability(inputs, clear_day_ahead(inputs, case_state(inputs)))


def first_intervals(inputs, count):
    awards = binding(inputs)
    real_time = RealTime(inputs, awards)
    state, solves = read_state(awards["initial_state"], inputs, real_time.market), []
    for interval in range(count):
        rows, state = real_time.dispatch(interval, state)
        solves.append(rows)
    return tables_of(solves)


@pytest.mark.parametrize(
    ("rule", "start_time_h", "lmp"),
    [
        ("restricted", 0, 20),
        ("relaxed", 2, 50),
        ("fast-start", 0, 50),
        ("fast-start", 2, 20),
        ("convex-hull", 2, 50),
    ],
)
def test_a_block_loaded_unit_sets_the_price_where_the_rule_relaxes_it(rule, start_time_h, lmp):
    tables = first_hours(under(rule, block_loaded(120, start_time_h=start_time_h)), 1)
    assert column(tables["prices"], "hub", "lmp") == approx(lmp)
    assert column(tables["dispatch"], "B") == approx(50)
    # At $20, B loses $30 on 50 MW. At $50, A forgoes $30 on 30 MW.
    assert parts(tables) == NONE | ({"make_whole": 1500} if lmp == 20 else {"lost_opportunity": 900})
    assert column(tables["fixings"], "B", "price") == approx(1500)
    assert column(tables["restricted_prices"], "hub", "lmp").tolist() == [20] * (rule != "restricted")


@pytest.mark.parametrize(("rule", "lmp"), [("fast-start", 90), ("relaxed", 50)])
def test_fast_start_pricing_leaves_out_a_unit_that_is_not_committed(rule, lmp):
    units = [unit("A", 100, 20), unit("B", 50, 50, min_mw=50, initial_mw=0), unit("C", 50, 90)]
    tables = first_hours(under(rule, market(generators=units, forecast={"town": 105})), 1)
    assert column(tables["prices"], "hub", "lmp") == approx(lmp)


@pytest.mark.parametrize("rule", RULES[1:])
def test_a_start_is_spread_over_the_kept_day_alone(rule):
    inputs = block_loaded([50] * 23 + [120, 140], look_ahead_h=2, startup_cost=1000)
    tables = binding(under(rule, inputs))
    assert tables["prices"]["lmp"].tolist() == approx([20] * 23 + [50 + 1000 / 50, 20, 20])


def test_the_network_is_short_where_the_dispatch_leaves_a_priced_line_unused():
    inputs = market(
        buses=buses("ab"),
        branches=[line("ab", "ab", limit_mw=100)],
        generators=[unit("A", 200, 20, bus="a"), unit("B", 50, 50, min_mw=50, bus="b")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": 120},
    )
    tables = first_hours(under("convex-hull", inputs), 1)
    assert tables["prices"]["lmp"].tolist() == approx([20, 50])
    assert parts(tables) == NONE | {"network": (50 - 20) * (100 - 70)}


def test_the_buyer_of_reserves_is_short_where_a_lump_leaves_it_wanting():
    # B's 50 MW of reserve cost $10 each, but the dispatch pays $40 for each of 5 MW short.
    product = {
        "product": "up",
        "direction": "up",
        "response_min": 10,
        "requirement_mw": 5,
        "shortage_price": 40,
    }
    inputs = market(
        generators=[unit("A", 100, 20), unit("B", 50, 90, no_load_cost=500)],
        reserve_products=[product],
        reserve_offers=[{"product": "up", "resource": "B", "price": 0}],
        forecast={"town": 60},
    )
    tables = first_hours(under("convex-hull", inputs), 1)
    assert column(tables["reserve_prices"], "up", "price") == approx(10)
    assert parts(tables) == NONE | {"reserves": (40 - 10) * 5}


def test_load_is_short_where_it_is_shed_below_its_value():
    inputs = market(generators=[unit("B", 50, 50, min_mw=50, initial_mw=0)], forecast={"town": 2})
    tables = first_hours(under("convex-hull", inputs), 1)
    assert parts(tables) == NONE | {"load": (9000 - 50) * 2}


@pytest.mark.parametrize(
    ("rule", "start_time_h", "lmps"),
    [
        ("fast-start", 0, [130, 50, 50]),
        ("relaxed", 0, [130, 20, 50]),  # its own minimum run holds B in the second interval
        ("convex-hull", 0, [130, 20, 50]),
        ("convex-hull", 2, [20, 20, 20]),
    ],
)
def test_real_time_prices_only_the_starts_that_are_still_to_be_made(rule, start_time_h, lmps):
    # With a horizon of one interval, B's 12.5 MWh bear its whole start.
    lumpy = {"startup_cost": 1000, "min_up_h": 0.5, "start_time_h": start_time_h}
    inputs = block_loaded(120, settings={"real_time": {"horizon_min": 15}}, **lumpy)
    tables = first_intervals(under(rule, inputs), 3)
    assert column(tables["prices"], "hub", "lmp") == approx(lmps)
    assert column(tables["restricted_prices"], "hub", "lmp") == approx(20)


def test_the_rule_does_not_steer_stored_energy():
    # The shortfall in real time costs $35. Replacing a stored MWh costs $20 at the restricted duals, not $50.
    store = {
        "storage": "S",
        "discharge_mw": 5,
        "charge_mw": 5,
        "max_mwh": 5,
        "initial_mwh": 5,
        "final_mwh": 5,
    }
    inputs = market(
        generators=[unit("A", 100, 20), unit("B", 50, 50, min_mw=50, start_time_h=2), unit("C", 10, 35)],
        storage=[store],
        forecast={"town": [90, 130]},
        actual={"town": [104] * 4 + [130]},
    )
    plain, extended = (first_intervals(under(rule, inputs), 1) for rule in ("restricted", "convex-hull"))
    assert column(plain["dispatch"], "S") == approx(4)
    pd.testing.assert_frame_equal(plain["dispatch"], extended["dispatch"])
