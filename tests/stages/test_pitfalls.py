"""Faults that other dispatch tools are known for. The figures are worked out on paper."""

from itertools import permutations

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import buses, cost, day_ahead, first_hours, line, real_time, reliability, unit
from tests.support import column, market

OFF = {"initial_status_h": -24, "initial_mw": 0}


def test_a_price_is_not_scaled_by_the_intervals_length():
    tables = real_time(market(generators=[unit("A", 200, 20)], forecast={"town": 100}))
    assert column(tables["prices"], "hub", "lmp") == approx([20] * 96)
    assert column(tables["costs"], "A", "energy_cost") == approx([500] * 96)


def test_an_integer_solve_has_prices():
    units = [unit("A", 100, 20, min_mw=20), unit("B", 100, 70, min_mw=10)]
    tables = day_ahead(market(generators=units, forecast={"town": 150}))
    assert column(tables["dispatch"], "A") == approx(100)
    assert column(tables["dispatch"], "B") == approx(50)
    assert column(tables["prices"], "hub", "lmp") == approx(70)


@pytest.mark.parametrize("order", ["".join(order) for order in permutations("123")][::2])
def test_congestion_does_not_depend_on_the_reference_bus(order):
    inputs = market(
        buses=buses(order),
        branches=[line("12", "12"), line("23", "23"), line("13", "13", limit_mw=80)],
        generators=[unit("A", 500, 10, bus="1"), unit("B", 500, 30, bus="2")],
        loads=[{"load": "town", "bus": "3"}],
        forecast={"town": 150},
    )
    tables = day_ahead(inputs)
    assert [column(tables["dispatch"], name)[0] for name in "AB"] == approx([90, 60])
    assert [column(tables["prices"], bus, "lmp")[0] for bus in "123"] == approx([10, 30, 50])
    assert [column(tables["prices"], bus, "congestion")[0] for bus in "123"] == approx([-40, -20, 0])
    binding = tables["constraints"].iloc[0]
    assert (binding["constraint"], binding["shadow_price"] * binding["mw"]) == ("13", approx(4800))


