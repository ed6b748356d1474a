from datetime import date

import pandas as pd
import pytest

from marketcore.errors import GateError, InputError
from marketcore.settlement import charges, congestion, settle_day
from tests.settlement.builders import balance, line, loads, paid, quarters, settle, stages, units
from tests.support import market

BUSES = [{"bus": "A"}, {"bus": "B"}]
FLAT = {"mw": {"G": [100], "L": [-100]}, "lmp": 20}


def one_bus(**more):
    return market(**{"generators": units("G"), "loads": loads("L")} | more)


def test_deviations_settle_at_the_real_time_price_for_a_quarter_hour():
    rt = {"mw": {"G": [92, 104, 100, 20], "L": [-92, -104, -100, -20]}, "lmp": [25, 20, 23, 30]}
    tables = settle(one_bus(), FLAT, rt)
    assert paid(tables, "da_energy") == {"G": 2000, "L": -2000}
    assert paid(tables, "rt_energy") == {"G": -630, "L": 630}  # -50 + 20 + 0 - 600
    lines = tables["ledger"].query("resource == 'G' and charge == 'rt_energy'")
    assert lines[["mwh", "price"]].to_numpy().tolist() == [[-2, 25], [1, 20], [-20, 30]]
    assert tables["statements"].query("participant == 'G'")["mwh"].dropna().tolist() == [100, -21]


def test_a_virtual_trade_is_closed_out():
    da = {"mw": {"G": [70], "V": [30], "L": [-100]}, "lmp": 20}
    tables = settle(
        one_bus(virtuals=[{"virtual": "V"}]), da, {"mw": {"G": [100] * 4, "L": [-100] * 4}, "lmp": 15}
    )
    assert (paid(tables, "da_energy")["V"], paid(tables, "rt_energy")) == (600, {"G": 450, "V": -450})


def test_shed_load_sells_its_award_back_at_the_scarcity_price():
    rt = {"mw": {"G": [60, 100, 100, 100], "L": [-60, -100, -100, -100]}, "lmp": [9000, 20, 20, 20]}
    assert paid(settle(one_bus(), FLAT, rt), "rt_energy") == {"G": -90000, "L": 90000}


def test_the_charge_for_dumped_surplus_goes_to_load_and_is_not_rent():
    da = {"mw": {"G": [100], "L": [-80]}, "lmp": -1000, "surplus": {"hub": [20]}}
    tables = settle(one_bus(), da, {"mw": {"G": [100] * 4, "L": [-85] * 4}, "surplus": {"hub": [15] * 4}})
    assert paid(tables, "da_energy") == {"G": -100000, "L": 80000}
    assert (paid(tables, "da_surplus"), paid(tables, "rt_surplus")) == ({"L": 20000}, {"L": -5000})
    assert paid(tables, "congestion_refund") == paid(tables, "unaccounted_energy") == {}


def test_meters_off_dispatch_give_unaccounted_energy_and_balancing_congestion():
    inputs = market(
        buses=BUSES,
        branches=[line("A", "B")],
        generators=units("G", bus="A"),
        loads=loads("L", bus="B"),
        meter={"G": [104] * 4 + [0]},
    )
    tables = settle(inputs, FLAT | {"lmp": {"A": 20, "B": 50}, "energy": 50, "flows": {"AB": [100]}})
    assert paid(tables, "rt_energy") == {"G": 80}
    assert paid(tables, "unaccounted_energy") == {"L": -200}
    assert paid(tables, "balancing_congestion") == {"L": 120}


