"""The operator plans again when the plan has failed."""

from dataclasses import replace

import pandas as pd
from pytest import approx  # noqa: PT013

from marketcore.checks.evidence import Evidence
from marketcore.checks.registry import CHECKS
from tests.stages.support import at, buses, line, real_time, reliability, unit
from tests.support import DAY, column, market


def steam(**more):
    given = {"min_mw": 25, "startup_cost": 3000, "no_load_cost": 300, "start_time_h": 1, "min_up_h": 2}
    return unit("steam", 120, 60, initial_mw=0, initial_status_h=-24, **given | more)


def tripping(start, end, standby=None, **more):
    trips = [{"resource": "base", "start": start, "end": end}]
    units = [unit("base", 120, 20), standby or steam()]
    return market(generators=units, forecast={"town": 100}, unit_trips=trips, **more)


def events(tables):
    return list(tables["replans"][["planned_at", "cause"]].itertuples(index=False, name=None))


def shed_mw(tables):
    return column(tables["dispatch"], "town", "shed_mw")


def test_after_a_trip_a_slow_unit_is_called_and_comes_after_its_start_time():
    tables = real_time(tripping(at(15, 15), at(24)))
    assert events(tables) == [(at(15, 15), "trip")]
    assert tables["calls"][["resource", "start", "end", "cause"]].to_numpy().tolist() == [
        ["steam", at(16, 15), at(24), "trip"]
    ]
    assert shed_mw(tables) == approx([0] * 61 + [100] * 4 + [0] * 31)
    assert set(column(tables["commitment"], "steam", "source")[65:]) == {"real-time"}


def test_a_called_unit_is_released_when_the_tripped_one_returns():
    # It is online from 09:00, and stops once its minimum run of 2 h is over.
    tables = real_time(tripping(at(8), at(10)))
    assert events(tables) == [(at(8), "trip"), (at(10), "return")]
    assert column(tables["commitment"], "steam", "online").tolist() == [0] * 36 + [1] * 8 + [0] * 52


def test_a_start_that_was_called_before_midnight_goes_on_after_it():
    standby = steam(start_time_h=3)
    evening = real_time(tripping(at(23), at(48), standby, look_ahead_h=6))
    assert evening["final_state"].set_index("resource")["starts_in_h"]["steam"] == 2
    inputs = tripping(at(23), at(48), standby, day=DAY + pd.Timedelta(days=1))
    assert shed_mw(real_time(inputs, state=evening["final_state"])) == approx([100] * 8 + [0] * 88)


def heavier(**more):
    """From 10:00 load is 30 MW above its forecast, which takes the evening's 110 MW past the base unit."""
    forecast = [70] * 18 + [110, 110, 70]
    actual = [mw + 30 * (hour >= 10) for hour, mw in enumerate(forecast + [70] * 3) for _ in range(4)]
    given = {"generators": [unit("base", 120, 20), steam(start_time_h=4)]}
    return market(forecast={"town": forecast}, actual={"town": actual}, **given | more)


def test_an_error_that_leaves_the_evening_short_calls_a_unit_hours_ahead():
    tables = real_time(heavier())
    assert events(tables) == [(at(10), "error")]
    assert tables["calls"][["start", "end"]].to_numpy().tolist() == [[at(18), at(20)]]
    assert not shed_mw(tables).any()


def test_an_error_behind_a_line_calls_a_unit_there():
    inputs = heavier(
        buses=buses("AB"),
        branches=[line("AB", "AB", limit_mw=120)],
        generators=[unit("base", 500, 20, bus="A"), steam(start_time_h=4, bus="B")],
        loads=[{"load": "town", "bus": "B"}],
    )
    tables = real_time(inputs)
    assert events(tables) == [(at(10), "error")]
    assert tables["violations"].empty


def test_a_call_is_dropped_when_the_error_passes():
    forecast = [70] * 18 + [110, 110, 70]
    actual = [mw + 30 * (hour == 10) for hour, mw in enumerate(forecast) for _ in range(4)]
    units = [unit("base", 120, 20), steam(start_time_h=4)]
    tables = real_time(market(generators=units, forecast={"town": forecast}, actual={"town": actual}))
    assert events(tables) == [(at(10), "error"), (at(11), "relief")]
    assert not column(tables["commitment"], "steam", "online").any()


def test_an_error_that_leaves_no_hour_short_sets_off_nothing():
    units = [unit("base", 120, 20), steam()]
    assert real_time(market(generators=units, forecast={"town": 70}, actual={"town": 115}))["replans"].empty


def test_a_plan_does_not_see_offers_that_are_still_open():
    # At 02:00 `cheap` withdraws its offers for the evening. Only from 17:00 is that of 18:00 closed.
    units = [unit("base", 120, 20), steam(), unit("cheap", 120, 30)]
    withdrawn = [{"resource": "cheap", "mw": 0, "price": 30, "interval_start": at(h)} for h in (18, 19)]
    trips = [{"resource": "base", "start": at(2), "end": at(24)}]
    tables = real_time(
        market(generators=units, forecast={"town": 100}, unit_trips=trips, rt_offers=withdrawn)
    )
    assert tables["calls"]["planned_at"].min() == at(17)
    assert not shed_mw(tables)[:76].any()


def test_the_gates_name_a_start_that_no_plan_called_or_that_came_too_soon():
    inputs = tripping(at(15), at(24))
    second = reliability(inputs)
    tables = real_time(inputs, second)
    honest = Evidence("real-time", inputs.seen_by("real-time"), tables, {"reliability": second})

    def first_fault(check, **changed):
        return str(next(CHECKS[check].find(replace(honest, tables=tables | changed))))

    late = {name: tables[name].assign(planned_at=at(15, 30)) for name in ("replans", "calls")}
    assert "neither committed nor fast-start" in first_fault(
        "followed_commitments", calls=tables["calls"][:0]
    )
    assert "starts 0.5 h too soon" in first_fault("called_in_time", **late)
    assert "its plan's is trip" in first_fault("calls", calls=tables["calls"].assign(cause="error"))
