"""Plans made within the day, what a plan needs of real time, waived wishes and ties."""

import pandas as pd
import pytest

from marketcore.explain.calls import gathered_calls
from tests.explain.support import cleared, day, price, resource, totals
from tests.stages.support import at, buses, line, unit
from tests.support import market

SLOW = {"min_mw": 20, "startup_cost": 900, "start_time_h": 2, "min_up_h": 3, "initial_status_h": -24}


def real_time(**given):
    return cleared(market(**given), "real-time")["real-time"]


def why(evidence, name, hour, minute=0):
    return resource(evidence, name).intervals["why"][hour * 4 + minute // 15]


@pytest.fixture(scope="module")
def tripped():
    """80 MW are shed in the two hours that the spare unit takes to start."""
    return real_time(
        generators=[unit("main", 90, 20), unit("small", 10, 5), unit("spare", 90, 50, **SLOW)],
        unit_trips=[{"resource": "main", "start": at(10), "end": at(24)}],
        forecast={"town": [90] * 20 + [25]},
    )


def test_a_day_tells_of_its_new_plan(tripped):
    found = day(tripped)
    assert (
        "At 10:00 the operator planned the rest of the day again, as main tripped. "
        "It called spare to run from 12:00 to 24:00. That plan still shed 160 MWh"
    ) in found.text
    assert "90 MW had been called and was still starting (spare)" in found.text
    assert "steeper" not in found.text
    assert found.calls[["resource", "start", "cause"]].to_numpy().tolist() == [["spare", at(12), "trip"]]


def test_a_called_unit(tripped):
    found = resource(tripped, "spare")
    assert "At 10:00 the operator called it to run from 12:00 to 24:00, as main tripped." in found.text
    assert found.intervals["why"][[39, 40, 47, 80]].tolist() == [
        "off: no plan has it online, and it is not a fast-start unit",
        "off: it has been called, and is still starting",
        "off: it has been called, and is still starting",
        "at its minimum: the price is below its offer, but it was called",
    ]


def test_many_plans_are_gathered():
    trips = [{"resource": "main", "start": at(hour), "end": at(hour + 1)} for hour in (2, 4, 6)]
    generators = [unit("main", 90, 20), unit("other", 90, 30), unit("spare", 90, 50, **SLOW)]
    assert (
        "planned the rest of the day again 6 times: as main tripped (02:00, 04:00 and 06:00); "
        "as main returned (03:00, 05:00 and 07:00). It called no slow unit."
    ) in day(real_time(generators=generators, unit_trips=trips, forecast={"town": [50]})).text


def test_a_call_that_later_plans_repeat_is_one_call():
    plans = pd.DataFrame(
        {"planned_at": [at(1), at(3), at(5)], "cause": ["trip", "error", "return"], "name": ["x", None, "x"]}
    )
    rows = [("a", 1, 2, 9), ("b", 1, 7, 9), ("a", 3, 3, 12), ("b", 3, 6, 9), ("a", 5, 20, 22)]
    calls = pd.DataFrame(
        [(name, *map(at, hours)) for name, *hours in rows], columns=["resource", "planned_at", "start", "end"]
    )
    assert [
        (call.resource, call.why, call.start.hour, call.end.hour, call.is_withdrawn)
        for call in gathered_calls(plans, calls)
    ] == [("a", "x tripped", 2, 5, False), ("b", "x tripped", 6, 6, True), ("a", "x returned", 20, 22, False)]


def test_a_step_that_is_steeper_than_the_ramps():
    slow = unit("slow", 200, 20, ramp_mw_per_min=1, initial_mw=50, initial_status_h=9)
    evidence = real_time(generators=[slow], forecast={"town": [50]}, actual={"town": [50] * 8 + [90]})
    said = "net load rose by 40 MW in one interval, and the online units could rise by 15 MW."
    assert said in day(evidence).text


def test_a_unit_that_climbs_for_a_later_need():
    """At 6 MW an interval, 72 MW at 12:00 takes from 09:15."""
    coal = unit("coal", 90, 40, ramp_mw_per_min=0.4, initial_mw=0, initial_status_h=9)
    evidence = real_time(generators=[unit("base", 100, 10), coal], forecast={"town": [90] * 12 + [172]})
    assert why(evidence, "coal", 9) == "idle: the price is below its offer"
    assert why(evidence, "coal", 9, 15) == "held up, to climb in time for a later need or self-schedule"
    found = price(evidence, 40)
    assert totals(found.causes, "cause", "amount") == {"offer": 10}
    assert "coal had to keep a higher output within reach" in found.text


def test_a_store_that_gathers_for_a_peak_that_was_not_bid_in():
    store = {"storage": "cell", "discharge_mw": 20, "charge_mw": 20, "max_mwh": 60, "initial_mwh": 0}
    evidence = real_time(
        generators=[unit("base", 100, 20)],
        storage=[store | {"charge_efficiency": 0.8}],
        scheduled={"town": [70]},
        forecast={"town": [70] * 12 + [120] * 2 + [70]},
    )
    assert why(evidence, "cell", 0) == "charging, to gather energy that the plan needs later"
    assert why(evidence, "cell", 10) == "idle: it keeps energy that the plan needs later"
    found = price(evidence, 40)
    assert totals(found.causes, "cause", "amount") == {"offer": 20}
    # The peak takes 40 MWh, and 16 MWh can still be stored after the horizon ends at 11:00.
    assert "cell had to hold 24 MWh" in found.text


def test_a_fast_start_unit_that_is_started_early_and_kept_on():
    """It starts at 10 MW and ramps 15 MW an interval, so 40 MW at 08:00 needs it online at 07:30."""
    jet = {"min_mw": 10, "no_load_cost": 50, "start_time_h": 0.25, "min_down_h": 4, "initial_status_h": -9}
    evidence = real_time(
        generators=[unit("base", 100, 20), unit("jet", 40, 70, ramp_mw_per_min=1, startup_ramp_mw=10, **jet)],
        scheduled={"town": [80]},
        forecast={"town": [80] * 8 + [120, 80, 80, 120, 80]},
    )
    assert why(evidence, "jet", 7, 45) == "online early, to climb to what the plan needs of it"
    assert "kept on, as it could not stop and be back" in why(evidence, "jet", 10)


def test_a_must_run_plant_that_runs_dry():
    dam = unit("dam", 30, 25, min_mw=20, must_run=1, daily_budget_mwh=120, initial_mw=20, initial_status_h=9)
    evidence = cleared(market(generators=[unit("base", 100, 20), dam], forecast={"town": [60]}))["day-ahead"]
    found = resource(evidence, "dam")
    assert found.intervals["why"][6] == "off: it lacks the energy to run, so its wish to run is waived"
    assert "its wish to run was waived in 18 intervals, first at 06:00" in found.text
    assert "extra run" not in found.text
    assert "In day-ahead, the market cut back dam's wish to run." in day(evidence).text
    assert len(day(evidence).waivers) == 18


def test_equal_offers_share():
    generators = [unit("small", 100, 20), unit("large", 300, 20), unit("dear", 400, 30)]
    evidence = cleared(market(generators=generators, forecast={"town": [100, 500]}))["day-ahead"]
    shares = "marginal: it shares with equal offers, in proportion to size"
    assert resource(evidence, "small").intervals["why"][0] == shares
    assert resource(evidence, "dear").intervals["why"][1] == "marginal: the price equals its offer"
    assert "may share the move" in price(evidence, 0).text


def test_equal_stores_share():
    stores = [
        {"storage": name, "discharge_mw": mw, "charge_mw": mw, "max_mwh": 10 * mw, "initial_mwh": 10 * mw}
        | {"discharge_cost": 30, "final_mwh": 0}
        for name, mw in (("small", 10), ("large", 30))
    ]
    inputs = market(generators=[unit("base", 100, 20)], storage=stores, forecast={"town": [120, 50]})
    assert "shares with other stores" in resource(inputs, "small").intervals["why"][0]


def test_a_price_that_needed_energy_sets():
    """An error of 7 MW draws on energy that the peak needs, which is then worth 0.9 x $9,000."""
    evidence = real_time(
        generators=[unit("base", 100, 20), unit("dam", 40, 5, daily_budget_mwh=50)],
        scheduled={"town": [70]},
        forecast={"town": [70] * 8 + [100] * 4 + [120] * 2 + [70]},
        actual={"town": [70] * 32 + [100] * 5 + [104, 107] + [100] * 9 + [120] * 8 + [70]},
    )
    causes = totals(price(evidence, 38).causes, "cause", "amount")
    assert set(causes) == {"offer", "later_need", "stored_energy"}
    assert causes["later_need"] + causes["stored_energy"] == pytest.approx(8100)
    assert why(evidence, "dam", 5) == "held down to keep energy that the plan needs later"


def climber(name, price, ramp, mw, **more):
    return unit(name, 190, price, ramp_mw_per_min=ramp, initial_mw=mw, initial_status_h=9, **more)


def test_a_price_that_a_need_out_of_reach_sets():
    """Load holds the only unit back from its climb, so a MW more of it saves 0.9 x $9,000."""
    evidence = real_time(
        settings={"real_time": {"horizon_min": 15}, "penalties": {"surplus": 20_000}},
        generators=[climber("coal", 20, 1, 50)],
        forecast={"town": [50] * 12 + [100]},
    )
    assert totals(price(evidence, 46).causes, "cause", "amount") == {"offer": 20, "later_need": -8100}


def test_a_price_between_units_that_climb_for_one_need():
    """A MW more from the $35 unit behind the full line lets the $40 one give way to $10: 35 - 40 + 10."""
    evidence = real_time(
        settings={"real_time": {"horizon_min": 15}},
        buses=buses("ab"),
        branches=[line("ab", "ab", limit_mw=10)],
        generators=[
            unit("base", 100, 10, bus="a"),
            climber("dear", 40, 1.5, 0, bus="a"),
            climber("behind", 35, 1.5, 5, bus="b"),
        ],
        loads=[{"load": "town", "bus": "a"}, {"load": "village", "bus": "b"}],
        forecast={"town": [70] * 12 + [105], "village": [15] * 12 + [75]},
    )
    found = price(evidence, 47, "b")
    assert found.facts["lmp"] == pytest.approx(5)
    assert totals(found.moves.query("kind == 'output'"), "name", "mw") == {"behind": 1, "dear": -1, "base": 1}
    assert "not_attributed" not in totals(found.causes, "cause", "amount")
