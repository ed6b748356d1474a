"""Losses, outages, constraint support and unused imports, on paper; and the gate on them."""

from decimal import Decimal

import pytest

from marketcore.settlement import settle_day
from tests.settlement.builders import balance, gate_faults, line, loads, paid, quarters, settle, stages, units
from tests.settlement.test_congestion import TRIANGLE, pair, right, triangle
from tests.support import market

# 100 MW flow and 4 are lost. Load pays 98 * 50 and G gets 102 * 20, which leaves 2,860.
LOSSY = {
    "mw": {"G": [102], "L": [-98]},
    "flows": {"AB": [100]},
    "loss_mw": {"AB": [4]},
    "lmp": {"A": 20, "B": 50},
    "energy": 50,
    "loss": {"A": -3},
}


def lossy(**more):
    return pair(branches=[line("A", "B")], ftrs=[right("X", "A", "B", 5)], **more)


def test_rent_comes_from_the_congestion_parts_and_the_rest_is_loss_surplus():
    rt = {"mw": {"G": quarters(81), "L": quarters(-79)}, "flows": {"AB": quarters(80)}}
    inputs = lossy(meter={"G": [83] * 4 + [0]}, settings={"network": {"losses": True}})
    tables = settle(inputs, LOSSY, rt | {"loss_mw": {"AB": quarters(2)}})
    assert balance(tables, "operator:congestion", "congestion_rent") == 100 * 27
    assert paid(tables, "da_loss_surplus") == {"L": 100 * 3 - 4 * 35}
    assert paid(tables, "rt_loss_surplus") == {"L": -20 * 3 + 2 * 35 + 2 * 3}
    assert paid(tables, "balancing_congestion") == {"L": -20 * 27 + 2 * 27}
    assert balance(tables, "operator:rounding") == 0
    assert tables["ftr_funding"].iloc[0].tolist() == ["X", "X", 3240, 540, 2700, pytest.approx(5 / 6)]


def test_a_branch_that_trips_buys_its_flow_back_at_the_islands_prices():
    inputs = market(
        buses=[{"bus": "A"}, {"bus": "B"}],
        branches=[line("A", "B")],
        generators=units("G", bus="A") + units("H", bus="B"),
        loads=loads("L", bus="B"),
        settings={"real_time": {"interval_min": 5}},
    )
    da = {"mw": {"G": [60], "L": [-60]}, "flows": {"AB": [60]}, "lmp": 20}
    mw = {"G": [0] + [60] * 11, "H": [60], "L": [-60] * 12}
    tables = settle(inputs, da, {"mw": mw, "flows": {"AB": mw["G"]}, "lmp": {"A": 20, "B": [80] + [20] * 11}})
    assert paid(tables, "rt_energy") == {"G": -100, "H": 400}
    assert paid(tables, "balancing_congestion") == {"L": -300}


def test_load_pays_constraint_support_which_counts_in_make_whole_and_spares_the_rights():
    terms = [
        {"constraint": "volts", "generator": "H", "coefficient": -0.25},
        {"constraint": "volts", "generator": "H", "coefficient": -0.25},
        {"constraint": "floor", "generator": "H"},
        {"constraint": "volts", "generator": "G", "coefficient": 0.1},
    ]
    inputs = triangle(right("X", "A", "C", 120))
    inputs.tables["constraint_terms"] = market(constraint_terms=terms)["constraint_terms"]
    binding = {("volts", "operator", 1): [8], ("floor", "operator", -1): [3]}
    da = TRIANGLE | {"constraints": binding, "commitment": {"H": "d"}, "energy_cost": {"H": [60 * 40]}}
    rt = {
        "mw": {"G": quarters(60), "H": quarters(90), "L": quarters(-150)},
        "flows": {"AB": quarters(-10), "BC": quarters(80), "AC": quarters(70)},
        "constraints": {("volts", "operator", 1): quarters(20)},
    }
    tables = settle(inputs, da, rt)
    assert paid(tables, "da_constraint_support") == {"H": 60 * 7, "G": -72}
    assert paid(tables, "da_constraint_support_cost") == {"L": -348}
    assert paid(tables, "rt_constraint_support") == {"H": 30 * 10, "G": 30 * 2}
    assert paid(tables, "da_make_whole") == {"H": 60 * (40 - 30 - 7)}
    assert (paid(tables, "ftr"), paid(tables, "ftr_shortfall")) == ({"X": 4800}, {})


def test_unused_imports_fund_a_right_for_the_whole_interface():
    # 60 MW of a 100 MW interface flow, and the zone's curve sets the two sides $12 apart.
    inputs = pair(branches=[line("A", "B")], ftrs=[right("X", "A", "B", 100)])
    da = {
        "mw": {"G": [60], "L": [-60]},
        "flows": {"AB": [60]},
        "lmp": {"A": [20], "B": [32]},
        "energy": [32],
        "scarcity": {"system": 0, "east": [40]},
        "reserve_prices": {("system", "spin"): [5], ("east", "spin"): [17]},
    }
    both = stages(inputs, da, {"scarcity": {"system": 0, "east": quarters(30)}})
    tables = settle_day(inputs, *both)
    assert paid(tables, "da_import_reserve_cost") == {"L": -480}
    assert (paid(tables, "ftr"), paid(tables, "ftr_shortfall")) == ({"X": 1200}, {})
    assert paid(tables, "rt_import_reserve_cost") == {"L": 120}
    assert paid(tables, "balancing_congestion") == {"L": -120}
    assert gate_faults(inputs, tables, *both) == []


def test_the_gate_catches_planted_errors():
    inputs = lossy(settings={"settlement": {"prices": "ex-post"}})
    both = stages(inputs, LOSSY)
    tables = settle_day(inputs, *both)
    assert gate_faults(inputs, tables, *both) == []
    lines, prices, funding = (tables[name] for name in ("ledger", "ex_post_prices", "ftr_funding"))
    for wrong, says in [
        ({"ledger": lines.replace({"charge": {"da_loss_surplus": "congestion_rent"}})}, "rents"),
        ({"ledger": lines.replace({"participant": {"X": "operator:plug"}})}, "is left with 2700.00"),
        ({"ledger": lines.iloc[1:]}, "the charge's lines sum to"),
        ({"ledger": lines.assign(price=lines["price"] + 1)}, "but the LMP is 20"),
        ({"ftr_funding": funding.assign(paid=Decimal("2700.01"))}, "ftr_funding, row X, column paid"),
        ({"ftr_funding": funding.iloc[:0]}, "ftr_funding, row X"),
        ({"ex_post_prices": prices.assign(lmp=prices["lmp"] + 1, energy=51.0)}, "the meters support"),
        ({"ex_post_prices": prices.assign(congestion=1.0)}, "the sum of its parts"),
        ({"ex_post_prices": prices.iloc[1:]}, "is missing"),
    ]:
        assert says in "\n".join(gate_faults(inputs, tables | wrong, *both))
