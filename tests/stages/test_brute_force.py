"""Commitment against trying every schedule, on small random fleets."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.stages.support import first_hours
from tests.support import market

HOURS, SURPLUS, BACKUP = 4, 1000, 150


def random_unit(rng, name):
    low, span = rng.choice([5, 20, 40]), rng.choice([10, 40, 80])
    status_h = int(rng.choice([-5, -2, -1, 1, 2, 5]))
    return {
        "generator": name,
        "min_mw": low,
        "max_mw": low + span,
        "no_load_cost": rng.choice([0, 100, 400]),
        "startup_cost": rng.choice([0, 200]),
        "shutdown_cost": rng.choice([0, 0, 80]),
        "ramp_mw_per_min": rng.choice([15, 30, 200]) / 60,
        "startup_ramp_mw": low + rng.choice([0, 10, 80]),
        "shutdown_ramp_mw": low + rng.choice([0, 10, 80]),
        "min_up_h": rng.integers(1, 4),
        "min_down_h": rng.integers(1, 4),
        "initial_status_h": status_h,
        "initial_mw": (low + rng.random() * span) * (status_h > 0),
        "blocks": list(
            zip(rng.dirichlet([2, 2]) * (low + span), np.sort(rng.uniform(5, 60, 2)), strict=True)
        ),
        "cold": (rng.integers(2, 5), rng.choice([200, 900])),
    }


def commitment_cost(unit, pattern):
    """None if the pattern breaks a minimum time."""
    online, hours, total = unit["initial_status_h"] > 0, abs(unit["initial_status_h"]), 0
    if online and not pattern[0] and unit["initial_mw"] > unit["shutdown_ramp_mw"]:
        return None
    for now in pattern:
        if now != online:
            if hours < unit["min_up_h" if online else "min_down_h"]:
                return None
            start = unit["cold"][1] if hours >= unit["cold"][0] else unit["startup_cost"]
            total += start if now else unit["shutdown_cost"]
            online, hours = now, 0
        hours += 1
        total += now * unit["no_load_cost"]
    return total


def dispatch_cost(units, patterns, load_mw):
    """Columns for each hour: two blocks for each unit, the backup, and surplus."""
    width = 2 * len(units) + 2
    prices = [price for unit in units for _, price in unit["blocks"]] + [BACKUP, SURPLUS]
    bounds = [(0, mw) for unit in units for mw, _ in unit["blocks"]] + [(0, None)] * 2
    rows, limits = [], []

    def output(index, hour):
        row = np.zeros(HOURS * width)
        row[hour * width + 2 * index : hour * width + 2 * index + 2] = 1
        return row

    def at_most(row, limit):
        rows.append(row)
        limits.append(limit)

    for index, (unit, pattern) in enumerate(zip(units, patterns, strict=True)):
        for hour, now in enumerate(pattern):
            mw, was = output(index, hour), pattern[hour - 1] if hour else unit["initial_status_h"] > 0
            at_most(mw, unit["max_mw"] * now)
            at_most(-mw, -unit["min_mw"] * now)
            if now and was:
                rise, known = (mw - output(index, hour - 1), 0) if hour else (mw, unit["initial_mw"])
                at_most(rise, 60 * unit["ramp_mw_per_min"] + known)
                at_most(-rise, 60 * unit["ramp_mw_per_min"] - known)
            elif now:
                at_most(mw, unit["startup_ramp_mw"])
            elif was and hour:
                at_most(output(index, hour - 1), unit["shutdown_ramp_mw"])
    balance = np.kron(np.eye(HOURS), [1] * (width - 1) + [-1])
    found = linprog(prices * HOURS, rows, limits, balance, load_mw, bounds * HOURS)
    return found.fun if found.success else np.inf


def least_cost(units, load_mw):
    choices = [
        [
            (cost, p)
            for p in product([False, True], repeat=HOURS)
            if (cost := commitment_cost(unit, p)) is not None
        ]
        for unit in units
    ]
    cheapest = min(unit["blocks"][0][1] for unit in units)
    candidates = []
    for choice in product(*choices):
        fixed, patterns = sum(cost for cost, _ in choice), [pattern for _, pattern in choice]
        short_mw = np.maximum(load_mw - np.array([unit["max_mw"] for unit in units]) @ patterns, 0)
        candidates.append(
            (fixed + cheapest * load_mw.sum() + (BACKUP - cheapest) * short_mw.sum(), fixed, patterns)
        )
    best = np.inf
    for at_least, fixed, patterns in sorted(candidates):
        if at_least < best:
            best = min(best, fixed + dispatch_cost(units, patterns, load_mw))
    return best


@pytest.mark.parametrize("seed", range(40))
def test_commitment_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, name) for name in "ABC"]
    load_mw = rng.uniform(0, 180, HOURS)
    inputs = market(
        generators=[{k: v for k, v in unit.items() if k not in ("blocks", "cold")} for unit in units]
        + [{"generator": "backup", "max_mw": 1000, "price": BACKUP}],
        offers=[
            {"resource": u["generator"], "mw": mw, "price": price} for u in units for mw, price in u["blocks"]
        ],
        startup_costs=[
            {"generator": u["generator"], "offline_h": u["cold"][0], "cost": u["cold"][1]} for u in units
        ],
        forecast={"town": load_mw},
    )
    tables = first_hours(inputs, HOURS)
    paid = tables["costs"].filter(like="_cost").to_numpy().sum()
    paid += tables["violations"]["mw"] @ tables["violations"]["penalty_price"]
    expected = least_cost(units, load_mw)
    assert paid == pytest.approx(expected, abs=0.02)
    assert tables["solves"]["objective"].item() == pytest.approx(expected, abs=0.02)
