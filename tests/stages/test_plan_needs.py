"""What the reliability plan counts on, real time delivers. Actuals equal the forecast unless a test says."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import at, buses, line, real_time, reliability, unit
from tests.support import column, market

BASE = unit("base", 100, 20)
OFF = {"initial_mw": 0, "initial_status_h": -24}


def day(usual_mw, **peaks):
    """Hourly MW, as in day(60, h18=130)."""
    return [peaks.get(f"h{hour}", usual_mw) for hour in range(24)]


def shed_mwh(tables):
    return column(tables["dispatch"], "town", "shed_mw").sum() / 4


def test_a_store_is_charged_for_a_peak_that_was_not_bid_in():
    # Three hours 30 MW above the base unit take 90 MWh. The awards leave the store empty.
    store = {"storage": "S", "discharge_mw": 30, "charge_mw": 30, "max_mwh": 120, "charge_efficiency": 0.9}
    inputs = market(
        generators=[BASE],
        storage=[store | {"initial_mwh": 0}],
        forecast={"town": day(60, h17=100, h18=130, h19=130, h20=130)},
        scheduled={"town": 60},
    )
    tables = real_time(inputs)
    assert column(tables["dispatch"], "S", "energy_mwh")[18 * 4 - 1] == approx(90)
    assert shed_mwh(tables) == 0
    assert column(tables["prices"], "hub", "lmp") == approx(20)


def test_only_the_water_that_the_evening_needs_is_kept():
    # The awards spend all 75 MWh in the morning, against the $45 block. The evening needs 2 x 25 MWh.
    offers = [{"resource": "base", "mw": 70, "price": 20}, {"resource": "base", "mw": 30, "price": 45}]
    morning = {"h7": 100, "h8": 100, "h9": 100}
    inputs = market(
        generators=[{"generator": "base", "max_mw": 100}, unit("hydro", 25, 5, daily_budget_mwh=75)],
        offers=offers,
        forecast={"town": day(60, **morning, h18=125, h19=125)},
        scheduled={"town": day(60, **morning)},
    )
    tables = real_time(inputs)
    hydro_mw = column(tables["dispatch"], "hydro")
    assert (hydro_mw[:72].sum() / 4, hydro_mw[72:].sum() / 4) == approx((25, 50))
    assert shed_mwh(tables) == 0


def test_load_that_has_to_be_shed_is_shed_in_the_plans_own_hours():
    # The store can cover only one of two short hours. Whichever the plan covers, real time does too.
    store = {"storage": "S", "discharge_mw": 20, "charge_mw": 20, "max_mwh": 20, "initial_mwh": 20}
    for short in ({"h17": 120, "h18": 120}, {"h17": 150, "h18": 120}, {"h17": 120, "h18": 150}):
        inputs = market(generators=[BASE], storage=[store], forecast={"town": day(100, **short)})
        second = reliability(inputs)
        covered = column(second["plan"], "town", "shed_mw").repeat(4) == 0
        assert not column(real_time(inputs, second)["dispatch"], "town", "shed_mw")[covered].any()


def climbing(**more):
    """At 17:00 load steps 80 MW above the base unit. The dear unit ramps 5 MW an interval."""
    units = [BASE, unit("coal", 100, 50, ramp_mw_per_min=1 / 3, initial_mw=0, initial_status_h=24)]
    return market(generators=units, forecast={"town": day(100, h17=180, h18=180)}, **more)


def test_a_long_climb_begins_in_time_and_no_sooner():
    tables = real_time(climbing())
    assert column(tables["dispatch"], "coal")[: 17 * 4 + 1] == approx([0] * 53 + list(range(5, 81, 5)))
    assert shed_mwh(tables) == 0


def test_a_slow_unit_is_not_held_to_the_plan_where_another_can_stand_in():
    # The plan has coal at 80 MW all day. Real-time offers make it dearer than its twin, which takes over.
    slow = {"ramp_mw_per_min": 1 / 3, "initial_status_h": 24}
    units = [BASE, unit("coal", 100, 50, initial_mw=80, **slow), unit("twin", 100, 60, initial_mw=0, **slow)]
    dear = [{"resource": "coal", "mw": 100, "price": 900, "interval_start": at(hour)} for hour in range(24)]
    tables = real_time(market(generators=units, forecast={"town": 180}, rt_offers=dear))
    assert column(tables["dispatch"], "twin") == approx([*range(5, 81, 5)] + [80] * 80)


def test_no_unit_climbs_for_load_that_is_not_coming():
    # Load runs 80 MW below the forecast all day, so the base unit alone serves the peak.
    actual = [mw for mw in day(20, h17=100, h18=100) for _ in range(4)]
    tables = real_time(climbing(actual={"town": actual}))
    assert column(tables["dispatch"], "coal") == approx(0)
    assert column(tables["prices"], "hub", "lmp")[:64] == approx(20)


def test_a_climb_behind_a_line_is_not_left_to_a_unit_outside():
    slow = {"ramp_mw_per_min": 1 / 3, "initial_status_h": 24}
    inputs = market(
        buses=buses("AB"),
        branches=[line("AB", "AB", limit_mw=100)],
        generators=[
            unit("outside", 300, 10, bus="A", initial_mw=100, **slow),
            unit("inside", 100, 50, bus="B", initial_mw=0, **slow),
        ],
        loads=[{"load": "town", "bus": "B"}],
        forecast={"town": day(100, h17=140, h18=140)},
    )
    tables = real_time(inputs)
    assert column(tables["dispatch"], "inside")[17 * 4 + 3 : 19 * 4] == approx(40)
    assert column(tables["flows"], "AB")[17 * 4 + 3 :].max() <= 100 + 1e-6


def test_a_slow_unit_reaches_its_self_schedule():
    cogen = unit("cogen", 80, 50, ramp_mw_per_min=1 / 3, initial_mw=0, initial_status_h=24)
    schedules = [{"resource": "cogen", "interval_start": at(hour), "mw": 80} for hour in (10, 11)]
    inputs = market(
        generators=[unit("base", 200, 10), cogen], forecast={"town": 100}, self_schedules=schedules
    )
    assert column(real_time(inputs)["dispatch"], "cogen")[:48] == approx(
        [0] * 25 + [*range(5, 76, 5)] + [80] * 8
    )


def turbine(**more):
    given = {"min_mw": 10, "startup_cost": 300, "no_load_cost": 200, "start_time_h": 0.25, "min_up_h": 1}
    return unit("turbine", 85, 70, **given | OFF | more)


def unbid(peaks, generator, **more):
    given = {"forecast": {"town": day(80, **peaks)}, "scheduled": {"town": 80}}
    return market(generators=[BASE, generator], **given | more)


def test_a_fast_unit_stays_on_between_peaks_that_its_rest_would_span():
    tables = real_time(unbid({"h16": 130, "h19": 130}, turbine(min_down_h=4)))
    assert column(tables["commitment"], "turbine", "online").tolist() == [0] * 64 + [1] * 16 + [0] * 16
    assert shed_mwh(tables) == 0


@pytest.mark.parametrize("horizon_min", [15, 60])
def test_a_fast_unit_is_ordered_in_time_for_its_climb(horizon_min):
    # It starts to 10 MW after half an hour, and ramps 15 MW an interval: 65 MW takes four more intervals.
    slow_to_load = turbine(startup_ramp_mw=10, ramp_mw_per_min=1, start_time_h=0.5)
    settings = {"real_time": {"horizon_min": horizon_min}}
    tables = real_time(unbid({"h18": 165, "h19": 165}, slow_to_load, settings=settings))
    assert column(tables["dispatch"], "turbine")[67:73] == approx([0, 10, 20, 35, 50, 65])
    assert shed_mwh(tables) == 0


def test_a_fast_unit_that_opens_the_day_had_its_notice_from_the_plan():
    assert shed_mwh(real_time(unbid({"h0": 130}, turbine(start_time_h=0.5)))) == 0


def test_a_fast_unit_is_not_started_for_a_peak_that_does_not_come():
    tables = real_time(unbid({"h18": 130}, turbine(), actual={"town": 80}))
    assert not column(tables["commitment"], "turbine", "online").any()


def test_a_run_may_rest_on_the_budget_of_the_next_day():
    # Its 4 h run takes 120 MWh: 60 of today's 80, and 60 of tomorrow's.
    hydro = unit("hydro", 40, 30, min_mw=30, daily_budget_mwh=80, min_up_h=4, start_time_h=1, **OFF)
    forecast = {"town": [*day(80, h22=135, h23=135), 80]}
    assert shed_mwh(real_time(market(look_ahead_h=4, generators=[BASE, hydro], forecast=forecast))) == 0


def test_a_unit_stays_off_where_an_outage_would_begin_a_rest_over_the_peak():
    engine = unit("engine", 170, 40, min_mw=20, must_run=1, min_up_h=3, min_down_h=6, **OFF)
    outages = [{"resource": "engine", "start": at(a), "end": at(b)} for a, b in ((0, 8), (10, 11))]
    inputs = market(generators=[BASE, engine], outages=outages, forecast={"town": day(80, h12=250, h13=250)})
    tables = real_time(inputs)
    assert column(tables["commitment"], "engine", "online").tolist() == [0] * 44 + [1] * 52
    assert shed_mwh(tables) == 0


def test_the_plan_stops_a_unit_only_from_what_real_time_can():
    # An hour's ramp would let it stop from 60 MW, but an interval's only from its 20 MW minimum. So it is
    # kept on for the hour after the peak, and gives 60 MW up to the peak's end.
    steam = unit("steam", 100, 50, min_mw=20, ramp_mw_per_min=1, start_time_h=2, **OFF)
    inputs = market(generators=[BASE, steam], forecast={"town": day(90, h10=110, h11=160, h12=160)})
    second = reliability(inputs)
    assert column(second["commitment"], "steam", "source")[12:14].tolist() == ["day-ahead", "reliability"]
    assert shed_mwh(real_time(inputs, second)) == 0


def test_a_unit_runs_up_to_an_outage_that_begins_within_an_hour():
    steam = unit("steam", 100, 10, min_mw=20, ramp_mw_per_min=1, start_time_h=2, initial_mw=100)
    inputs = market(
        generators=[BASE, steam],
        outages=[{"resource": "steam", "start": at(10, 30), "end": at(24)}],
        forecast={"town": [200] * 10 + [100]},
    )
    tables = real_time(inputs)
    assert column(tables["dispatch"], "steam")[:43] == approx([100] * 42 + [0])
    assert shed_mwh(tables) == 0
