"""Cleared markets with losses, N-1 security, outages and operator constraints.

Settlement works from flows and price differences. The sums here use shadow prices and injections.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from marketcore.checks.evidence import Evidence
from marketcore.checks.registry import CHECKS
from marketcore.domain.schema import schema
from marketcore.domain.state import case_state
from marketcore.settlement import settle_day
from marketcore.stages.day_ahead import clear_day_ahead
from marketcore.stages.mitigated import dispatch_day
from marketcore.stages.reliability import commit_reliability
from tests.settlement.builders import balance, gate_faults, paid
from tests.stages.support import at, buses, line, unit
from tests.support import market


def small_market(seed, **settings):
    rng = np.random.default_rng(seed)
    minutes = settings.get("real_time", {}).get("interval_min", 15)
    forecast = {name: rng.uniform(40, 110, 24).round(1) for name in "LM"}
    return market(
        settings={"network": {"losses": True, "contingencies": "all"}, "real_time": {"horizon_min": 15}}
        | settings,
        buses=buses("abcd"),
        branches=[
            line(
                ends,
                ends,
                rng.uniform(0.1, 0.2),
                resistance_pu=0.02,
                limit_mw=mw,
                emergency_limit_mw=1.3 * mw,
            )
            for ends, mw in zip(["ab", "bc", "ca", "cd", "db"], rng.uniform(60, 110, 5), strict=True)
        ],
        branch_outages=[{"branch": "bc", "start": at(3), "end": at(6)}],
        branch_trips=[{"branch": "db", "start": at(9), "end": at(10)}],
        generators=[
            {"generator": "G", "max_mw": 300, "bus": "a"},
            {"generator": "H", "max_mw": 120, "bus": "b"},
            unit("K", 200, rng.uniform(50, 80), bus="d", min_mw=10, no_load_cost=50),
        ],
        offers=[
            {"resource": name, "mw": mw, "price": price}
            for name, mw, least in (("G", 50, 5), ("H", 20, 25))
            for price in np.sort(rng.uniform(least, least + 20, 6)).round(2)
        ],
        loads=[{"load": "L", "bus": "c"}, {"load": "M", "bus": "d"}],
        operator_constraints=[{"constraint": "volts", "max_mw": rng.uniform(5, 25)}],
        constraint_terms=[
            {"constraint": "volts", "branch": "ab", "coefficient": 0.8},
            {"constraint": "volts", "generator": "K", "coefficient": -0.5},
        ],
        ftrs=[{"ftr": "F", "participant": "F", "source": "a", "sink": "d", "mw": rng.uniform(20, 300)}],
        forecast=forecast,
        actual={
            name: mw.repeat(60 // minutes) + rng.normal(0, 4, 1440 // minutes)
            for name, mw in forecast.items()
        },
    )


def wide(tables, table, key, column):
    return tables[table].query("advisory == 0").pivot(index="interval_start", columns=key, values=column)


def check_accounts(inputs, da, rt, tables):
    assert gate_faults(inputs, tables, da, rt) == []
    hours, times = inputs.real_time_grid.step_h, inputs.real_time_grid.starts
    places = pd.concat([inputs["generators"].set_index("generator"), inputs["loads"].set_index("load")])[
        "bus"
    ]

    def total(*charges):
        return pytest.approx(sum(sum(paid(tables, charge).values()) for charge in charges), abs=1)

    def collected(stage, mw):
        return -(mw * wide(stage, "prices", "bus", "lmp")[places[mw.columns]].to_numpy()).sum().sum()

    def support(stage, mw):
        rows = stage["constraints"].query("advisory == 0 and constraint == 'volts'")
        return (rows.set_index("interval_start")["shadow_price"] * 0.5 * mw["K"]).sum()

    award = wide(da, "dispatch", "resource", "mw")
    mw = wide(rt, "dispatch", "resource", "mw")
    mw.update(inputs["meter"].pivot(index="interval_start", columns="resource", values="mw"))
    change = mw - award.reindex(times, method="ffill")
    assert collected(da, award) == total(
        "ftr", "ftr_shortfall", "congestion_refund", "da_loss_surplus", "da_surplus"
    )
    if len(tables["ex_post_prices"]):
        rt = rt | {name: tables[f"ex_post_{name}"] for name in ("prices", "constraints")}
    assert collected(rt, change) * hours == total(
        "balancing_congestion", "rt_loss_surplus", "unaccounted_energy", "rt_surplus"
    )
    assert -support(da, award) == total("da_constraint_support_cost")
    assert -support(rt, change) * hours == total("rt_constraint_support_cost")
    assert abs(balance(tables, "operator:rounding")) < 1
    if inputs.settings.pricing.rule == "restricted":
        limits = da["constraints"]
        rent = limits["shadow_price"] @ (limits["direction"] * limits["mw"]) + support(da, award)
        assert rent == total("ftr", "ftr_shortfall", "congestion_refund")
        # Marginal losses are twice the average, so the surplus is worth as much as the losses.
        lmp, branches = wide(da, "prices", "bus", "lmp"), inputs["branches"]
        ends = (lmp[branches["from_bus"]].to_numpy() + lmp[branches["to_bus"]].to_numpy()) / 2
        lost = (wide(da, "flows", "branch", "loss_mw")[branches["branch"]] * ends).sum().sum()
        assert sum(paid(tables, "da_loss_surplus").values()) == pytest.approx(lost, rel=0.01)
        assert min(rent, lost) > 100


def clear(inputs):
    first = clear_day_ahead(inputs.seen_by("day-ahead"), case_state(inputs))
    da = commit_reliability(inputs.seen_by("reliability"), first)
    return da, dispatch_day(inputs.seen_by("real-time"), da["initial_state"], da)


def ex_post(inputs, meter):
    chosen = inputs.settings.settlement.model_copy(update={"prices": "ex-post"})
    settings = inputs.settings.model_copy(update={"settlement": chosen})
    return replace(inputs, settings=settings, tables=inputs.tables | {"meter": schema("meter").frame(meter)})


@pytest.mark.parametrize(("seed", "rule"), [(0, "restricted"), (2, "relaxed")])
def test_each_account_holds_what_prices_and_flows_say(seed, rule):
    inputs = small_market(seed, pricing={"rule": rule})
    da, rt = clear(inputs)
    ex_ante = settle_day(inputs.seen_by("settlement"), da, rt)
    check_accounts(inputs, da, rt, ex_ante)

    meter = rt["dispatch"].query("advisory == 0")[["interval_start", "resource", "mw"]]
    same = settle_day(ex_post(inputs, meter).seen_by("settlement"), da, rt)
    pd.testing.assert_frame_equal(same["ledger"], ex_ante["ledger"])
    assert same["ex_post_prices"].equals(rt["prices"].query("advisory == 0").reset_index(drop=True))

    error_mw = np.random.default_rng(seed).normal(0, 30, len(meter)) * (
        np.arange(len(meter)) < len(meter) / 2
    )
    inputs = ex_post(inputs, meter.assign(mw=(meter["mw"] + error_mw).round(3)))
    tables = settle_day(inputs.seen_by("settlement"), da, rt)
    check_accounts(inputs, da, rt, tables)
    assert not tables["ex_post_prices"].equals(same["ex_post_prices"])
    # Moved prices still have the form that the network gives them.
    moved = {name: tables[f"ex_post_{name}"] for name in ("prices", "hub_prices", "constraints")}
    evidence = Evidence("real-time", inputs.seen_by("real-time"), rt | moved, {"reliability": da})
    for check in ("price_parts", "congestion", "loss_prices"):
        assert [str(fault) for fault in CHECKS[check].find(evidence)] == []