def test_each_island_prices_its_own_unaccounted_energy():
    inputs = market(
        buses=BUSES,
        generators=units("G", bus="A") + units("H", bus="B"),
        loads=loads("L", bus="A") + loads("M", bus="B"),
        meter={"G": [11] * 4 + [0], "H": [29] * 4 + [0]},
    )
    tables = settle(
        inputs, {"mw": {"G": [10], "L": [-10], "H": [30], "M": [-30]}, "lmp": {"A": 20, "B": 100}}
    )
    assert paid(tables, "unaccounted_energy") == {"L": 20, "M": 60}
    assert paid(tables, "balancing_congestion") == {}


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)])
def test_a_clock_change_settles_every_hour_once(day, hours):
    inputs = one_bus(day=day, settings={"timezone": "America/New_York"}, meter={"L": -101})
    tables = settle(inputs, {"mw": {"G": 100, "L": -100}, "lmp": 20})
    assert paid(tables, "da_energy")["G"] == 2000 * hours
    assert paid(tables, "unaccounted_energy") == {"L": 20 * hours}
    assert tables["ledger"]["interval_start"].nunique() == 4 * hours


def test_look_ahead_rows_do_not_count():
    inputs = one_bus(look_ahead_h=3)
    da, rt = stages(inputs, FLAT)
    rt["prices"] = pd.concat([rt["prices"], rt["prices"].assign(advisory=1, lmp=999.0)])
    rt["dispatch"] = pd.concat([rt["dispatch"], rt["dispatch"].assign(advisory=1, mw=7.0)])
    da["dispatch"].loc[da["dispatch"]["interval_start"] >= inputs.real_time_grid.end, ["mw", "advisory"]] = (
        7,
        1,
    )
    tables = settle_day(inputs, da, rt)
    assert (paid(tables, "da_energy"), paid(tables, "rt_energy")) == ({"G": 2000, "L": -2000}, {})


def test_rounding_has_its_own_line():
    da = {"mw": {"G": [1], "H": [1], "L": [-2]}, "lmp": 10.005}
    tables = settle(one_bus(generators=units("G", "H")), da)
    assert paid(tables, "da_energy") == {"G": 10.01, "H": 10.01, "L": -20.01}
    assert balance(tables, "operator:rounding") == -0.01


@pytest.mark.parametrize(
    ("da", "rt", "account"),
    [
        (
            {"mw": {"G": [100.01], "L": [-100]}},
            {"mw": {"G": quarters(100.01), "L": quarters(-100)}},
            "da_energy",
        ),
        ({}, {"mw": {"G": [100, 100.02, 100, 100], "L": quarters(-100)}}, "rt_energy"),
    ],
)
def test_an_imbalance_is_not_passed_off_as_rounding(da, rt, account):
    with pytest.raises(GateError, match=f"operator:{account} differs by") as error:
        settle(one_bus(), FLAT | da, rt)
    assert len(error.value.faults) == 1


def test_an_account_that_no_charge_pays_out_fails_the_day(monkeypatch):
    monkeypatch.setattr(
        charges, "CHARGES", [c for c in charges.CHARGES if c is not congestion.congestion_refund]
    )
    inputs = market(
        buses=BUSES, branches=[line("A", "B")], generators=units("G", bus="A"), loads=loads("L", bus="B")
    )
    with pytest.raises(GateError, match=r"operator:congestion is left with \$3,000.00"):
        settle(inputs, FLAT | {"lmp": {"A": 20, "B": 50}, "flows": {"AB": [100]}})


@pytest.mark.parametrize("table", ["prices", "dispatch", "costs", "commitment"])
def test_a_missing_result_is_never_read_as_zero(table):
    da, rt = stages(one_bus(), FLAT)
    with pytest.raises(
        GateError, match=rf"real-time {table}, column \w+: no value for '\w+' at 2026-06-11T00:00"
    ):
        settle_day(one_bus(), da, rt | {table: rt[table].iloc[1:]})


def test_a_participant_cannot_take_an_operator_account():
    with pytest.raises(InputError, match=r"loads\.csv, row L, column participant"):
        settle(one_bus(loads=loads("L", participant="operator:rounding")), FLAT)


def test_an_absurd_meter_is_refused_rather_than_overflowing():
    with pytest.raises(InputError, match="rt_energy is too large"):
        settle(one_bus(meter={"G": 1e300}), FLAT)
