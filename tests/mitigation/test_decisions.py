from dataclasses import replace

import pandas as pd
import pytest

from marketcore.domain.state import case_state
from marketcore.errors import InputError
from marketcore.model.clearing import Clearing
from marketcore.stages import mitigated
from marketcore.stages.rows import tables_of
from marketcore.stages.state import read_state
from tests.mitigation.markets import ON, decided, levels, pocket
from tests.stages.support import ORDC, at, buses, day_ahead, line, real_time, reliability, unit
from tests.support import column, market

WHY = ("resource", "part", "decision", "reason")
FIGURES = ("constraint", "contingency", "shortfall_mw", "price_as_offered", "price_at_reference")


def cleared(inputs):
    """Day-ahead with no gate."""
    return mitigated.clear_day_ahead(inputs, case_state(inputs))


def lmp(tables, bus="town"):
    return column(tables["prices"], bus, "lmp")


@pytest.fixture
def solves(monkeypatch):
    made, solve = [], Clearing.solve
    monkeypatch.setattr(Clearing, "solve", lambda self: made.append(1) or solve(self))
    return made


def test_a_withholding_supplier_behind_a_constraint_is_mitigated_in_every_stage():
    # In hour 12 the town needs 50 MW beyond the tie. A changed offer does not help the unit.
    load = [80] * 12 + [150, 80]
    inputs = pocket(
        load=load, rt_offers=[{"resource": "local", "mw": 100, "price": 900, "interval_start": at(12)}]
    )
    first = day_ahead(inputs)
    rows = first["mitigation"]
    assert list(rows["reason"]) == ["not_pivotal"] * 12 + ["price_impact"] + ["not_pivotal"] * 11
    assert tuple(rows.loc[12, ["offered", "reference", "constraint", "shortfall_mw"]]) == (300, 30, "tie", 50)
    assert tuple(rows.loc[12, ["bus", "price_as_offered", "price_at_reference"]]) == ("town", 300, 30)
    assert list(first["pivotal_suppliers"]["participant"]) == ["local"]
    second = reliability(inputs, first)
    third = real_time(inputs, second)
    assert lmp(first)[12] == lmp(second)[12] == 30
    assert list(lmp(third)[47:53]) == [20, 30, 30, 30, 30, 20]
    assert second["mitigation"].loc[12, "reason"] == "carried"
    assert tuple(third["mitigation"].loc[12, ["reason", "offered"]]) == ("carried", 900)
    assert column(third["costs"], "local", "energy_cost").sum() == 50 * 30


def test_a_high_offer_is_left_if_a_rival_could_serve_the_town(solves):
    units = [unit("east", 400, 20), unit("west", 400, 21)]
    units += [unit("local", 100, 300, bus="town"), unit("rival", 60, 400, bus="town")]
    given = {"generators": units, "reference_levels": levels(east=20, west=21, local=30, rival=400)}
    alone = cleared(pocket(**given))
    assert decided(alone, *WHY) == {("local", "energy", "left", "not_pivotal")}
    assert (set(lmp(alone)), len(solves)) == ({300}, 1)
    jointly = cleared(pocket(settings={"mitigation": {"enabled": True, "pivotal_suppliers": 2}}, **given))
    assert decided(jointly, "decision", "shortfall_mw") == {("mitigated", 50)}
    assert (set(lmp(jointly)), len(solves)) == ({30}, 3)


@pytest.mark.parametrize(
    ("price", "level", "fails"), [(90, 30, 0), (90.01, 30, 1), (30, 5, 0), (30.01, 5, 1)]
)
def test_conduct_needs_both_the_share_and_the_margin(price, level, fails, solves):
    assert len(cleared(pocket({"price": price}, level))["mitigation"]) == 24 * fails
    assert len(solves) == 1 + fails


def scarce(price):
    # 40 MW of reserve are left, below the minimum of 100, so spin is worth VOLL - 500.
    units = [unit("base", 200, 20), unit("peak", 100, price)]
    given = {"generators": units, "reference_levels": levels(base=20, peak=40), "forecast": {"homes": 260}}
    return market(settings=ON | {"ordc": ORDC | {"marginal_cost": 500}}, **given)


