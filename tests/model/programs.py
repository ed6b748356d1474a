"""Day-ahead programmes of seeded markets, and plain HiGHS to solve them whole."""

import json
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from marketcore.domain.state import case_state
from marketcore.model.builder import model_for
from marketcore.model.market import read_market
from marketcore.model.reach import Physics
from marketcore.readers.pglib_uc import read_pglib_uc
from marketcore.stages.conditions import hourly_conditions
from marketcore.stages.hourly import hourly_spec
from marketcore.stages.state import read_state
from tests.files.uc import random_problem
from tests.support import market


def reserve_market(seed):
    """Units with slow ramps, start-up steps and offers of every kind of reserve."""
    rng = np.random.default_rng(seed)
    units, offers, steps, reserve_offers = [], [], [], []
    products = [("fast", "up", 5), ("slow", "up", 20), ("fall", "down", 5), ("drift", "down", 20)]
    for name in "ABCDEF":
        low, span, status_h = rng.choice([10, 40]), rng.choice([30, 90]), rng.choice([-7, -1, 1, 7, None])
        units.append(
            {
                "generator": name,
                "min_mw": low,
                "max_mw": low + span,
                "no_load_cost": rng.integers(300),
                "startup_cost": rng.integers(200),
                "shutdown_cost": rng.choice([0, 50]),
                "ramp_mw_per_min": rng.choice([0.3, 0.7, 5]),
                "startup_ramp_mw": low + rng.choice([0, 15, 90]),
                "shutdown_ramp_mw": low + rng.choice([0, 15, 90]),
                "min_up_h": rng.integers(7),
                "min_down_h": rng.integers(4),
                "start_time_h": rng.choice([0, 2]),
                "initial_status_h": status_h,
                "initial_mw": status_h and (low + span / 2) * (status_h > 0),
            }
        )
        prices = np.sort(rng.uniform(10, 60, 3))
        offers += [{"resource": name, "mw": (low + span) / 3, "price": price} for price in prices]
        steps += [{"generator": name, "offline_h": h, "cost": 100 * h} for h in (3, 6)]
        reserve_offers += [
            {"resource": name, "product": product, "price": rng.uniform(0, 4), "max_mw": rng.choice([4, 99])}
            for product, _, _ in products
            if rng.random() < 0.7
        ]
    return market(
        generators=units,
        offers=offers,
        startup_costs=steps,
        reserve_offers=reserve_offers,
        reserve_products=[
            {"product": name, "direction": way, "response_min": t, "requirement_mw": 8, "shortage_price": 200}
            for name, way, t in products
        ],
        forecast={"town": 170 + 110 * np.sin(np.arange(24) / 3 + seed)},
        settings={"ordc": {"minimum_mw": 10, "sigma_mw": 15}},
    )


def pglib_market(seed, folder):
    (folder / "uc.json").write_text(json.dumps(random_problem(seed)))
    return read_pglib_uc(folder / "uc.json")


def day_ahead(inputs):
    grid = inputs.hourly_grid
    held = read_market(inputs, grid)
    state, conditions = (
        read_state(case_state(inputs), inputs, held),
        hourly_conditions(inputs, held, "scheduled"),
    )
    physics = Physics(held.fleet, grid, state, conditions)
    return model_for(held, grid), hourly_spec(inputs, held, physics, physics.free())


def optimum(program, whole=True):
    if not whole:
        program = replace(program, integer=np.zeros_like(program.integer))
    found = milp(
        program.cost,
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        integrality=program.integer,
        bounds=Bounds(program.lower, program.upper),
        options={"mip_rel_gap": 0},
    )
    assert found.success
    return found.fun + program.offset
