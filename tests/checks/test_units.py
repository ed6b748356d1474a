import pytest

from tests.checks.paper import hour, judge, state, unit
from tests.support import market


def outage(start, end, available_mw=0):
    return {
        "outages": [{"resource": "A", "start": hour(start), "end": hour(end), "available_mw": available_mw}]
    }


def own_wish(h, mw):
    return {"self_schedules": [{"resource": "A", "interval_start": hour(h), "mw": mw}]}


ON, OFF = state(50, 50), state(-50, 0)
RAMP = {"ramp_mw_per_min": 0.5}
TIMED = [{"resource": "A", "mw": 40, "price": 5, "interval_start": hour(1)}]


@pytest.mark.parametrize(
    ("check", "fields", "tables", "start", "right", "wrong", "says"),
    [
        ("output_limits", {}, {}, ON, 100, 101, "101 MW with 100 available"),
        ("output_limits", {}, {}, ON, 10, 9, "minimum of 10"),
        ("output_limits", {}, {"forecast": {"A": 70}, "scheduled": {"A": 60}}, ON, 60, 70, "60 available"),
        ("output_limits", {}, {"offers": TIMED}, ON, [100, 40, 100], 100, "40 available"),
        ("output_limits", {}, outage(1.9, 2.1, 30), ON, [99, 30, 30, 99], [99, 30, 99], "30 available"),
        ("output_limits", {}, outage(1, 2, 5), ON, [50, 0, 50], [50, 5, 50], "while the unit is out"),
        ("output_limits", {"fixed_output": 1}, {"forecast": {"A": 30}}, ON, 30, 29, "fixed at 30"),
        ("output_limits", {"min_mw": 0}, {}, ON, 1, 0, "needs no commitment"),
        ("ramps", RAMP, {}, ON, 80, 81, "rises by 31"),
        ("ramps", RAMP, {}, ON, [80, 50], [80, 49], "falls by 31"),
        ("ramps", RAMP, {}, state(50), [100, 70], [100, 69], "falls by 31"),
        ("ramps", RAMP, {}, OFF, 30, 31, "start-up ramp of 30"),
        ("ramps", RAMP | {"startup_ramp_mw": 45}, {}, OFF, 45, 46, "start-up ramp of 45"),
        ("ramps", RAMP | {"min_mw": 40}, {}, ON, [40, 0], [41, 0], "shut-down ramp of 40"),
        ("ramps", RAMP | {"shutdown_ramp_mw": 20}, {}, ON, [20, 0], 0, "stops from 50"),
        ("ramps", RAMP, outage(2, 24), ON, [80, 80, 0], [80, 0], "stops from 80"),
        ("ramps", RAMP, outage(1, 24, 90), ON, [80, 40], [80, 39], "ramp limit of 40"),
        ("minimum_times", {"min_up_h": 2.5}, {}, OFF, [50, 50, 50, 0], [50, 50, 0], "after 2 h online"),
        ("minimum_times", {"min_up_h": 3}, {}, state(1), [50, 50, 0], [50, 0], "after 2 h online"),
        ("minimum_times", {"min_down_h": 3}, {}, state(-2), [0, 50], 50, "after 2 h offline"),
        ("minimum_times", {"min_up_h": 9}, outage(2, 24), state(1), [50, 50, 0], [50, 0], "stops after"),
        ("minimum_times", {"min_down_h": 2}, outage(1, 2), ON, [50, 0, 0, 50], [50, 0, 50], "1 h offline"),
        ("minimum_times", {"min_up_h": 2}, outage(2, 24), OFF, [50, 50, 0], [0, 50, 0], "known outage"),
        ("must_run", {"must_run": 1, "min_down_h": 3}, {}, state(-1), [0, 0, 50], [0, 0, 0, 50], "T02:00"),
        ("must_run", {"must_run": 1, "min_down_h": 2}, outage(1, 2), ON, [9, 0, 0, 9], [9, 0], "T03:00"),
        ("must_run", {"min_down_h": 3}, own_wish(2, 50), ON, [50, 50, 50, 0], [50, 0], "T02:00"),
        ("self_schedules", {}, own_wish(1, 70), ON, [10, 70, 10], [10, 69, 10], "holds it at 70"),
        ("self_schedules", RAMP, own_wish(1, 90), OFF, [30, 60], [20, 50], "holds it at 60"),
    ],
)
def test_day_ahead_limits(check, fields, tables, start, right, wrong, says):
    inputs = market(generators=[unit(min_mw=10) | fields], **tables)
    judge(check, inputs, {"dispatch": {"A": right}}, {"dispatch": {"A": wrong}}, says, initial_state=start)


def test_an_offline_unit_produces_nothing():
    inputs, off = market(generators=[unit(min_mw=10)]), {"A": 0}
    judge("output_limits", inputs, {"dispatch": off}, {"dispatch": {"A": 5}}, "offline", commitment=off)


@pytest.mark.parametrize(
    ("check", "fields", "right", "wrong", "says"),
    [
        ("ramps", RAMP, [57.5, 65], [57.5, 66], "ramp limit of 7.5"),
        ("minimum_times", {"min_down_h": 1}, [0, 0, 0, 0, 50], [0, 0, 0, 50], "after 0.75 h"),
    ],
)
def test_real_time_limits_scale_with_the_interval(check, fields, right, wrong, says):
    inputs = market(generators=[unit(min_mw=10, **fields)])
    right, wrong = {"dispatch": {"A": right}}, {"dispatch": {"A": wrong}}
    judge(check, inputs, right, wrong, says, stage="real-time", initial_state=ON)


def test_a_renewable_may_pass_its_offer_in_real_time_but_not_the_weather():
    offer = [{"resource": "W", "mw": 20, "price": 0}]
    inputs = market(
        generators=[{"generator": "W", "max_mw": 100}], offers=offer, forecast={"W": 30}, actual={"W": 60}
    )
    judge(
        "output_limits",
        inputs,
        {"dispatch": {"W": 60}},
        {"dispatch": {"W": 61}},
        "60 available",
        stage="real-time",
    )
