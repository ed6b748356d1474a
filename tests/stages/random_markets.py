"""Seeded markets that use every feature at once, awkward corners included."""

import numpy as np

from tests.stages.support import at, line
from tests.support import market


def _maybe(rng, chance, value):
    return value if rng.random() < chance else None


def _thermal(rng, name, bus):
    low, span = rng.choice([0, 10, 30]), rng.choice([0, 20, 60, 120], p=[0.05, 0.3, 0.35, 0.3]) + 0.0
    span = span or 20.0 * (low == 0)
    status_h = _maybe(rng, 0.7, rng.choice([-9, -1.5, -0.25, 0.25, 1.5, 9]))
    return {
        "generator": name,
        "bus": bus,
        "min_mw": low,
        "max_mw": low + span,
        "no_load_cost": rng.choice([0, 150]),
        "startup_cost": rng.choice([0, 300]),
        "shutdown_cost": rng.choice([0, 0, 50]),
        "ramp_mw_per_min": _maybe(rng, 0.7, rng.choice([0.2, 1, 4])),
        "startup_ramp_mw": _maybe(rng, 0.3, low + 10),
        "shutdown_ramp_mw": _maybe(rng, 0.3, low + 10),
        "min_up_h": rng.choice([0, 0.75, 2, 5]),
        "min_down_h": rng.choice([0, 0.75, 2, 5]),
        "start_time_h": rng.choice([0, 0.25, 0.5, 3]),
        "must_run": rng.random() < 0.1,
        "initial_status_h": status_h,
        "initial_mw": _maybe(rng, 0.7, low + span * rng.random()) if status_h and status_h > 0 else None,
    }


def _walk(rng, level, count, step):
    return np.maximum(level * (1 + np.cumsum(rng.normal(0, step, count))), 0).round(3)


def _span(rng):
    start = at(0, 15 * int(rng.integers(92)))
    return {"start": start, "end": start + (at(0, int(rng.choice([10, 60, 200]))) - at(0))}


def _with_network(rng, given):
    """Adds N-1 security, losses, outages, trips, an interface and voltage support."""
    branches = [*given["branches"], line("ab2", "ab", 0.3, tap_ratio=1.05), line("bd", "bd", limit_mw=60)]
    branches = [
        branch
        | {
            "resistance_pu": rng.choice([0, 0.01, 0.03]) if n else 0.02,
            "emergency_limit_mw": _maybe(rng, 0.8 if n else 1, 1.2 * branch.get("limit_mw", 80)),
            "contingency": n == 1 or rng.random() < 0.5,
        }
        for n, branch in enumerate(branches[: len(branches) - rng.integers(2)])
    ]
    names, units = [branch["branch"] for branch in branches], [g["generator"] for g in given["generators"]]
    network = {
        "losses": bool(rng.random() < 0.75),
        "contingencies": str(rng.choice(["all", "all", "listed"])),
    }
    return given | {
        "settings": given["settings"] | {"network": network},
        "branches": branches,
        "branch_outages": [{"branch": str(rng.choice(names))} | _span(rng) for _ in range(3)],
        "branch_trips": [{"branch": str(rng.choice(names))} | _span(rng) for _ in range(2)],
        "unit_trips": [
            {"resource": str(rng.choice(units)), "available_mw": rng.choice([0, 0, 25])} | _span(rng)
            for _ in range(2)
        ],
        "operator_constraints": [
            {"constraint": "east", "min_mw": _maybe(rng, 0.7, -40), "max_mw": rng.choice([30, 80])},
            {"constraint": "voltage", "max_mw": rng.choice([-5, 20]), "penalty_price": _maybe(rng, 0.5, 400)},
        ],
        "constraint_terms": [
            {"constraint": "east", "branch": "bc"},
            {"constraint": "east", "branch": "ca", "coefficient": -1},
            {"constraint": "east", "branch": "link"},
            {"constraint": "voltage", "branch": str(rng.choice(names)), "coefficient": 0.8},
            {"constraint": "voltage", "generator": str(rng.choice(units)), "coefficient": -0.5},
            {
                "constraint": "voltage",
                "generator": str(rng.choice(units)),
                "coefficient": rng.choice([-1, 0.3]),
            },
        ],
    }


