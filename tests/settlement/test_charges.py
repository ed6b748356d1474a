"""Random days on a meshed network, each account against a formula that settlement does not use."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from marketcore.settlement import settle_day
from tests.settlement.builders import balance, line, loads, paid, results, units
from tests.support import market

BUSES = list("ABCDE")
ENDS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3), (1, 3)]
AT = {"G": 0, "H": 1, "K": 3, "L": 2, "M": 4, "N": 1, "V": 2}
UNITS, LOADS = "GHK", "LMN"


def random_stage(rng, count, shift_factors, virtual):
    """Balanced injections, their flows, and the prices that random shadow prices give."""
    mw = {name: rng.uniform(10, 200, count).round(6) for name in "HK"}
    mw |= {name: -rng.uniform(200, 400, count).round(6) for name in "LM"}
    mw |= {"N": rng.uniform(-30, 20, count).round(6), "V": virtual * rng.uniform(-20, 20, count).round(6)}
    mw["G"] = -sum(mw.values())
    letters = {unit: rng.choice(list("ddurs" if not virtual else "ddus"), count) for unit in UNITS}
    flows = sum(np.outer(shift_factors[:, AT[name]], own) for name, own in mw.items())
    shadow = rng.normal(0, 30, flows.shape) * (rng.random(flows.shape) < 0.2)
    energy = rng.uniform(-20, 300, count).round(4)
    lmp = (energy - shift_factors.T @ shadow).round(4)
    given = {
        "mw": mw,
        "lmp": dict(zip(BUSES, lmp, strict=True)),
        "energy": energy,
        "flows": {str(k): own.round(6) for k, own in enumerate(flows)},
        "commitment": {unit: "".join(own) for unit, own in letters.items()},
        "energy_cost": {unit: (mw[unit] * 170 * (1 if virtual else 0.25)).round(4) for unit in UNITS},
        "reserves": {(unit, "spin", "system"): rng.uniform(-9, 30, count).clip(0).round(6) for unit in UNITS},
        "reserve_prices": {("system", "spin"): rng.uniform(0, 20, count).round(4)},
    }
    return given, flows, shadow


def random_day(seed):
    rng = np.random.default_rng(seed)
    day, hours = [(date(2026, 3, 8), 23), (date(2026, 6, 11), 24), (date(2026, 11, 1), 25)][seed % 3]
    incidence = np.array([np.eye(5)[a] - np.eye(5)[b] for a, b in ENDS])
    weighted = incidence * rng.uniform(5, 20, (len(ENDS), 1))
    shift_factors = weighted @ np.linalg.pinv(incidence.T @ weighted)
    da, rt = random_stage(rng, hours, shift_factors, 1), random_stage(rng, 4 * hours, shift_factors, 0)
    meter = {name: (rt[0]["mw"][name] + rng.normal(0, 2, 4 * hours)).round(3) for name in LOADS}
    inputs = market(
        day=day,
        settings={"timezone": "America/Chicago"},
        buses=[{"bus": bus} for bus in BUSES],
        branches=[line(BUSES[a], BUSES[b], str(k)) for k, (a, b) in enumerate(ENDS)],
        generators=[units(name, bus=BUSES[AT[name]])[0] for name in UNITS],
        loads=[loads(name, bus=BUSES[AT[name]])[0] for name in LOADS],
        virtuals=[{"virtual": "V", "bus": "C"}],
        ftrs=[{"ftr": "F", "participant": "F", "source": "A", "sink": "C", "mw": rng.uniform(0, 900) // 1}],
        meter=meter,
    )
    tables = results(inputs, inputs.hourly_grid, **da[0]), results(inputs, inputs.real_time_grid, **rt[0])
    return inputs, tables, da, rt, rt[0]["mw"] | meter


@pytest.mark.parametrize("seed", range(9))
def test_each_account_holds_what_prices_and_flows_say(seed):
    inputs, stages, (da, da_flows, da_shadow), (rt, *_), meter = random_day(seed)
    tables = settle_day(inputs, *stages)
    ledger = tables["ledger"]

    def total(charge):
        return sum(paid(tables, charge).values())

    def near(value, dollars=0.5):
        return pytest.approx(value, abs=dollars)

    assert not ledger.groupby(["interval_start", "charge"])["amount"].sum().any()
    assert sum(ledger["amount"].abs()) > 10**5
    by_line = ledger.groupby(["participant", "charge"])["amount"].sum().tolist()
    assert tables["statements"]["amount"].tolist() == by_line
    priced = ledger.dropna(subset="price")
    assert (priced["mwh"] * priced["price"] - priced["amount"].astype(float)).abs().max() < 0.005001

    # Rent is shadow price times flow; the meters' imbalance is their sum.
    rent = (da_shadow * da_flows).sum()
    assert balance(tables, "operator:congestion", "congestion_rent") == near(rent)
    assert total("ftr") + total("ftr_shortfall") + total("congestion_refund") == near(rent)
    target = inputs["ftrs"]["mw"][0] * (da["lmp"]["C"] - da["lmp"]["A"]).sum()
    assert total("ftr") + total("ftr_shortfall") == near(min(target, max(rent, 0)))
    assert total("unaccounted_energy") == near(-sum(meter.values()) @ rt["energy"] / 4)
    change = {name: meter[name] - da["mw"][name].repeat(4) for name in AT}
    congestion = sum(change[name] @ (rt["energy"] - rt["lmp"][BUSES[AT[name]]]) for name in AT) / 4
    assert total("balancing_congestion") == near(congestion)
    assert abs(balance(tables, "operator:rounding")) < 0.5

    drawn = np.array([(-meter[name]).clip(0) for name in LOADS])
    da_spin, rt_spin = sum(da["reserves"].values()), sum(rt["reserves"].values())
    cost = (rt_spin - da_spin.repeat(4)) * rt["reserve_prices"]["system", "spin"] / 4
    expected = dict(zip(LOADS, -(drawn / drawn.sum(axis=0)) @ cost, strict=True))
    assert paid(tables, "rt_reserve_cost:spin") == near(expected)
    assert total("da_reserve_cost:spin") == near(-da_spin @ da["reserve_prices"]["system", "spin"])

    # All units are online all day, so reliability's letter gives the pool, unless either stage has an `s`.
    for unit in UNITS:
        bus, spin, loss = BUSES[AT[unit]], (unit, "spin", "system"), {"d": 0, "u": 0, "s": 0}
        for t, letter in enumerate(rt["commitment"][unit]):
            h = t // 4
            pool = "s" if letter == "s" else da["commitment"][unit][h]
            earned = da["mw"][unit][h] * da["lmp"][bus][h]
            earned += da["reserves"][spin][h] * da["reserve_prices"]["system", "spin"][h]
            if pool == "u":
                earned += change[unit][t] * rt["lmp"][bus][t]
                earned += (rt["reserves"][spin][t] - da["reserves"][spin][h]) * rt["reserve_prices"][
                    "system", "spin"
                ][t]
            loss[pool] += (
                rt["energy_cost"][unit][t] if pool == "u" else da["energy_cost"][unit][h] / 4
            ) - earned / 4
        assert paid(tables, "da_make_whole").get(unit, 0) == near(max(loss["d"], 0), 0.0051)
        assert paid(tables, "ruc_make_whole").get(unit, 0) == near(max(loss["u"], 0), 0.0051)
    for name, part in zip(LOADS, drawn.sum(axis=1) / drawn.sum(), strict=True):
        assert paid(tables, "da_uplift").get(name, 0) == near(-part * total("da_make_whole"), 0.01)
    assert set(ledger.query("participant == 'V'")["charge"]) == {"da_energy", "rt_energy"}


def test_the_order_of_rows_changes_no_cent():
    inputs, stages, *_ = random_day(0)

    def shuffled(tables):
        return {name: rows.sample(frac=1, random_state=1) for name, rows in tables.items()}

    again = settle_day(replace(inputs, tables=shuffled(inputs.tables)), *map(shuffled, stages))
    pd.testing.assert_frame_equal(again["ledger"], settle_day(inputs, *stages)["ledger"])