def two_buses(branches, load_mw=100):
    return market(
        buses=buses("ab"),
        branches=branches,
        generators=[unit("A", 500, 10, bus="a")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": load_mw},
    )


@pytest.mark.parametrize(
    ("second", "flows"),
    [
        ({"phase_shift_deg": np.degrees(0.02)}, [60, 40]),
        ({"tap_ratio": 1.5}, [60, 40]),
        ({"reactance_pu": -0.3}, [150, -50]),
    ],
)
def test_shifts_taps_and_series_capacitors_steer_flows(second, flows):
    tables = day_ahead(two_buses([line("first", "ab"), line("second", "ab", **second)]))
    assert [column(tables["flows"], name)[0] for name in ("first", "second")] == approx(flows)


def test_a_negative_load_is_supply():
    inputs = market(
        buses=buses("ab"),
        branches=[line("ab", "ab")],
        generators=[unit("A", 500, 10, bus="a")],
        loads=[{"load": "town", "bus": "a"}, {"load": "roofs", "bus": "b"}],
        forecast={"town": 100, "roofs": -30},
    )
    tables = day_ahead(inputs)
    assert column(tables["flows"], "ab") == approx(-30)
    assert column(tables["dispatch"], "A") == approx(70)


def test_no_cut_removes_a_feasible_schedule():
    limits = {"ramp_mw_per_min": 20 / 60, "startup_ramp_mw": 40, "shutdown_ramp_mw": 10, "min_up_h": 3}
    units = [unit("A", 100, 10, min_mw=10, **limits, **OFF), unit("backup", 100, 100)]
    tables = day_ahead(market(generators=units, forecast={"town": [40, 30, 10, 0]}))
    assert column(tables["dispatch"], "A")[:4] == approx([40, 30, 10, 0])
    assert cost(tables) == approx(800)


def test_a_planned_stop_does_not_break_real_time():
    slow = unit("A", 200, 10, min_mw=50, ramp_mw_per_min=1, start_time_h=4, initial_mw=50)
    tables = real_time(market(generators=[slow, unit("B", 100, 30)], forecast={"town": [60, 20]}))
    assert column(tables["dispatch"], "A")[:5] == approx([60, 60, 60, 50, 0])
    assert tables["violations"].empty
    assert tables["prices"]["lmp"].between(10, 30).all()


def test_on_at_zero_mw_is_not_off():
    units = [unit("A", 100, 10, startup_cost=500, initial_mw=0, initial_status_h=5), unit("B", 100, 90)]
    tables = day_ahead(market(generators=units, forecast={"town": [0, 50]}))
    assert cost(tables) == approx(23 * 500)


def test_minimum_down_time_holds_at_the_horizons_end():
    units = [unit("A", 100, 10, min_mw=10, min_down_h=3, initial_mw=100), unit("B", 100, 30)]
    tables = first_hours(market(generators=units, forecast={"town": [100, 100, 0, 100]}), 4)
    assert column(tables["dispatch"], "A") == approx([100, 100, 0, 0])
    assert cost(tables) == approx(5000)


def test_an_empty_limit_is_not_zero():
    units = [unit("A", 100, 10, ramp_mw_per_min=10 / 60, initial_mw=0), unit("B", 100, 50)]
    tables = day_ahead(market(generators=units, forecast={"town": [0, 50]}))
    assert [column(tables["dispatch"], name)[1] for name in "AB"] == approx([10, 40])


def test_the_start_up_limit_holds_in_the_first_hour():
    units = [unit("A", 100, 10, startup_ramp_mw=30, **OFF), unit("B", 100, 50)]
    tables = day_ahead(market(generators=units, forecast={"town": 80}))
    assert [column(tables["dispatch"], name)[0] for name in "AB"] == approx([30, 50])


def test_a_cost_curve_from_the_origin():
    offers = [{"resource": "A", "mw": 50, "price": 10}, {"resource": "A", "mw": 50, "price": 20}]
    tables = day_ahead(
        market(generators=[{"generator": "A", "max_mw": 100}], offers=offers, forecast={"town": 75})
    )
    assert column(tables["costs"], "A", "energy_cost") == approx(1000)
    assert column(tables["prices"], "hub", "lmp") == approx(20)


def test_the_cost_is_the_schedules_and_the_bound_stands_apart():
    # The relaxation runs half of A for 500 + 500 an hour. A whole A costs 1,000 + 500.
    units = [unit("A", 100, 10, no_load_cost=1000), unit("B", 100, 31)]
    tables = day_ahead(market(generators=units, forecast={"town": 50}, settings={"solver": {"gap": 0.5}}))
    solve = tables["solves"].iloc[0]
    assert cost(tables) == approx(24 * 1500)
    assert solve["objective"] == approx(24 * 1500)
    assert 24 * 1000 - 0.01 <= solve["bound"] < 20 * 1500
    assert solve["gap"] == approx(1 - solve["bound"] / (24 * 1500))


def test_a_store_does_not_burn_energy():
    store = {"storage": "S", "discharge_mw": 10, "charge_mw": 10, "max_mwh": 10, "initial_mwh": 10}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    tables = first_hours(
        market(generators=[unit("wind", 100, -20)], storage=[store], forecast={"town": 50}), 1
    )
    assert column(tables["dispatch"], "S") == approx([0])
    assert column(tables["dispatch"], "S", "energy_mwh") == approx([10])
    assert column(tables["prices"], "hub", "lmp") == approx([-20])


def test_a_fast_start_unit_is_counted_on_but_not_committed():
    units = [unit("A", 100, 10), unit("peaker", 50, 80, min_mw=10, **OFF)]
    tables = reliability(market(generators=units, forecast={"town": 130}, scheduled={"town": 90}))
    assert column(tables["plan"], "peaker") == approx(30)
    assert not column(tables["commitment"], "peaker", "online").any()
    assert tables["ruc"][["added_mw", "ruc_mw"]].drop_duplicates().to_numpy().tolist() == [[0, 40]]
