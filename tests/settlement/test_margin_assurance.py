"""G offers at $30, and is awarded 50 MW for two hours. A quarter hour at 10 MW and $130 loses it $1,000."""

import numpy as np
import pytest

from marketcore.settlement import settle_day
from tests.settlement.builders import loads, paid, stages, units
from tests.settlement.days import Story, at, audit, out, payments
from tests.support import market


def assured(mw, rt_lmp=130, actual=None, unit=None, **inputs):
    ((*made_whole, margin),) = payments(Story("dd", 60, actual, rt_lmp, mw, inputs), **(unit or {}))
    assert made_whole == [0, 0, 0]
    return margin


def test_the_operators_moves_are_covered_in_both_directions_and_netted():
    assert assured([10, 50]) == 1000
    assert assured([90, 50], rt_lmp=10) == 40 * 20 / 4
    assert assured([10, 70, 50]) == 1000 - 20 * 100 / 4
    assert assured([10, 50], rt_lmp=20) == 0


def test_a_start_that_the_operator_delays():
    assert assured(50, actual=".ddddddd") == (50 * 100 - 100) / 4


def test_a_derate_is_the_units_own_and_a_move_beyond_it_is_not():
    derate = [out(0, 0.25, 30)]
    assert assured([30, 50], unit_trips=derate) == 0
    assert assured([10, 50], unit_trips=derate) == 20 * 100 / 4


def test_a_trip_and_the_climb_back_are_its_own():
    mw, slow = [50, 0, 10, 25, 40, 50], {"ramp_mw_per_min": 1}
    assert assured(mw, actual="d.dddddd", unit=slow, unit_trips=[out(0.25, 0.5)]) == 0
    assert assured(50, actual="..dddddd", unit_trips=[out(0, 0.25)]) == 0


def test_a_changed_offer_and_the_climb_back_are_its_own():
    dearer = [{"resource": "G", "mw": 100, "price": 30.5, "interval_start": at(1)}]
    assert assured([50] * 4 + [10], rt_offers=dearer) == 0
    earlier = [dearer[0] | {"interval_start": at(0)}]
    assert assured([10] * 4 + [25, 40, 50], unit={"ramp_mw_per_min": 1}, rt_offers=earlier) == 0
    assert assured([10] * 5 + [50], rt_offers=earlier) == 1000


@pytest.mark.parametrize(("metered", "expected"), [(10, 1000), (20, 750), (50, 0), (0, 750)])
def test_a_loss_counts_as_far_as_the_meter_shows_that_it_obeyed(metered, expected):
    assert assured([10, 50], meter={"G": [metered] + [50] * 7 + [0]}) == expected


def test_straying_from_an_unmoved_dispatch_earns_nothing():
    assert assured(50, meter={"G": [10] * 8 + [0]}) == 0


def test_self_scheduled_hours_have_none():
    assert payments(Story("ss", 60, None, 130, 10)) == [[0, 0, 0, 0]]


def store_day(award, dispatch, rt_lmp, left_mwh, carried=None):
    """`left_mwh` is what the store holds beyond its awards' energy."""
    store = {"storage": "S", "discharge_mw": 50, "charge_mw": 50, "max_mwh": 100}
    inputs = market(generators=units("G"), loads=loads("L"), storage=[store])
    da, rt = ({"mw": {"S": mw, "L": -np.array(mw)}} for mw in (award, dispatch))
    ahead, now = stages(inputs, da | {"lmp": 50}, rt | {"lmp": rt_lmp})
    for tables, mwh in ((ahead, 20.0), (now, 20.0 + left_mwh)):
        tables["dispatch"].loc[tables["dispatch"]["resource"] == "S", "energy_mwh"] = mwh
    tables = settle_day(inputs.seen_by("settlement"), ahead, now, carried)
    assert audit(inputs, tables, {"reliability": ahead, "real-time": now}, carried) == {}
    return tables


