"""Markets for the pricing rules."""

from dataclasses import replace

import numpy as np

from marketcore.domain.settings import Pricing
from tests.stages.support import buses, line, unit
from tests.support import market

RULES = ("restricted", "relaxed", "fast-start", "convex-hull")


def under(rule, inputs, hull_gap=1e-8):
    pricing = Pricing(rule=rule, hull_gap=hull_gap)
    return replace(inputs, settings=inputs.settings.model_copy(update={"pricing": pricing}))


def parts(tables):
    return tables["uplift_parts"].set_index("part")["amount"].to_dict()


def block_loaded(load_mw, look_ahead_h=0, settings=None, **more):
    """A has 100 MW at $20. B makes 50 MW or nothing, at $40 and $500 an hour: $50 a MWh in all."""
    lumpy = unit("B", 50, 40, min_mw=50, no_load_cost=500, initial_status_h=-9) | more
    return market(
        look_ahead_h=look_ahead_h,
        settings=settings,
        generators=[unit("A", 100, 20), lumpy],
        forecast={"town": load_mw},
    )


def lumpy_unit(rng, name):
    min_mw, online = float(rng.choice([20, 40])), rng.random() < 0.4
    return unit(
        name,
        min_mw + float(rng.choice([30, 60])),
        float(rng.uniform(10, 50)),
        min_mw=min_mw,
        no_load_cost=float(rng.uniform(0, 600)),
        startup_cost=float(rng.uniform(0, 900)),
        ramp_mw_per_min=float(rng.choice([10, 20])) / 60,
        min_up_h=int(rng.integers(1, 4)),
        min_down_h=int(rng.integers(1, 3)),
        start_time_h=float(rng.choice([0, 2])),
        initial_status_h=9 if online else -9,
        initial_mw=min_mw * online,
    )


def small_market(seed, losses=False):
    """Ramps, a store that negative prices tempt, reserves, the ORDC, N-1 and voltage support."""
    rng = np.random.default_rng(seed)
    units = [lumpy_unit(rng, f"unit{i}") | {"bus": bus} for i, bus in enumerate("aabc")]
    ordc = {"minimum_mw": 10, "sigma_mw": 10, "follow_largest_unit": seed % 4 == 3}
    store = {"storage": "S", "bus": "b", "discharge_mw": 15, "charge_mw": 15, "max_mwh": 20}
    return market(
        look_ahead_h=2,
        settings={
            "ordc": ordc if seed % 2 else None,
            "network": {"contingencies": "all", "losses": losses},
            "solver": {"gap": 0.05},
        },
        buses=buses("abc"),
        branches=[
            line(ends, ends, limit_mw=70, emergency_limit_mw=100, resistance_pu=0.01)
            for ends in ("ab", "bc", "ca")
        ],
        generators=[*units, unit("peak", 200, 120, bus="c"), unit("wind", 90, -30, bus="b")],
        storage=[store | {"charge_efficiency": 0.8, "discharge_efficiency": 0.9}],
        loads=[{"load": "town", "bus": "c"}],
        bids=[{"resource": "town", "mw": 10, "price": 45}],
        operator_constraints=[{"constraint": "voltage", "max_mw": 55}],
        constraint_terms=[
            {"constraint": "voltage", "branch": "bc", "coefficient": 1},
            {"constraint": "voltage", "generator": "unit3", "coefficient": -0.25},
        ],
        reserve_products=[
            {
                "product": "up",
                "direction": "up",
                "response_min": 20,
                "requirement_mw": 8,
                "shortage_price": 200,
            }
        ],
        reserve_offers=[{"product": "up", "resource": name, "price": 1} for name in ("unit0", "unit2", "S")],
        forecast={"town": rng.uniform(30, 220, 6), "wind": rng.uniform(0, 90, 6)},
    )
