"""An owner's wish gives way to energy that does not exist, to load and to lines."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import at, buses, day_ahead, line, real_time, reliability, unit
from tests.support import column, market

OFF = {"initial_mw": 0, "initial_status_h": -24}
STANDBY = unit("standby", 50, 90, min_mw=10, startup_cost=2000, start_time_h=4, min_up_h=4, **OFF)


def waived(tables, wish, solve="clearing"):
    rows = tables["waivers"].query("wish == @wish and solve == @solve and advisory == 0")
    return dict(zip(rows["interval_start"].dt.hour, rows["granted"], strict=True))


def test_a_must_run_plant_runs_until_it_is_dry_and_another_takes_over():
    hydro = unit("hydro", 30, 25, min_mw=25, must_run=1, daily_budget_mwh=250, initial_mw=25)
    inputs = market(generators=[unit("base", 100, 20), hydro, STANDBY], forecast={"town": 125})
    first = day_ahead(inputs)
    assert waived(first, "online") == dict.fromkeys(range(10, 24), 0)
    tables = real_time(inputs, reliability(inputs, first))
    assert column(tables["dispatch"], "hydro") == approx([25] * 40 + [0] * 56)
    assert column(tables["dispatch"], "standby") == approx([0] * 40 + [25] * 56)


def test_a_self_schedule_beyond_the_budget_sets_no_price():
    hydro = unit("hydro", 27, 40, min_mw=24, daily_budget_mwh=96, **OFF)
    schedules = [{"resource": "hydro", "interval_start": at(hour), "mw": 24} for hour in range(10, 18)]
    inputs = market(
        generators=[unit("base", 200, 30), hydro], forecast={"town": 100}, self_schedules=schedules
    )
    second = reliability(inputs)
    assert waived(second, "output") == dict.fromkeys(range(14, 18), 0)
    assert column(second["prices"], "hub", "lmp") == approx(30)
    assert column(real_time(inputs, second)["prices"], "hub", "lmp") == approx(30)


def test_a_self_schedule_leaves_the_water_that_load_needs_later():
    # The evening needs 2 x 20 of the 60 MWh, which leaves 20 for the morning's schedule of 2 x 30.
    schedules = [{"resource": "hydro", "interval_start": at(hour), "mw": 30} for hour in (6, 7)]
    inputs = market(
        generators=[unit("base", 100, 20), unit("hydro", 30, 40, daily_budget_mwh=60)],
        forecast={"town": [80] * 18 + [120, 120, 80]},
        self_schedules=schedules,
    )
    second = reliability(inputs)
    assert waived(second, "output", "plan") == approx({6: 20, 7: 0})
    assert not column(real_time(inputs, second)["dispatch"], "town", "shed_mw").any()


def test_must_run_gives_way_where_the_rest_after_an_outage_would_shed_load():
    engine = unit("engine", 170, 40, min_mw=20, must_run=1, min_down_h=6, **OFF)
    outages = [{"resource": "engine", "start": at(a), "end": at(b)} for a, b in ((0, 8), (10, 11))]
    forecast = {"town": [80] * 12 + [250, 250, 80]}
    inputs = market(generators=[unit("base", 100, 20), engine], outages=outages, forecast=forecast)
    tables = real_time(inputs)
    assert column(tables["commitment"], "engine", "online").tolist() == [0] * 44 + [1] * 52
    assert not column(tables["dispatch"], "town", "shed_mw").any()


def test_a_target_for_stored_energy_overloads_no_line():
    store = {"storage": "S", "bus": "B", "discharge_mw": 50, "charge_mw": 50, "max_mwh": 400}
    inputs = market(
        buses=buses("AB"),
        branches=[line("spur", "AB", limit_mw=10)],
        generators=[unit("base", 200, 20, bus="A")],
        loads=[{"load": "town", "bus": "A"}],
        storage=[store | {"initial_mwh": 0, "final_mwh": 400}],
        forecast={"town": 60},
    )
    second = reliability(inputs)
    assert waived(second, "energy") == approx({23: 240})
    for tables in (second, real_time(inputs, second)):
        assert column(tables["flows"], "spur") == approx(10)
        assert column(tables["prices"], "B", "lmp") == approx(20, abs=0.011)  # a cent keeps the energy path


def test_a_plant_that_runs_dry_falls_faster_than_its_ramp():
    # From 60 MW it could only fall to 54, but its 40 MWh are all that there is.
    dam = unit("dam", 60, 50, ramp_mw_per_min=0.1, reservoir_mwh=100, initial_mwh=40, initial_mw=60)
    inputs = market(generators=[unit("base", 100, 20), dam], forecast={"town": 80})
    second = reliability(inputs)
    assert column(second["dispatch"], "dam") == approx([40] + [0] * 23, abs=1e-6)
    assert column(real_time(inputs, second)["dispatch"], "dam").sum() / 4 == approx(40)


@pytest.mark.parametrize("lacking_mwh", [2e-5, 5e-5, 2e-4])
def test_a_plant_that_just_lacks_the_energy_for_another_hour_stops(lacking_mwh):
    # To a solver's tolerance, it could be online for the whole of a third hour.
    hydro = unit("hydro", 160, 10, min_mw=64, daily_budget_mwh=192 - lacking_mwh, **OFF)
    inputs = market(generators=[unit("base", 100, 20), hydro], forecast={"town": [164, 164, 164, 90]})
    tables = day_ahead(inputs)
    assert column(tables["commitment"], "hydro", "online").sum() == 2
    assert column(tables["dispatch"], "town", "shed_mw").sum() == approx(64, abs=1e-3)