def test_an_honest_scarcity_price_is_not_mitigated(solves):
    tables = day_ahead(scarce(40))
    assert (set(lmp(tables, "hub")), len(tables["mitigation"]), len(solves)) == ({8540}, 0, 1)
    assert set(map(tuple, tables["pivotal_suppliers"][["participant", "shortfall_mw"]].to_numpy())) == {
        ("base", 160),
        ("peak", 60),
    }


def test_the_audit_tells_scarcity_from_a_high_offer():
    tables = day_ahead(scarce(400))
    assert decided(tables, "reason", *FIGURES, "scarcity_price") == {
        ("no_impact", None, None, 60, 8900, 8540, 8500)
    }
    assert set(lmp(tables, "hub")) == {8900}


def test_the_ordc_takes_the_highest_offer_after_mitigation():
    ordc = {"minimum_mw": 10, "sigma_mw": 5}
    assert set(cleared(pocket(settings={"ordc": ordc}))["scarcity"]["net_voll"]) == {9000 - 30}


def test_a_supplier_is_pivotal_behind_a_contingency():
    ties = [line(name, ("hub", "town"), limit_mw=100, emergency_limit_mw=110) for name in "ab"]
    ties[0] |= {"contingency": 1}
    tables = cleared(pocket(branches=ties, settings={"network": {"contingencies": "listed"}}))
    assert decided(tables, "decision", *FIGURES) == {("mitigated", "b", "a", 40, 300, 30)}


def test_a_support_price_counts_as_a_price():
    # The unit must make 40 MW. Every LMP is 20 either way; only its support price tells.
    tables = cleared(
        pocket(
            load=80,
            operator_constraints=[{"constraint": "volts", "min_mw": 40}],
            constraint_terms=[{"constraint": "volts", "generator": "local"}],
        )
    )
    assert decided(tables, "decision", "bus", *FIGURES) == {("mitigated", None, "volts", None, 40, 300, 30)}


def test_an_island_behind_a_dc_link_depends_on_its_own_supplier():
    link = {"link": "cable", "from_bus": "hub", "to_bus": "town", "limit_mw": 100}
    tables = cleared(pocket(branches=[], dc_links=[link]))
    assert decided(tables, "decision", *FIGURES) == {("mitigated", None, None, 50, 300, 30)}


def test_an_inflated_commitment_fails_by_make_whole_though_no_limit_has_a_price():
    # At its minimum of 60 MW the unit leaves the tie slack, and every price at 20.
    local = {"price": 30, "min_mw": 60, "no_load_cost": 6000, "startup_cost": 900, "initial_status_h": -9}
    inputs = pocket(
        local,
        {"price": 30, "no_load_cost": 600, "startup_cost": 100},
        startup_costs=[{"generator": "local", "offline_h": 8, "cost": 14400}],
        reference_startup_costs=[{"generator": "local", "offline_h": 4, "cost": 1440}],
    )
    tables = day_ahead(inputs)
    # A MWh costs 30 + 6,000 / 60 + 14,400 / 1,440 as offered, and 30 + 10 + 1 at reference.
    assert decided(tables, "part", "step", "reason", *FIGURES) == {
        ("no_load", 0, "make_whole_impact", "tie", None, 50, 140, 41),
        ("startup", 8, "make_whole_impact", "tie", None, 50, 140, 41),
    }
    assert column(tables["costs"], "local", "startup_cost").sum() == 1440


