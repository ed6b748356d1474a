"""Convex hull prices on seeded markets, against theory and against a list of every commitment."""

from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx  # noqa: PT013

from tests.pricing.markets import RULES, lumpy_unit, parts, small_market, under
from tests.stages.support import first_hours, unit
from tests.support import market

HOURS = 4
PEAK_PRICE = 150


def commitments(given):
    """Each status by hour, after the initial one, that keeps the minimum times."""
    for path in product([0, 1], repeat=HOURS):
        path = (int(given["initial_status_h"] > 0), *path)
        changes = [t for t in range(1, HOURS + 1) if path[t] != path[t - 1]]
        least_h = {1: given["min_up_h"], 0: given["min_down_h"]}
        if all(len(set(path[t : t + least_h[path[t]]])) == 1 for t in changes):
            yield path


def least_cost(units, load_mw, domain):
    """With a share of each commitment of each unit. Whole shares are the market, and any shares its hull."""
    model = pyo.ConcreteModel()
    model.share, model.mw = pyo.VarList(domain=domain), pyo.VarList(domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    supply = [model.mw.add() for _ in load_mw]
    cost = PEAK_PRICE * sum(supply)
    for given in units:
        ramp_mw, shares = given["ramp_mw_per_min"] * 60, []
        for path in commitments(given):
            shares.append(share := model.share.add())
            mw = [given["initial_mw"] * share] + [model.mw.add() for _ in load_mw]
            for t in range(1, HOURS + 1):
                step_mw = ramp_mw if path[t] == path[t - 1] else max(ramp_mw, given["min_mw"])
                model.rows.add(mw[t] >= given["min_mw"] * path[t] * share)
                model.rows.add(mw[t] <= given["max_mw"] * path[t] * share)
                model.rows.add(mw[t] - mw[t - 1] <= step_mw * share)
                model.rows.add(mw[t - 1] - mw[t] <= step_mw * share)
                fixed = given["no_load_cost"] * path[t] + given["startup_cost"] * (path[t] > path[t - 1])
                cost = cost + fixed * share + given["price"] * mw[t]
                supply[t - 1] = supply[t - 1] + mw[t]
        model.rows.add(sum(shares) == 1)
    for supplied, mw in zip(supply, load_mw, strict=True):
        model.rows.add(supplied == mw)
    model.cost = pyo.Objective(expr=cost)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0, "threads": 1})
    return pyo.value(cost)


def test_uplift_is_the_duality_gap_of_a_model_that_lists_every_commitment():
    looser = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        units, load_mw = [lumpy_unit(rng, f"unit{i}") for i in range(3)], rng.uniform(60, 170, HOURS)
        inputs = market(generators=[*units, unit("peak", 200, PEAK_PRICE)], forecast={"town": load_mw})
        whole, hull = (least_cost(units, load_mw, domain) for domain in (pyo.Binary, pyo.UnitInterval))
        tables = first_hours(under("convex-hull", inputs), HOURS)
        assert tables["pricing_runs"]["bound"].item() == approx(hull, abs=0.01)
        assert sum(parts(tables).values()) == approx(whole - hull, abs=0.1)
        looser += first_hours(under("relaxed", inputs), HOURS)["pricing_runs"]["bound"].item() < hull - 1
    assert looser, "the relaxation alone would have passed"


@pytest.mark.parametrize("seed", range(4))
def test_convex_hull_uplift_is_the_duality_gap_and_the_least(seed):
    found = {rule: first_hours(under(rule, small_market(seed)), 6) for rule in RULES}
    hull = found["convex-hull"]
    least = sum(parts(hull).values())
    gap = hull["solves"]["objective"].item() - hull["pricing_runs"]["bound"].item()
    assert least == approx(gap, abs=0.5)
    for tables in found.values():
        assert least <= sum(parts(tables).values()) + 0.5
        assert min(parts(tables).values()) >= -0.05
        for name in ("dispatch", "reserves", "flows", "fixings"):
            pd.testing.assert_frame_equal(tables[name], hull[name])
    pd.testing.assert_frame_equal(hull["restricted_prices"], found["restricted"]["prices"])


def test_a_loose_gap_is_reported_and_bounds_the_optimum():
    exact, loose = (
        first_hours(under("convex-hull", small_market(0), gap), 6)["pricing_runs"].iloc[0] for gap in (0, 0.9)
    )
    assert loose["bound"] < exact["objective"] <= loose["objective"] + 1e-6
    assert 0 < loose["gap"] <= 0.9
