"""Dispatches that keep every limit, but cost more than they need."""

import numpy as np
import pytest
from scipy.optimize import linprog

from marketcore.audit.certificate import certificate_outcomes
from marketcore.audit.certificate.moves import Moves
from marketcore.audit.look_ahead import steps_of
from marketcore.checks.evidence import Evidence
from marketcore.checks.gates import result_outcomes
from marketcore.domain.state import case_state
from marketcore.stages.mitigated import clear_day_ahead
from tests.audit.forgery import change
from tests.stages.support import at, unit
from tests.support import market

STORE = {"storage": "S", "charge_mw": 10, "discharge_mw": 10, "max_mwh": 10, "initial_mwh": 0}
STEPS = [unit("A", 100, 10), unit("B", 100, 50)]


def certified(inputs, tables):
    outcomes = certificate_outcomes(steps_of(Evidence("day-ahead", inputs, tables, {})))
    return [(fault.row, fault.size) for found in outcomes for fault in found.faults]


def cleared(**given):
    inputs = market(**given).seen_by("day-ahead")
    tables = clear_day_ahead(inputs, case_state(inputs))
    assert certified(inputs, tables) == []
    return inputs, tables


def redispatched(inputs, tables, *moves):
    """Each move is a resource, an hour, and the changes in its MW and MWh. Costs and profits follow."""
    price = dict(zip(inputs["offers"]["resource"], inputs["offers"]["price"], strict=True))
    tables = {name: rows.copy() for name, rows in tables.items()}
    for name, hour, mw, mwh in moves:
        row, cost = {"interval_start": at(hour), "resource": name}, mw * price.get(name, 0)
        gain = mw * tables["prices"]["lmp"][hour] - cost
        change(row, mw=mw, energy_mwh=mwh)(tables["dispatch"])
        change(row, energy_cost=cost)(tables["costs"])
        change({"resource": name}, profit=gain, best_profit=gain)(tables["uplift"])
    gates = result_outcomes(Evidence("day-ahead", inputs, tables, {}))
    assert [str(fault) for found in gates for fault in found.faults] == []
    return tables


def test_a_unit_that_ramps_late_is_named():
    """A could make 20, 40, 60, 80, 100, 100. It rises 10 MW late, and B's $50 covers for its $10."""
    slow = unit("A", 100, 10, ramp_mw_per_min=1 / 3, initial_mw=0)
    inputs, tables = cleared(generators=[slow, unit("B", 200, 50)], forecast={"L": 150})
    for hour in range(5):
        for name, mw in (("A", -10), ("B", 10)):
            change({"interval_start": at(hour), "resource": name}, mw=mw)(tables["dispatch"])
    ((row, dollars),) = certified(inputs, tables)
    assert row.endswith(" A")
    assert 400 <= dollars <= 5 * 10 * 40


def test_a_store_that_sits_out_a_spread_is_named():
    inputs, tables = cleared(generators=STEPS, storage=[STORE], forecast={"L": [50, 150, 50]})
    assert tables["dispatch"].query("resource == 'S'")["mw"].tolist()[:2] == [-10, 10]
    idle = redispatched(
        inputs, tables, ("S", 0, 10, -10), ("A", 0, -10, 0), ("S", 1, -10, 0), ("B", 1, 10, 0)
    )
    ((row, dollars),) = certified(inputs, idle)
    assert (row[-1], dollars) == ("S", pytest.approx(10 * (50 - 10)))


def test_water_used_in_a_cheap_hour_is_named():
    dam = unit("H", 10, 0, daily_budget_mwh=10)
    inputs, tables = cleared(generators=[*STEPS, dam], forecast={"L": [50, 150, 50]})
    early = redispatched(
        inputs, tables, ("H", 0, 10, -10), ("A", 0, -10, 0), ("H", 1, -10, 0), ("B", 1, 10, 0)
    )
    ((row, dollars),) = certified(inputs, early)
    assert (row[-1], dollars) == ("H", pytest.approx(10 * (50 - 10)))


def test_reserve_withheld_below_its_price_is_named():
    """A's 5 MW at $1 and 5 MW of B's at $4 meet the requirement, so A earns $3 on each."""
    product = {"product": "reg", "direction": "up", "response_min": 5, "requirement_mw": 10}
    offers = [{"resource": "A", "price": 1, "max_mw": 5}, {"resource": "B", "price": 4}]
    inputs, tables = cleared(
        generators=STEPS,
        forecast={"L": 50},
        reserve_products=[product | {"shortage_price": 99}],
        reserve_offers=[{"product": "reg"} | offer for offer in offers],
    )
    for name, mw in (("A", -2), ("B", 2)):
        change({"interval_start": at(3), "resource": name}, mw=mw)(tables["reserves"])
    assert certified(inputs, tables) == [("2026-06-11T03:00+00:00 A reg", pytest.approx(2 * 3))]
    change({"interval_start": at(5), "product": "reg"}, price=100)(tables["reserve_prices"])
    assert ("2026-06-11T05:00+00:00 reg", pytest.approx(104 - 99)) in [
        (row.replace("system ", ""), size) for row, size in certified(inputs, tables)
    ]


def test_a_store_that_was_kept_from_burning_energy_may_rest_at_a_negative_price():
    full = STORE | {"initial_mwh": 10, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    inputs, tables = cleared(generators=[unit("W", 100, -20)], storage=[full], forecast={"L": [0]})
    assert set(tables["fixings"]["resource"]) == {"S"}
    assert certified(inputs, tables | {"fixings": tables["fixings"][:0]})


@pytest.mark.parametrize("seed", range(3))
def test_a_gain_is_found_exactly_where_a_linear_programme_finds_one(seed):
    rng, seen = np.random.default_rng(seed), set()
    for _ in range(15):
        limits, slack = rng.integers(-1, 2, (5, 4)), rng.choice([0.0, 0.0, 0.0, 2.0], 5)
        (up, down), gain = rng.choice([0.0, 3.0], (2, 4)), rng.integers(-3, 4, 4) * 1.0
        moves = Moves()
        numbers = moves.quantity("x", up, down, gain, gain)
        moves.limit(slack, *((limits[:, n], np.full(5, numbers[n])) for n in range(4)))
        best = -linprog(-gain, limits, slack, bounds=list(zip(-down, up, strict=True))).fun
        gains = [found.per_h for found in moves.gains()]
        assert bool(gains) == (best > 1e-6)
        assert all(0 < each <= best + 1e-6 for each in gains)
        seen.add(bool(gains))
    assert seen == {True, False}