@pytest.mark.parametrize(("limit_mw", "constraint"), [(100, "tie"), (500, None)])
def test_a_start_that_reliability_orders_is_tested_though_it_comes_before_the_need(limit_mw, constraint):
    # Only the forecast needs the unit, for 40 MW at 03:00. It can reach that only by starting at 02:00.
    local = {"min_mw": 20, "ramp_mw_per_min": 1 / 3, "shutdown_ramp_mw": 40, "startup_cost": 60500}
    local |= {"start_time_h": 4, "initial_status_h": -9, "bus": "town"}
    inputs = pocket(
        branches=[line("tie", ("hub", "town"), limit_mw=limit_mw)],
        generators=[unit("east", 400 if constraint else 100, 20), unit("local", 100, 30, **local)],
        reference_levels=levels(east=20, local={"price": 30, "startup_cost": 500}),
        load=[80, 80, 80, 140, 80],
        scheduled={"homes": 80},
    )
    second = reliability(inputs)
    # Each of its 60 MWh costs 30 + 60,500 / 60 as offered, and 30 + 500 / 60 at reference.
    assert decided(second, "part", "reason", *FIGURES) == {
        ("startup", "make_whole_impact", constraint, None, 40, 1038.3333, 38.3333)
    }
    assert column(real_time(inputs, second)["costs"], "local", "startup_cost").sum() == 500


def test_only_the_offer_that_moves_its_own_area_is_replaced():
    # In the village, the needed unit's dear block is never reached.
    offers = [{"resource": "mill", "mw": 60, "price": 40}, {"resource": "mill", "mw": 40, "price": 500}]
    tables = cleared(
        pocket(
            buses=buses(["hub", "town", "village"]),
            branches=[line(name, ("hub", name), limit_mw=100) for name in ("town", "village")],
            generators=[
                *(unit(name, 400, 20) for name in ("east", "west")),
                unit("local", 100, 300, bus="town"),
                {"generator": "mill", "max_mw": 100, "bus": "village"},
            ],
            offers=offers,
            loads=[{"load": "homes", "bus": "town"}, {"load": "farms", "bus": "village"}],
            forecast={"homes": 150, "farms": 150},
            reference_levels=levels(east=20, west=20, local=30, mill=35),
        )
    )
    assert decided(tables, "resource", "reason") == {("local", "price_impact"), ("mill", "no_impact")}
    assert (set(lmp(tables)), set(lmp(tables, "village"))) == ({30}, {40})


def test_a_replaced_offer_is_the_lesser_of_itself_and_its_level_at_each_mw():
    offers = [
        {"resource": "local", "mw": mw, "price": price} for mw, price in ((10, 25), (20, 60), (70, 500))
    ]
    units = [
        unit("east", 400, 20),
        unit("west", 400, 21),
        {"generator": "local", "max_mw": 100, "bus": "town"},
    ]
    steps = [*levels(east=20, west=21, local=30), {"generator": "local", "from_mw": 40, "price": 45}]
    tables = day_ahead(pocket(generators=units, offers=offers, reference_levels=steps))
    assert set(column(tables["costs"], "local", "energy_cost")) == {10 * 25 + 30 * 30 + 10 * 45}
    assert decided(tables, "step", "offered", "reference") == {(30, 500, 30)}


def surprise(**more):
    """Honest offers day-ahead, when the unit is not needed. From 06:00 to 08:00 it is."""
    actual = {"homes": [80] * 24 + [150] * 8 + [80]}
    return pocket(**{"local": {"price": 30}, "load": 80, "actual": actual} | more)


CHANGED = [{"resource": "local", "mw": 100, "price": 900, "interval_start": at(hour)} for hour in (6, 7, 8)]


def test_real_time_tests_a_changed_offer_on_what_it_knows_by_then():
    inputs = surprise(rt_offers=CHANGED)
    second = mitigated.commit_reliability(inputs, cleared(inputs))
    tables = real_time(inputs, second)
    assert list(tables["mitigation"]["reason"]) == ["price_impact", "price_impact", "not_pivotal"]
    assert list(lmp(tables)[23:33]) == [20] + [30] * 8 + [20]

    # One interval at a time, each from new objects that hold no later actual, gives the same.
    seen, decisions, hour = inputs.seen_by("real-time"), None, []
    for interval in range(24, 28):
        known = seen["actual"][seen["actual"]["interval_start"] <= at(0, 15 * interval)]
        live = mitigated.MitigatedRealTime(replace(seen, tables={**seen.tables, "actual": known}), second)
        rows, _ = live.dispatch(interval, read_state(second["initial_state"], seen, live.market), decisions)
        hour.append(rows)
        decisions = tables_of(hour)["mitigation"]
    assert list(lmp(tables_of(hour))) == [30] * 4
    pd.testing.assert_frame_equal(decisions, tables["mitigation"][:1])


