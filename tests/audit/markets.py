"""A market to work on paper, seeded ones that use every charge, and clearing them into a store."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.schema import schema
from marketcore.domain.settings import Settings
from marketcore.pipeline.request import Request
from marketcore.pipeline.run import run_day
from marketcore.store import open_store
from tests.checks import random_markets as zoned
from tests.stages import random_markets as networked
from tests.stages.support import buses, line, unit
from tests.support import market


def stored(inputs, folder):
    store = open_store(folder)
    run_day(store, Request(inputs))
    return store


def _with(inputs, settings, **rows):
    tables = dict(inputs.tables)
    for name, more in rows.items():
        tables[name] = pd.concat([tables[name], schema(name).frame(pd.DataFrame(more))], ignore_index=True)
    settings = Settings.model_validate(inputs.settings.model_dump() | settings)
    return replace(inputs, settings=settings, tables=tables)


def busy_market(seed, **settings):
    """A random market of the gates' or the stages' tests, with contracts, meters and changed offers."""
    rng = np.random.default_rng(seed)
    inputs = zoned.random_market(seed) if seed % 2 else networked.random_market(seed, network=seed % 4 == 0)
    bus, hub = inputs["buses"]["bus"].tolist(), inputs["hubs"]["hub"][0]
    zone, hours = inputs["buses"]["zone"].dropna().iloc[-1], inputs.hourly_grid.starts
    units = inputs["generators"].query("fixed_output == 0")
    names, products = units["generator"].tolist(), inputs["reserve_products"]["product"].tolist()
    loads = inputs["actual"][inputs["actual"]["resource"] == inputs["loads"]["load"][0]]
    meter = [
        loads.assign(mw=(-loads["mw"] * rng.uniform(0.95, 1.05, len(loads))).round(3)),
        loads.assign(resource=names[1], mw=rng.uniform(0, units["max_mw"].iloc[1], len(loads)).round(1)),
    ]
    contract = {"seller": names[0], "buyer": "Town", "mw": 7.5, "price": 31.27}
    held = {"participant": "Fund", "mw": rng.choice([3.3, 400])}
    return _with(
        inputs,
        {"settlement": {"prices": rng.choice(["ex-ante", "ex-post"]), "lost_opportunity": True}} | settings,
        generators=[
            {"generator": "relief", "bus": bus[1], "participant": "Aggregator", "max_mw": 6}
            | {"demand_response": 1, "season_budget_mwh": 20}
        ],
        self_schedules=[{"resource": "relief", "interval_start": hours[18], "mw": 3}][: rng.integers(2)],
        demand_response_payers=[
            {"generator": "relief", "participant": name, "weight": weight}
            for name, weight in [("Town", 2), ("Mill", 0.7)][: rng.integers(3)]
        ],
        meter=pd.concat(meter),
        rt_offers=[
            {"resource": unit.generator, "mw": unit.max_mw / 2, "price": price, "interval_start": hour}
            for unit in units[:5].itertuples()
            for hour in hours[np.unique(rng.integers(0, 23, 4))]
            for price in np.sort(rng.uniform(20, 400, 2)).round(2)
        ],
        reference_levels=[
            {"generator": name, "price": 12, "no_load_cost": 20, "startup_cost": 50} for name in names
        ],
        ftrs=[
            held | {"ftr": "path", "source": bus[0], "sink": bus[2]},
            held | {"ftr": "back", "source": zone, "sink": hub, "kind": "option"},
            held | {"ftr": "against", "source": bus[3], "sink": bus[1], "mw": 1},
        ],
        bilaterals=[
            contract | {"contract": "swap", "location": hub},
            contract | {"contract": "swap", "location": zone, "interval_start": hours[7], "buyer": "Mill"},
            contract | {"contract": "spot", "location": bus[2], "market": "real-time"},
        ],
        fixed_services=[
            {"contract": "dark", "participant": names[0], "service": "black_start", "daily_payment": 100.005},
            {"contract": "firm", "participant": names[1], "service": "capacity", "mw": 9, "price": 1.11},
            {"contract": "call", "participant": "Aggregator", "service": "demand_response"}
            | {"resource": "relief", "daily_payment": 55.55},
        ],
        mileage_rates=[{"product": name, "price": 0.37, "ratio_per_h": 2.5} for name in products[:2]],
        mileage=[
            {"interval_start": start, "resource": names[0], "product": product, "mw": 1.7}
            for product in products[:1]
            for start in inputs.real_time_grid.starts[::2]
        ],
    )


def paper_market():
    """On a triangle with no congestion, `base` runs at 100 MW and `mid` at 70 MW sets a price of $30.

    `town` takes 150 MW, but 160 MW from 20:00 to 21:00 in real time, which nobody foresees.
    """
    return market(
        settings={
            "network": {"contingencies": "all"},
            "real_time": {"horizon_min": 30},
            "ordc": {"minimum_mw": 10, "sigma_mw": 5},
        },
        buses=buses("abc"),
        branches=[line(ends, ends, limit_mw=200, emergency_limit_mw=250) for ends in ("ab", "bc", "ca")],
        hubs=[{"hub": "middle", "bus": "b"}],
        generators=[
            unit("base", 100, 10, bus="a", min_mw=20, ramp_mw_per_min=2, initial_mw=100),
            unit("mid", 200, 30, bus="b"),
            unit("peak", 50, 60, bus="c", min_mw=10, min_up_h=3, start_time_h=2, initial_status_h=-9),
        ],
        storage=[
            {"storage": "battery", "bus": "c", "charge_mw": 10, "discharge_mw": 10, "max_mwh": 20}
            | {"charge_efficiency": 0.9, "initial_mwh": 0}
        ],
        loads=[{"load": "town", "bus": "c"}, {"load": "mill", "bus": "b"}],
        forecast={"town": 150, "mill": 20},
        actual={"town": [150] * 80 + [160] * 4 + [150]},
        reserve_products=[
            {"product": "reg", "direction": "up", "response_min": 5, "requirement_mw": 5}
            | {"shortage_price": 100}
        ],
        reserve_offers=[{"product": "reg", "resource": "mid", "price": 2}],
        bilaterals=[
            {"contract": "swap", "seller": "base", "buyer": "town", "location": "c", "mw": 10, "price": 35}
        ],
    )
