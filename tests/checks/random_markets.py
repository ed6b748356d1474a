"""Small seeded markets that mix every feature, and a day of them through the stages and gates."""

from datetime import date

import numpy as np

from marketcore.checks import input_gate, output_gate
from marketcore.domain.state import case_state
from marketcore.domain.timegrid import TimeGrid
from marketcore.settlement import settle_day
from marketcore.stages.mitigated import clear_day_ahead, commit_reliability, dispatch_day
from tests.support import market

DAYS = [date(2026, 3, 8), date(2026, 6, 11), date(2026, 11, 1)]  # of 23, 24 and 25 hours
CLOCK = "America/New_York"


def random_market(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def about(low, high, count=None):
        return np.round(rng.uniform(low, high, count), 2)

    def some(rows):
        return [row for row in rows if rng.random() < 0.6]

    day, look_ahead_h = pick(*DAYS), pick(0, 3)
    hours = TimeGrid.for_day(day, CLOCK, 60, look_ahead_h).starts
    generators, offers = [], []
    for n in range(5):
        max_mw, status_h = about(40, 120), pick(None, None, 1, 30, -1, -30)
        min_mw = round(max_mw * pick(0, 0.2, 0.5), 2)
        generators.append({
            "generator": f"G{n}", "bus": pick(*"1234"), "max_mw": max_mw, "min_mw": min_mw,
            "no_load_cost": pick(0, 60), "startup_cost": pick(None, 300), "shutdown_cost": pick(0, 0, 40),
            "ramp_mw_per_min": pick(None, 0.4, 2), "startup_ramp_mw": pick(None, None, min_mw + 5),
            "shutdown_ramp_mw": pick(None, None, min_mw + 5), "min_up_h": pick(0, 1.5, 4),
            "min_down_h": pick(0, 1, 3), "start_time_h": pick(0, 0.5, 2), "must_run": pick(0, 0, 0, 0, 1),
            "initial_status_h": status_h,
            "initial_mw": pick(None, about(min_mw, max_mw)) if (status_h or 0) > 0 else None,
        })  # fmt: skip
        offers += [{"resource": f"G{n}", "mw": max_mw / 2, "price": p} for p in np.sort(about(5, 90, 2))]
    offers += [{"resource": "V", "mw": 10, "price": about(10, 60)}]
    offers += some([{"resource": "G2", "mw": about(0, 60), "price": 33, "interval_start": hours[9]}])
    limit = pick({"reservoir_mwh": 60, "final_mwh": pick(None, 30)}, {"daily_budget_mwh": 150})
    generators += [
        {"generator": "wind", "bus": pick(*"123"), "max_mw": 90, "price": pick(0, -20)},
        {"generator": "roof", "bus": pick(*"1234"), "max_mw": 50, "fixed_output": 1},
        {"generator": "hydro", "bus": pick(*"123"), "max_mw": 30, "min_mw": pick(0, 0, 5), "price": 4}
        | limit,
    ]
    wave = 1 + 0.4 * np.sin(np.arange(28) / 3.8 + about(0, 6))
    forecast = {f"L{bus}": wave * about(20, 110) for bus in "23"} | {"L4": wave * about(-10, 30)}
    forecast |= {"wind": np.maximum(about(-20, 100, 28), 0), "roof": np.maximum(wave - 1, 0) * about(0, 120)}
    products = some([
        {"product": "reg", "direction": "up", "response_min": 5, "requirement_mw": 8},
        {"product": "reg_down", "direction": "down", "response_min": 5, "requirement_mw": 8},
        {"product": "local", "direction": "up", "response_min": 10, "requirement_mw": 15, "zone": "south"},
        {"product": "flex", "direction": "up", "response_min": pick(20, 60), "requirement_mw": 30},
    ])  # fmt: skip
    stores = some([{
        "storage": "S", "bus": pick(*"123"), "discharge_mw": 15, "charge_mw": 12, "max_mwh": 40, "min_mwh": 4,
        "charge_efficiency": 0.9, "discharge_efficiency": 0.95, "discharge_cost": pick(0, 2),
        "final_mwh": pick(None, 30),
    }])  # fmt: skip
    holders = [f"G{n}" for n in range(5)] + ["hydro", "wind"] + [store["storage"] for store in stores]
    ordc = {"minimum_mw": pick(0, 25), "sigma_mw": 20, "mean_mw": pick(0, 5), "margin_sigmas": pick(0, 1)}
    return market(
        day,
        look_ahead_h,
        {"timezone": CLOCK, "ordc": pick(None, ordc, ordc), "solver": {"gap": 0.01}},
        buses=[{"bus": bus, "zone": "north" if bus in "14" else "south"} for bus in "1234"],
        branches=[
            {"branch": ends, "from_bus": ends[0], "to_bus": ends[1], "reactance_pu": about(0.05, 0.2)}
            | {"limit_mw": pick(None, 30, 70), "tap_ratio": pick(1, 1.05), "phase_shift_deg": pick(0, 0, 1)}
            for ends in ["12", "32", "13", *some(["34"])]
        ],
        dc_links=some([{"link": "dc", "from_bus": "1", "to_bus": "4", "limit_mw": 20}]),
        hubs=[{"hub": "H", "bus": "1"}, {"hub": "H", "bus": "4", "weight": 2}],
        generators=generators,
        offers=offers,
        startup_costs=some([{"generator": "G0", "offline_h": 3, "cost": 500}]),
        outages=some(
            [
                {"resource": pick("G0", "G1"), "start": hours[t], "end": hours[t + 2]}
                | {"available_mw": pick(0, 35)}
                for t in (5, 16)
            ]
        ),
        self_schedules=some(
            [{"resource": "G3", "interval_start": hours[t], "mw": about(10, 40)} for t in (1, 11, 12)]
        ),
        storage=stores,
        loads=[{"load": f"L{bus}", "bus": bus} for bus in "234"],
        virtuals=[{"virtual": "V", "bus": "1"}, {"virtual": "D", "bus": "2"}],
        bids=[{"resource": name, "mw": 8, "price": about(20, 120)} for name in ("D", "L3", "L3")],
        forecast=forecast,
        scheduled={name: mw * about(0.8, 1.05) for name, mw in forecast.items()},
        actual={name: np.repeat(mw, 4) * about(0.9, 1.15, 112) for name, mw in forecast.items()},
        inflow={"hydro": about(0, 12, 28)} if "reservoir_mwh" in limit else {},
        reserve_products=[product | {"shortage_price": about(50, 900)} for product in products],
        reserve_offers=some([
            {"product": product["product"], "resource": name, "price": pick(0, 3), "max_mw": pick(None, 10)}
            for product in products for name in holders
        ]),
        ordc_errors=some([{"hour": 18, "mean_mw": 3, "sigma_mw": 30}]),
    )  # fmt: skip


def gated_day(inputs):
    """Yield each stage with its tables and its gates' outcomes."""
    done = {}
    stages = {
        "day-ahead": lambda seen: clear_day_ahead(seen, case_state(seen)),
        "reliability": lambda seen: commit_reliability(seen, done["day-ahead"]),
        "real-time": lambda seen: dispatch_day(
            seen, done["reliability"]["initial_state"], done["reliability"]
        ),
        "settlement": lambda seen: settle_day(seen, done["reliability"], done["real-time"]),
    }
    for stage, compute in stages.items():
        seen = inputs.seen_by(stage)
        tables = compute(seen)
        yield stage, tables, input_gate(stage, seen) + output_gate(stage, seen, tables, done)
        done[stage] = tables
