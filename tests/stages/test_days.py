"""State across midnight, and days on which the clock changes."""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.checks.random_markets import gated_day
from tests.stages.support import day_ahead, real_time, reliability, unit
from tests.support import DAY, column, market

TOMORROW = DAY + timedelta(days=1)


def left(tables, name, field="status_h"):
    return tables["final_state"].set_index("resource").loc[name, field]


@pytest.mark.parametrize(
    ("fields", "today_mw", "tomorrow_mw", "status_h", "b_mw"),
    [
        ({"min_up_h": 5, "initial_mw": 0}, [50] * 22 + [150], 50, 2, [20] * 3 + [0] * 21),
        ({"min_down_h": 5, "initial_mw": 50}, [150] * 22 + [50], 150, -2, [0] * 3 + [50] * 21),
    ],
)
def test_minimum_times_run_across_midnight(fields, today_mw, tomorrow_mw, status_h, b_mw):
    units = [unit("A", 100, 10), unit("B", 100, 30, min_mw=20, start_time_h=4, **fields), unit("C", 100, 90)]
    today = market(generators=units, forecast={"town": today_mw})
    planned = reliability(today)
    actual = real_time(today, planned)
    assert left(planned, "B") == left(actual, "B") == status_h

    tomorrow = market(TOMORROW, generators=units, forecast={"town": tomorrow_mw})
    second = reliability(tomorrow, day_ahead(tomorrow, planned["final_state"]))
    assert column(second["dispatch"], "B") == approx(b_mw)
    assert column(real_time(tomorrow, second, actual["final_state"])["dispatch"], "B") == approx(
        np.repeat(b_mw, 4)
    )


@pytest.mark.parametrize(
    ("needed_at", "no_load_cost", "starts_at", "paid"),
    [(1, 1000, 1, 100), (2, 1000, 2, 300), (5, 1000, 5, 300), (6, 1000, 6, 900), (6, 500, 5, 300)],
)
def test_a_start_costs_by_the_time_offline_since_yesterday(needed_at, no_load_cost, starts_at, paid):
    # B stops at 22:00. An hour's no-load cost of 500 is worth paying to save 600 on the start.
    given = {
        "generators": [unit("B", 100, 10, no_load_cost=no_load_cost, startup_cost=100)],
        "startup_costs": [{"generator": "B", "offline_h": h, "cost": c} for h, c in ((4, 300), (8, 900))],
    }
    state = reliability(market(forecast={"town": [50] * 22 + [0]}, **given))["final_state"]
    tables = day_ahead(market(TOMORROW, forecast={"town": [0] * needed_at + [50]}, **given), state)
    assert column(tables["costs"], "B", "startup_cost") == approx(paid * (np.arange(24) == starts_at))


def test_ramps_and_stored_energy_come_from_the_days_end_not_the_look_aheads():
    # The store fills on A's spare MW, and keeps its energy for the dear hours after midnight.
    given = {
        "generators": [unit("A", 100, 10, ramp_mw_per_min=20 / 60), unit("B", 200, 50)],
        "storage": [{"storage": "S", "discharge_mw": 10, "charge_mw": 1, "max_mwh": 24, "initial_mwh": 0}],
    }
    planned = reliability(market(look_ahead_h=4, forecast={"town": [49] * 24 + [200]}, **given))
    assert (left(planned, "A", "mw"), left(planned, "S", "energy_mwh")) == approx((50, 24))
    tables = day_ahead(market(TOMORROW, forecast={"town": 200}, **given), planned["final_state"])
    assert column(tables["dispatch"], "A")[:3] == approx([70, 90, 100])


def test_a_start_ordered_before_midnight_stands():
    units = [unit("A", 100, 10), unit("peaker", 50, 80, min_mw=10, start_time_h=0.5, initial_mw=0)]
    today = real_time(market(generators=units, forecast={"town": 90}, actual={"town": [90] * 95 + [130]}))
    tomorrow = real_time(
        market(TOMORROW, generators=units, forecast={"town": 90}), state=today["final_state"]
    )
    assert column(today["dispatch"], "peaker") == approx(0)
    assert column(tomorrow["dispatch"], "peaker") == approx([10] + [0] * 95)


@pytest.mark.parametrize(
    ("day", "hours", "mwh"), [(date(2026, 3, 8), 23, 1403), (date(2026, 11, 1), 25, 1550)]
)
def test_a_clock_change_goes_through_every_stage(day, hours, mwh):
    # The load is 50, 51, 52... MW. B owes 4 elapsed hours at 10 MW, whatever the clock says.
    units = [unit("A", 100, 20), unit("B", 50, 90, min_mw=10, min_up_h=5, initial_status_h=1, initial_mw=10)]
    load_mw = 50 + np.arange(hours + 2)
    inputs = market(
        day,
        look_ahead_h=2,
        settings={"timezone": "America/New_York"},
        generators=units,
        forecast={"town": load_mw},
        actual={"town": np.repeat(load_mw, 4) + 2},
    )
    done = {}
    for stage, tables, outcomes in gated_day(inputs):
        assert [str(fault) for found in outcomes for fault in found.faults] == []
        done[stage] = tables
    for stage, steps, extra_mw in (("day-ahead", 1, 0), ("reliability", 1, 0), ("real-time", 4, 2)):
        dispatch = done[stage]["dispatch"]
        assert -column(dispatch, "town") == approx(np.repeat(load_mw[:hours], steps) + extra_mw)
        assert column(dispatch, "B") == approx(np.repeat([10] * 4 + [0] * (hours - 4), steps))
    assert left(done["real-time"], "B") == 4 - hours
    amounts = done["settlement"]["statements"].set_index(["participant", "charge"])["amount"]
    assert (amounts["town", "da_energy"], amounts["town", "rt_energy"]) == (-20 * mwh, -20 * 2 * hours)
