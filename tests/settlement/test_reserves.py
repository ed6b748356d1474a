import pytest

from marketcore.domain.schema import schema
from marketcore.errors import GateError
from marketcore.explain.explanation import Draft
from marketcore.explain.statement import explain_statement
from tests.settlement.builders import balance, loads, paid, quarters, settle, units
from tests.support import market

SPIN = {"reserves": {("G", "spin", "system"): [20]}, "reserve_prices": {("system", "spin"): 5}}
STORE = [{"storage": "S", "discharge_mw": 50, "charge_mw": 50, "max_mwh": 100}]


def two_loads(**more):
    return market(generators=units("G", "H"), loads=loads("L", "M"), **more)


def test_each_product_settles_in_two_steps_at_its_zones_price():
    da = {
        "mw": {"G": [100], "L": [-75], "M": [-25]},
        "reserves": {("G", "spin", "system"): [20], ("G", "reg", "north"): [10]},
        "reserve_prices": {("system", "spin"): 5, ("system", "reg"): 6, ("north", "reg"): 8},
    }
    rt = {
        "reserves": {("G", "spin", "system"): [20, 20, 12, 12], ("H", "reg", "system"): quarters(10)},
        "reserve_prices": {("system", "spin"): 10, ("system", "reg"): 12, ("north", "reg"): 16},
    }
    tables = settle(two_loads(), da, rt)
    assert (paid(tables, "da_reserve:spin"), paid(tables, "rt_reserve:spin")) == ({"G": 100}, {"G": -40})
    assert (paid(tables, "da_reserve:reg"), paid(tables, "rt_reserve:reg")) == (
        {"G": 80},
        {"G": -160, "H": 120},
    )
    assert paid(tables, "da_reserve_cost:spin") == {"L": -75, "M": -25}
    assert paid(tables, "rt_reserve_cost:reg") == {"L": 30, "M": 10}


def test_cost_follows_the_meter_and_not_the_award():
    inputs = two_loads(meter={"L": [-40] * 4 + [0], "M": [-60] * 4 + [0]})
    tables = settle(inputs, SPIN | {"mw": {"G": [100], "L": [-100]}})
    assert paid(tables, "da_reserve_cost:spin") == {"L": -40, "M": -60}


def test_negative_loads_stores_and_virtual_bids_bear_no_share():
    inputs = two_loads(storage=STORE, virtuals=[{"virtual": "V"}])
    da = SPIN | {"mw": {"G": [100], "L": [-60], "M": [10], "S": [-30], "V": [-20]}}
    rt = {"mw": {"G": quarters(80), "L": quarters(-60), "M": quarters(10), "S": quarters(-30)}}
    assert paid(settle(inputs, da, rt), "da_reserve_cost:spin") == {"L": -100}


def test_an_interval_with_no_load_shares_by_the_days_load():
    tables = settle(two_loads(), SPIN | {"mw": {"G": [0, 10, 40], "L": [0, -10], "M": [0, 0, -40]}})
    assert paid(tables, "da_reserve_cost:spin") == {"L": -20, "M": -80}


@pytest.mark.parametrize("idle", [[], loads("L")])
def test_a_day_with_no_load_leaves_the_cost_unallocated(idle):
    tables = settle(market(generators=units("G"), loads=idle), SPIN)
    assert balance(tables, "operator:unallocated") == -100


def test_a_day_with_nothing_to_settle_has_an_empty_ledger():
    tables = settle(market(generators=units("G")), {})
    assert (len(tables["ledger"]), len(tables["statements"])) == (0, 0)


def test_an_award_with_no_price_fails_the_day():
    with pytest.raises(GateError, match="real-time reserve_prices, column price: no value for 'spin of G'"):
        settle(two_loads(), SPIN, {"reserves": {}, "reserve_prices": {}})


def test_explain_says_why_load_is_paid_for_reserves():
    # 30 MW sell day-ahead at $1. Real time calls 20 MW of them for energy, and prices reserves at $50.
    inputs = market(generators=units("G"), loads=loads("L"))
    da = {"mw": {"G": [70], "L": [-70]}, "reserves": {("G", "spin", "system"): [30]}}
    rt = {"mw": {"G": [90] * 4, "L": [-90] * 4}, "reserves": {("G", "spin", "system"): [10] * 4}}
    tables = settle(
        inputs,
        da | {"reserve_prices": {("system", "spin"): 1}},
        rt | {"reserve_prices": {("system", "spin"): 50}},
    )
    draft = Draft()
    tables["differences"] = schema("differences").frame()
    explain_statement(draft, tables, inputs.real_time_grid, "L", None, None)
    text = " ".join(draft.finish().text.split())
    assert "the cost of spin is a credit of $970.00. Suppliers sold 30 MWh for $30.00" in text
    assert "bought back 20 MWh for $1,000.00 ($50.00/MWh)" in text