def test_a_store_that_is_held_for_a_cheaper_hour():
    tables = store_day([40], [0] * 4 + [40] * 4, [200] * 4 + [50] * 4, left_mwh=0)
    assert paid(tables, "margin_assurance") == {"S": 40 * 150}
    assert paid(tables, "margin_assurance_uplift") == {"L": -40 * 150}
    assert tables["open_runs"].empty


def test_energy_that_a_store_keeps_overnight_is_not_paid_for_twice():
    first = store_day([40], [0], 200, left_mwh=40)
    second = store_day([0], [40] * 4, 50, left_mwh=0, carried=first["open_runs"])
    assert [paid(day, "margin_assurance")["S"] for day in (first, second)] == [40 * 200, -40 * 50]


@pytest.mark.parametrize(("left_mwh", "expected"), [(60, {"G": 40 * 100}), (20, {})])
def test_a_plant_is_covered_for_water_held_back_and_not_for_water_that_never_came(left_mwh, expected):
    inputs = market(generators=units("G", price=0, reservoir_mwh=500), loads=loads("L"))
    da = {"mw": {"G": [50], "L": [-50]}, "commitment": {"G": "d"}, "lmp": 100}
    ahead, now = stages(inputs, da, {"mw": {"G": [10] * 4, "L": [-10] * 4}})
    for tables, mwh in ((ahead, 20.0), (now, float(left_mwh))):
        tables["dispatch"].loc[tables["dispatch"]["resource"] == "G", "energy_mwh"] = mwh
    tables = settle_day(inputs.seen_by("settlement"), ahead, now)
    assert audit(inputs, tables, {"reliability": ahead, "real-time": now}) == {}
    assert paid(tables, "margin_assurance") == expected


@pytest.mark.parametrize(("trips", "expected"), [([], {"G": 20 * 8}), ([out(0, 1, 50)], {})])
def test_reserves_that_are_bought_back(trips, expected):
    inputs = market(generators=units("G", price=30), loads=loads("L"), unit_trips=trips)
    da = {"mw": {"G": [50], "L": [-50]}, "commitment": {"G": "d"}, "lmp": 30}
    da |= {"reserves": {("G", "spin", "system"): [20]}, "reserve_prices": {("system", "spin"): 8}}
    ahead, now = stages(inputs, da, {"reserves": {}})
    tables = settle_day(inputs.seen_by("settlement"), ahead, now)
    assert audit(inputs, tables, {"reliability": ahead, "real-time": now}) == {}
    assert paid(tables, "margin_assurance") == expected


def unruly_day(rng, number):
    """Any plan, any real time, trips, derates, changed offers and meters."""
    plan = "".join(np.repeat(rng.choice(list("..dddus"), 12), 2))
    actual = np.repeat(list(plan), 4)
    trips = []
    for first in rng.choice([0, 90, *rng.integers(0, 96, 4)], 3):
        end, kind = first + rng.integers(1, 10), rng.integers(3)
        actual[first:end] = "r" if kind == 0 else "."
        trips += [out(24 * number + first / 4, 24 * number + end / 4)] * int(kind == 1)
    hour = 24 * number + rng.integers(24)
    mw = rng.choice([10, 30, 50, 50, 70], 96)
    inputs = {
        "unit_trips": [*trips, out(hour, hour + 1, 70)],
        "rt_offers": [{"resource": "G", "mw": 100, "price": 35, "interval_start": at(hour)}],
        "meter": {"G": mw * (actual != ".") * rng.choice([0, 0.9, 1, 1, 1], 96)},
    }
    return Story(plan, rng.uniform(20, 45, 24).round(2), "".join(actual), rng.uniform(0, 70, 96), mw, inputs)


@pytest.mark.parametrize("seed", range(4))
def test_the_audit_agrees_on_unruly_days_and_no_more_is_taken_back_than_was_paid(seed):
    rng = np.random.default_rng(seed)
    unit = {"status_h": rng.choice([-5, 5]), "ramp_mw_per_min": 1, "min_down_h": rng.integers(3)}
    days = payments(*(unruly_day(rng, number) for number in range(3)), stop=70, **unit)
    assert np.cumsum(days, axis=0).min() > -0.005
