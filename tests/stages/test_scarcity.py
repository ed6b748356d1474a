"""Zonal curves, a minimum that follows the largest unit, and contracted demand response."""

from datetime import date
from statistics import NormalDist

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import ORDC, at, day_ahead, line, real_time, reliability, unit
from tests.support import column, market


def formula(spin_mw, total_mw, minimum_mw=100, sigma_mw=60):
    """spin and non_spin, above X, for a v of 8,950."""
    non_spin = 4475 * (1 - NormalDist(minimum_mw, sigma_mw).cdf(total_mw))
    return non_spin + 4475 * (1 - NormalDist(minimum_mw, sigma_mw / 2**0.5).cdf(spin_mw)), non_spin


def price(tables, product, zone="system"):
    return column(tables["reserve_prices"].query("zone == @zone"), product, "price")


def near(value):
    return approx(value, rel=0.005, abs=0.02)


def test_the_minimum_follows_the_largest_output():
    # A makes 150 MW and leaves 350 of headroom. X rises from 100 to 150.
    inputs = market(
        generators=[unit("A", 200, 10), unit("B", 300, 90)],
        forecast={"town": [50, 150]},
        settings={"ordc": ORDC | {"sigma_mw": 100, "follow_largest_unit": True}},
    )
    tables = real_time(inputs)
    assert tables["scarcity"].query("advisory == 0")["minimum_mw"].tolist() == [100] * 4 + [150] * 92
    assert price(tables, "spin")[[0, 4]] == near(
        [formula(450, 450, 100, 100)[0], formula(350, 350, 150, 100)[0]]
    )


def pocket(**more):
    """The city imports 80 MW of 100, so it has 20 MW of unused imports and 60 of its own unit."""
    return market(
        buses=[{"bus": "a"}, {"bus": "b", "zone": "city"}],
        branches=[line("ab", "ab")],
        operator_constraints=[{"constraint": "imports", "max_mw": 100}],
        constraint_terms=[{"constraint": "imports", "branch": "ab"}],
        ordc_zones=[{"zone": "city", "interface": "imports", "minimum_mw": 30, "sigma_mw": 20}],
        generators=[unit("far", 2000, 10, bus="a"), unit("local", 60, 70, bus="b")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": 80},
        settings={"ordc": ORDC},
        **more,
    )


def test_a_zone_adds_its_own_price_across_an_interface_that_is_not_full():
    tables, (spin, non_spin) = real_time(pocket()), formula(80, 80, 30, 20)
    assert column(tables["flows"], "ab") == approx([80] * 96)
    assert price(tables, "spin") == near([0] * 96)
    assert price(tables, "spin", "city") == near([spin] * 96)
    assert price(tables, "non_spin", "city") == near([non_spin] * 96)
    assert column(tables["prices"], "a", "lmp") == near([10] * 96)
    assert column(tables["prices"], "b", "lmp") == near([10 + spin] * 96)


def with_contract(day=None, load_mw=150, budget_mwh=None, ordc=ORDC, **more):
    contract = {"generator": "DR", "max_mw": 40, "demand_response": 1, "season_budget_mwh": budget_mwh}
    return market(
        generators=[unit("A", 200, 10), unit("B", 150, 45), contract],
        forecast={"town": load_mw},
        settings={"ordc": ordc},
        **({"day": day} if day else {}),
        **more,
    )


def test_demand_response_is_non_spin_until_it_is_deployed():
    tables = day_ahead(with_contract())
    assert column(tables["dispatch"], "DR") == approx([0] * 24)
    assert column(tables["reserves"], "DR") == approx([40] * 24)
    assert price(tables, "non_spin") == near([formula(200, 240)[1]] * 24)


@pytest.mark.parametrize("ordc", [None, ORDC])
def test_it_is_deployed_in_place_of_shedding_and_the_price_stays_at_voll(ordc):
    tables = real_time(with_contract(ordc=ordc, actual={"town": [150, 375, 150]}))
    assert column(tables["dispatch"], "DR")[:3] == approx([0, 25, 0])
    assert tables["violations"].query("advisory == 0").empty
    assert column(tables["prices"], "hub", "lmp")[1] == 9000


def test_nothing_stands_in_for_a_deployment_in_the_look_ahead():
    schedule = [{"resource": "DR", "interval_start": at(hour), "mw": 30} for hour in (0, 24)]
    tables = day_ahead(with_contract(load_mw=220, self_schedules=schedule, look_ahead_h=1))
    assert tables["scarcity"]["spin_mw"].iloc[-1] == approx(160)
    assert tables["pricing_scarcity"]["spin_mw"].iloc[0] == approx(130)


@pytest.mark.parametrize("ordc", [None, ORDC])
def test_a_scheduled_deployment_does_not_lower_the_price(ordc):
    # Without it, B serves the last 20 MW at $45, and 130 MW of spin are left.
    schedule = [{"resource": "DR", "interval_start": at(0), "mw": 30}]
    tables = reliability(with_contract(load_mw=220, ordc=ordc, self_schedules=schedule))
    assert column(tables["dispatch"], "DR")[:2] == approx([30, 0])
    assert column(tables["dispatch"], "B")[:2] == approx([0, 20])
    assert column(tables["prices"], "hub", "lmp")[:2] == near([45 + bool(ordc) * formula(130, 170)[0]] * 2)


def test_its_budget_is_carried_as_state_and_is_full_when_a_season_opens():
    last_day = with_contract(date(2026, 8, 31), load_mw=[360] * 6 + [150], budget_mwh=50, ordc=None)
    tables = real_time(last_day)
    assert column(tables["dispatch"], "DR").sum() / 4 == approx(50)
    assert column(tables["dispatch"], "town", "shed_mw").sum() / 4 == approx(10)
    first_day = with_contract(date(2026, 9, 1), load_mw=[360, 150], budget_mwh=50, ordc=None)
    after = day_ahead(first_day, tables["final_state"])
    assert column(after["dispatch"], "DR", "energy_mwh") == approx([40] * 24)
