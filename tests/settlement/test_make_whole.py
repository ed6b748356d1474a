"""G runs at 50 MW whenever it is online. Energy costs it $30/MWh, no-load $100/h and a start $1,000."""

import numpy as np
import pytest

from tests.settlement.builders import loads, paid, quarters, settle, units
from tests.support import market


def run(letters, hours, awarded, stop=0):
    online = np.array([letter in awarded for letter in letters + "."], dtype=float)
    change = np.diff(online, prepend=0)
    return {
        "mw": {"G": 50 * online, "L": -50 * online},
        "commitment": {"G": letters},
        "energy_cost": {"G": 1500 * hours * online},
        "no_load_cost": {"G": 100 * hours * online},
        "startup_cost": {"G": 1000 * (change > 0)},
        "shutdown_cost": {"G": stop * (change < 0)},
    }


def payments(plan, lmp, actual=None, da=None, rt=None, stop=0, **inputs):
    """Day-ahead, RUC and real-time make-whole. `plan` has a letter an hour, and `actual` one a quarter."""
    actual = "".join(letter * 4 for letter in plan) if actual is None else actual
    tables = settle(
        market(generators=units("G"), loads=loads("L"), **inputs),
        run(plan, 1, "ds", stop) | {"lmp": lmp} | (da or {}),
        run(actual, 0.25, "dsur", stop) | (rt or {}),
    )
    return [paid(tables, f"{pool}_make_whole").get("G", 0) for pool in ("da", "ruc", "rt")]


@pytest.mark.parametrize(
    ("plan", "lmp", "expected"),
    [
        ("dd", 30, [1200, 0, 0]),
        ("dd", [30, 50], [200, 0, 0]),  # a good hour offsets a bad one
        ("dd", 60, [0, 0, 0]),
        ("d.d", [30, 0, 60], [700, 0, 0]),  # and a good run a bad one
        (".uu", 20, [0, 2200, 0]),
        ("d.u", [100, 0, 20], [0, 1600, 0]),  # but a day-ahead profit does not offset a RUC loss
        ("d.u", [20, 0, 100], [1600, 0, 0]),
        ("udd", 30, [1200, 100, 0]),  # an early start is one start
        ("dud", 30, [1200, 100, 0]),  # a bridge saves the second start
        ("ss", 10, [0, 0, 0]),
        ("dds", [30, 30, 500], [200, 0, 0]),  # it would have started anyway; its own hour's profit is its own
        ("s.d", 30, [1100, 0, 0]),
    ],
)
def test_pools(plan, lmp, expected):
    assert payments(plan, lmp) == expected


@pytest.mark.parametrize(
    ("plan", "actual", "expected"),
    [
        ("", "..rr", [0, 0, 1050]),
        (".d", "..rrddddr", [1100, 0, 75]),
        (".u", "..rruuuu..r", [0, 1100, 1075]),
        ("d", "ddddd", [1100, 0, 25]),  # time beyond the plan is real time's
        ("dd", "", [0, 0, 0]),  # it never ran
        ("dd", "dddd", [1100, 0, 0]),  # it ran one hour of two
        ("u", "", [0, 0, 0]),
    ],
)
def test_real_time_departs_from_the_plan(plan, actual, expected):
    assert payments(plan, 30, actual) == expected


def test_missing_a_profitable_hour_does_not_raise_the_payment():
    assert payments("dd", [30, 50], "dddd") == [200, 0, 0]


@pytest.mark.parametrize(
    ("plan", "actual", "expected"),
    [
        ("ddd", "dddd....dddd", [1000 + 200 + 70, 0, 0]),
        ("uuu", "uuuu....uuuu", [0, 1000 + 200 + 70, 0]),
        ("ddu", "dddd....uuuu", [1000 + 100, 100 + 70, 0]),
        ("dd", "..dddddd", [1000 + 150 + 70, 0, 0]),  # a late start is still the planned one
        ("dd.d", "dddd........dddd", [2000 + 200 + 70, 0, 0]),  # and so is that of the next run
        ("dd", "dddd......rr", [1100, 0, 50 + 70]),  # real time called it back
        ("dd", "dddd........rr", [1100, 0, 1000 + 50 + 70]),  # but only after an hour that it left it off
    ],
)
def test_a_trip_earns_neither_a_stop_nor_a_second_start(plan, actual, expected):
    assert payments(plan, 30, actual, stop=70) == expected


def test_real_time_prices_do_not_change_day_ahead_make_whole():
    assert payments("dd", 30, rt={"lmp": 900}) == [1200, 0, 0]


def test_a_stop_belongs_to_the_run_that_it_ends():
    assert payments("d..u", 30, "ddddr.......uuuu..r", stop=70) == [1170, 1170, 1120]


def test_reserve_revenue_and_cost_count():
    da = {"reserves": {("G", "spin", "system"): [10]}, "reserve_prices": {("system", "spin"): 8}}
    assert payments("d", 30, da=da | {"reserve_cost": {"G": [20]}}) == [1040, 0, 0]


def test_a_ruc_units_non_spin_award_and_its_buy_back_count_once():
    da = {"reserves": {("G", "non_spin", "system"): [100]}, "reserve_prices": {("system", "non_spin"): 5}}
    rt = {"reserves": {}, "reserve_prices": {("system", "non_spin"): 2}}
    assert payments("u.d", 30, da=da, rt=rt) == [1100, 1100 - 500 + 200, 0]


def test_day_ahead_reserve_revenue_while_offline_offsets_the_day_ahead_loss():
    da = {"reserves": {("G", "non_spin", "system"): [100]}, "reserve_prices": {("system", "non_spin"): 5}}
    assert payments(".d", 30, da=da) == [600, 0, 0]


@pytest.mark.parametrize(("metered", "expected"), [(50, 1600), (80, 1600), (25, 1300), (0, 0), (-1, 0)])
def test_a_loss_counts_as_far_as_the_meter_shows_delivery(metered, expected):
    assert payments("u", 20, meter={"G": [metered] * 4 + [0]}) == [0, expected, 0]


def test_uplift_is_shared_by_the_days_metered_load_and_never_by_virtual_trades():
    inputs = market(generators=units("G", "H"), loads=loads("L", "M"), virtuals=[{"virtual": "V"}])
    da = run("d", 1, "d") | {
        "lmp": 30,
        "mw": {"G": [50], "H": [0, 60], "L": [-20], "V": [-30], "M": [0, -60]},
    }
    rt = {"mw": {"G": quarters(50), "H": quarters(0, 60), "L": quarters(-50), "M": quarters(0, -60)}}
    assert paid(settle(inputs, da, rt), "da_uplift") == {"L": -500, "M": -600}