def random_market(seed, network=False):
    rng = np.random.default_rng(seed)
    look_ahead_h = int(rng.choice([0, 3]))
    hours = 24 + look_ahead_h

    def bus():
        return str(rng.choice(list("abcd")))

    thermal = [_thermal(rng, f"unit{i}", bus()) for i in range(5)]
    hydro = _thermal(rng, "hydro", bus()) | (
        {"reservoir_mwh": 150, "final_mwh": _maybe(rng, 0.5, 100)}
        if rng.random() < 0.5
        else {"daily_budget_mwh": 300}
    )
    others = [
        {
            "generator": "wind",
            "bus": bus(),
            "max_mw": 90,
            "price": -15,
            "ramp_mw_per_min": _maybe(rng, 0.3, 1),
        },
        {"generator": "roofs", "bus": bus(), "max_mw": 30, "fixed_output": 1},
        {"generator": "import", "bus": bus(), "max_mw": 80, "price": 95},
    ]
    offers = [
        {"resource": unit["generator"], "mw": unit["max_mw"] * share, "price": price, "interval_start": start}
        for unit in [*thermal, hydro]
        for start in [None, at(int(rng.integers(24)))]
        for share, price in zip(
            rng.dirichlet([2, 2, 2]), np.sort(rng.uniform(-5, 80, 3)).round(2), strict=True
        )
    ]
    forecast = {
        name: _walk(rng, mw, hours, 0.15)
        for name, mw in {"town": 130, "mill": 70, "wind": 45, "roofs": 12}.items()
    }
    actual = {name: np.repeat(mw[:24], 4) * _walk(rng, 1, 96, 0.02) for name, mw in forecast.items()}
    if rng.random() < 0.4:
        forecast["unit4"] = np.full(hours, thermal[4]["max_mw"])
        actual["unit4"] = np.where(abs(np.arange(96) - rng.integers(96)) < 6, 0, thermal[4]["max_mw"])
    products = [
        {
            "product": "reg_up",
            "direction": "up",
            "response_min": 5,
            "requirement_mw": 4,
            "shortage_price": 300,
        },
        {
            "product": "reg_down",
            "direction": "down",
            "response_min": 5,
            "requirement_mw": 4,
            "shortage_price": 300,
        },
        {
            "product": "local",
            "direction": "up",
            "response_min": 10,
            "requirement_mw": 8,
            "shortage_price": 200,
            "zone": "east",
        },
        {
            "product": "slow",
            "direction": "up",
            "response_min": 60,
            "requirement_mw": 25,
            "shortage_price": 40,
        },
    ]
    holders = [unit["generator"] for unit in thermal] + ["hydro", "wind", "battery"]
    outages = [(str(rng.choice(holders[:6])), at(0, 15 * int(rng.integers(90)))) for _ in range(2)]
    ordc = {
        "minimum_mw": 20,
        "sigma_mw": 15,
        "mean_mw": rng.choice([-5, 0, 5]),
        "margin_sigmas": rng.choice([0, 1]),
    }
    given = dict(  # noqa: C408
        settings={"ordc": _maybe(rng, 0.7, {k: float(v) for k, v in ordc.items()}), "solver": {"gap": 0.01}},
        buses=[{"bus": name, "zone": "east" if name in "cd" else None} for name in "abcd"],
        branches=[
            line(
                ends,
                ends,
                rng.choice([0.1, 0.2]),
                limit_mw=rng.choice([50, 90, 300]),
                phase_shift_deg=_maybe(rng, 0.2, 2),
            )
            for ends in ["ab", "bc", "ca", "cd"][: rng.choice([3, 4, 4])]
        ],
        dc_links=[{"link": "link", "from_bus": "a", "to_bus": "d", "limit_mw": 30}],
        hubs=[{"hub": "middle", "bus": "a", "weight": 2}, {"hub": "middle", "bus": "c"}],
        generators=[*thermal, hydro, *others],
        offers=[*offers, {"resource": "inc", "mw": 15, "price": 35}],
        startup_costs=[{"generator": "unit0", "offline_h": 3, "cost": 500}],
        self_schedules=[
            {"interval_start": at(hour), "resource": "unit1", "mw": thermal[1]["max_mw"]}
            for hour in {*rng.integers(0, 24, 2).tolist()}
        ],
        outages=[
            {
                "resource": name,
                "start": start,
                "end": start + (at(2) - at(0)),
                "available_mw": rng.choice([0, 35]),
            }
            for name, start in outages
        ],
        storage=[
            {
                "storage": "battery",
                "bus": bus(),
                "discharge_mw": 20,
                "charge_mw": 15,
                "max_mwh": 40,
                "min_mwh": 4,
            }
            | {
                "charge_efficiency": 0.9,
                "discharge_efficiency": 0.92,
                "discharge_cost": 1,
                "final_mwh": _maybe(rng, 0.5, 20),
            }
        ],
        loads=[{"load": name, "bus": bus()} for name in ("town", "mill")],
        virtuals=[{"virtual": name, "bus": bus()} for name in ("inc", "dec")],
        bids=[{"resource": "mill", "mw": 15, "price": 60}, {"resource": "dec", "mw": 10, "price": 30}],
        reserve_products=products,
        reserve_offers=[
            {
                "product": product["product"],
                "resource": name,
                "price": rng.choice([0, 2]),
                "max_mw": _maybe(rng, 0.3, 5),
            }
            for product in products
            for name in holders
            if rng.random() < 0.6
        ],
        forecast=forecast,
        scheduled={name: forecast[name] * 0.85 for name in ("town", "wind")},
        actual=actual,
        inflow={"hydro": _walk(rng, 10, hours, 0.2)} if "reservoir_mwh" in hydro else {},
    )
    return market(look_ahead_h=look_ahead_h, **(_with_network(rng, given) if network else given))
