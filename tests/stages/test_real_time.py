"""Fast starts, planned stops and stored energy in real time."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import real_time, reliability, unit
from tests.support import column, market


@pytest.mark.parametrize(
    ("start_time_h", "peaker_mw", "lmp"),
    [
        (0.25, [0, 30, 30, 10, 10, 0], [10, 80, 80, 10, 10, 10]),
        (0.5, [0, 0, 30, 10, 10, 10], [10, 9000, 80, 10, 10, 10]),  # ordered an interval ahead
        (0.75, [0] * 6, [10, 9000, 9000, 10, 10, 10]),  # not fast-start
    ],
)
def test_a_surprise_starts_a_fast_unit_for_its_minimum_run(start_time_h, peaker_mw, lmp):
    peaker = unit("peaker", 50, 80, min_mw=10, min_up_h=1, start_time_h=start_time_h, initial_mw=0)
    inputs = market(
        generators=[unit("A", 100, 10), peaker], forecast={"town": 90}, actual={"town": [90, 130, 130, 90]}
    )
    tables = real_time(inputs)
    assert column(tables["dispatch"], "peaker") == approx(peaker_mw + [0] * 90)
    assert column(tables["prices"], "hub", "lmp") == approx(lmp + [10] * 90)
    assert set(tables["commitment"].query("resource == 'peaker' and online == 1")["source"]) <= {"real-time"}


def test_a_unit_ramps_down_for_a_stop_beyond_the_horizon():
    # The load leaves no room for A from 04:00. It stops from 50 MW and falls 15 MW an interval before.
    limits = {"min_mw": 50, "ramp_mw_per_min": 1, "shutdown_ramp_mw": 50, "start_time_h": 4}
    units = [unit("A", 200, 10, initial_mw=200, **limits), unit("B", 300, 30)]
    tables = real_time(market(generators=units, forecast={"town": [250] * 4 + [20]}))
    assert column(tables["dispatch"], "A") == approx([200] * 5 + list(range(200, 49, -15)) + [0] * 80)
    assert column(tables["prices"], "hub", "lmp") == approx(30)


def test_the_look_ahead_is_the_forecast_plus_the_present_error():
    # At 00:30 the error is 5 MW, so 01:00 is seen as 85 MW.
    inputs = market(
        generators=[unit("A", 100, 10)], forecast={"town": [50, 80]}, actual={"town": [50, 50, 55, 50, 80]}
    )
    rows = real_time(inputs)["dispatch"].query("resource == 'A'").sort_values("interval_start")
    assert [rows[rows["advisory"] == ahead]["mw"].iloc[2] for ahead in range(4)] == approx([55, 55, 85, 85])


@pytest.mark.parametrize(("spike_mw", "sold_mw"), [(250, 0), (350, 10)])
def test_a_store_leaves_its_path_only_for_more_than_the_energy_costs_to_replace(spike_mw, sold_mw):
    # It is scheduled to sell at $50 from 12:00 to 14:00, so a MWh is worth 50 / 0.8 = $62.50.
    # A spike at 03:00 brings $60 or $65.
    units = [unit(name, 100, price) for name, price in zip("ABCD", (10, 50, 60, 65), strict=True)]
    store = {"storage": "S", "discharge_mw": 10, "charge_mw": 10, "charge_efficiency": 0.8}
    inputs = market(
        generators=units,
        storage=[store | {"max_mwh": 20, "initial_mwh": 20, "final_mwh": 0}],
        forecast={"town": [50] * 12 + [150, 150, 50]},
        actual={"town": [50] * 12 + [spike_mw] * 4 + [50] * 32 + [150] * 8 + [50]},
    )
    second = reliability(inputs)
    assert column(second["dispatch"], "S") == approx([0] * 12 + [10, 10] + [0] * 10)
    mw = column(real_time(inputs, second)["dispatch"], "S")
    assert mw[:16] == approx([0] * 12 + [sold_mw] * 4)
    assert mw[16:48].sum() == approx(-4 * sold_mw / 0.8)
    assert mw[48:] == approx([10] * 8 + [0] * 40)


def test_a_daily_budget_is_saved_for_the_evening():
    units = [unit("A", 100, 10), unit("B", 100, 50), unit("hydro", 20, 0, daily_budget_mwh=40)]
    tables = real_time(market(generators=units, forecast={"town": [50] * 18 + [150, 150, 50]}))
    assert column(tables["dispatch"], "hydro") == approx([0] * 72 + [20] * 8 + [0] * 16)