def test_real_time_tests_the_costs_of_its_own_starts():
    local = {"price": 30, "min_mw": 60, "no_load_cost": 6000, "startup_cost": 5000, "initial_status_h": -9}
    inputs = surprise(local=local, level={"price": 30, "no_load_cost": 600, "startup_cost": 100})
    tables = real_time(inputs, mitigated.commit_reliability(inputs, cleared(inputs)))
    assert set(tables["mitigation"].query("decision == 'mitigated'")["interval_start"]) == {at(6), at(7)}
    assert column(tables["costs"], "local", "startup_cost").sum() == 100
    assert column(tables["costs"], "local", "no_load_cost").sum() == 2 * 600


def test_real_time_solves_once_an_interval_if_no_examined_offer_fails(solves):
    inputs = pocket(load=80)
    second = mitigated.commit_reliability(inputs, cleared(inputs))
    mitigated.dispatch_day(inputs, second["initial_state"], second)
    assert len(solves) == 1 + 2 + 96


def test_the_cap_and_floor_hold_with_the_tests_off():
    inputs = market(
        settings={"mitigation": {"offer_cap": 1000, "offer_floor": -150}},
        generators=[unit("wind", 100, -400), unit("peak", 100, 800)],
        virtuals=[{"virtual": "trader"}],
        offers=[{"resource": "trader", "mw": 10, "price": 3000}],
        rt_offers=[{"resource": "peak", "mw": 100, "price": 2500, "interval_start": at(1)}],
        forecast={"homes": [50, 150, 205, 300, 50]},
    )
    first = day_ahead(inputs)
    assert list(lmp(first, "hub")[:4]) == [-150, 800, 1000, 9000]
    assert decided(first, "resource", "decision", "offered") == {
        ("wind", "floored", -400),
        ("trader", "capped", 3000),
    }
    third = real_time(inputs, mitigated.commit_reliability(inputs, first))
    assert list(lmp(third, "hub")[3:5]) == [-150, 1000]


def test_capacity_that_was_not_offered_is_reported():
    inputs = pocket(
        {"price": 30},
        offers=[
            {"resource": "west", "mw": 250, "price": 21, "interval_start": at(hour)} for hour in (3, 4, 5)
        ],
        outages=[
            {"resource": "west", "start": at(4), "end": at(5), "available_mw": 300},
            {"resource": "west", "start": at(5), "end": at(6), "available_mw": 250},
        ],
    )
    assert decided(day_ahead(inputs), "interval_start", "resource", "reason", "offered", "reference") == {
        (at(3), "west", "not_offered", 250, 400),
        (at(4), "west", "not_offered", 250, 300),
    }


@pytest.mark.parametrize(
    ("given", "says"),
    [
        (
            {"reference_levels": []},
            "column price: mitigation.enabled needs a reference level for 'east', 'west'",
        ),
        ({"local": {"no_load_cost": 5}}, "column no_load_cost: mitigation.enabled needs .* for 'local'"),
        ({"local": {"startup_cost": 5}}, "column startup_cost: mitigation.enabled needs .* for 'local'"),
        ({"settings": {"mitigation": {"offer_cap": 1, "offer_floor": 2}}}, "mitigation.offer_floor is above"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(given, says):
    with pytest.raises(InputError, match=says):
        cleared(pocket(**given))


def test_the_pricing_rule_changes_no_decision():
    load = [150, 80]
    tables = day_ahead(pocket(load=load, settings={"pricing": {"rule": "convex-hull"}}))
    pd.testing.assert_frame_equal(tables["mitigation"], cleared(pocket(load=load))["mitigation"])
    assert list(lmp(tables)[:2]) == [30, 20]
