"""Networks that the real PyPSA builds, exports and optimises."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest

from marketcore import run_day
from tests.imports.support import by_hour, day_ahead, imported, offered_cost, said

HOURS = pd.date_range("2026-06-11", periods=24, freq="h")
WAVE = 0.8 - 0.2 * np.cos(np.arange(24) / 24 * 2 * np.pi + 0.1)


@pytest.fixture(scope="module")
def pypsa():
    if not os.environ.get("MARKETCORE_REQUIRE_PYPSA"):
        pytest.importorskip("pypsa")
    import pypsa

    pypsa.options.general.allow_network_requests = False
    return pypsa


@pytest.fixture
def network(pypsa):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        made = pypsa.Network()
        made.set_snapshots(HOURS)
        yield made


def solve(network):
    options = {"mip_rel_gap": 1e-9, "threads": 1, "output_flag": False}
    assert network.optimize(solver_options=options, io_api="direct", progress=False) == ("ok", "optimal")


def exported(network, folder, **options):
    network.export_to_csv_folder(folder / "network")
    return imported(folder / "network", **options)


def assert_same_prices(prices, network, atol=2e-4):
    lmp = by_hour(prices, "bus", "lmp")
    np.testing.assert_allclose(lmp, network.buses_t.marginal_price[lmp.columns], atol=atol)


def test_a_congested_mesh_of_three_voltages_settles_at_pypsas_cost_and_prices(network, tmp_path):
    add = network.add
    add("Bus", list("ABCDEFG"), v_nom=[380, 380, 380, 220, 220, 110, 110])
    add("Line", "AB", bus0="A", bus1="B", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=500)
    add("Line", "BC", bus0="B", bus1="C", x=21, r=2, s_nom=400, s_max_pu=0.7)
    add("Line", "AC", bus0="A", bus1="C", x=35, r=3, s_nom=900, v_ang_max=3.1)
    add("Line", "DE", bus0="D", bus1="E", type="490-AL1/64-ST1A 220.0", length=80, num_parallel=2, s_nom=150)
    add("Line", "FG", bus0="F", bus1="G", x=6, s_nom=70)
    add("Line", "spare", bus0="A", bus1="B", x=1, s_nom=900, active=False)
    add("Transformer", "AD", bus0="A", bus1="D", x=0.12, s_nom=300, tap_ratio=1.06)
    add("Transformer", "CE", bus0="C", bus1="E", x=0.1, s_nom=250, phase_shift=-1.5, v_ang_max=2)
    add("Transformer", "DF", bus0="D", bus1="F", type="100 MVA 220/110 kV", tap_position=3)
    add("Transformer", "CG", bus0="C", bus1="G", type="160 MVA 380/110 kV")
    add("Link", "AB", bus0="A", bus1="E", p_nom=40, efficiency=0.96)
    add("Link", "back", bus0="G", bus1="B", p_nom=60, p_min_pu=-0.25)
    add("Generator", "coal", bus="A", p_nom=900, p_min_pu=0.1, marginal_cost=21.3, ramp_limit_up=0.04)
    network.generators.loc["coal", "ramp_limit_down"] = 0.04
    add("Generator", "wind", bus="B", p_nom=300, p_max_pu=1.6 - 1.5 * WAVE, marginal_cost=-3.1)
    add("Generator", "gas", bus="C", p_nom=500, marginal_cost=37 + 19 * WAVE)
    add("Generator", "chp", bus="D", p_nom=80, p_min_pu=0.5 * WAVE, marginal_cost=61.7)
    add("Generator", "waste", bus="F", p_nom=30, p_set=20 * WAVE, marginal_cost=7)
    add("Generator", "E", bus="E", p_nom=400, marginal_cost=83.9)
    add("Generator", "G", bus="G", p_nom=300, marginal_cost=117.1)
    add("Generator", "quota", bus="G", p_nom=30, marginal_cost=2, e_sum_max=211)
    efficiency = {"efficiency_store": 0.93, "efficiency_dispatch": 0.91}
    add("StorageUnit", "pump", bus="E", p_nom=25, max_hours=3, marginal_cost=1.2, **efficiency)
    add("StorageUnit", "dam", bus="F", p_nom=20, p_min_pu=0, max_hours=2, inflow=9 * WAVE, **efficiency)
    for bus, peak_mw in {"C": 520, "E": 340, "F": 90, "G": 230}.items():
        add("Load", bus, bus=bus, p_set=peak_mw * WAVE)
    result, _ = exported(network, tmp_path)
    solve(network)

    day = run_day(result.folder, store=tmp_path / "store")
    assert offered_cost({"costs": day.table("costs", "day-ahead")}) == pytest.approx(
        network.objective, abs=0.01
    )
    assert_same_prices(day.table("prices", "day-ahead"), network)
    assert_same_prices(day.table("prices", "reliability"), network)
    assert network.buses_t.marginal_price.round(2).nunique(axis=1).max() == 7
    flows = by_hour(day.table("flows", "day-ahead"), "branch", "mw")
    assert flows["AC"].max() == pytest.approx(np.radians(3.1) * 380**2 / 35)
    assert day.table("ledger")["amount"].sum() == 0
    assert result.not_carried == ("lines: not active: 'spare'.",)


@pytest.mark.parametrize("seed", range(4))
def test_random_networks_clear_to_pypsas_cost_and_prices(network, tmp_path, seed):
    rng, add, count = np.random.default_rng(seed), network.add, 6
    buses, kv = [str(n) for n in range(count)], rng.choice([110.0, 220, 380], count)
    add("Bus", buses, v_nom=kv)
    pairs = [(n, rng.integers(n)) for n in range(1, count)] + [rng.permutation(count)[:2] for _ in range(4)]
    for n, (a, b) in enumerate(pairs):
        ends = {
            "bus0": buses[a],
            "bus1": buses[b],
            "s_nom": rng.uniform(40, 120),
            "s_max_pu": rng.uniform(0.6, 1),
        }
        if kv[a] == kv[b]:
            add("Line", str(n), x=rng.uniform(2e-4, 1e-3) * kv[a] ** 2, **ends)
        else:
            taps = {"tap_ratio": rng.uniform(0.9, 1.1), "phase_shift": rng.uniform(-1, 1)}
            add("Transformer", str(n), x=rng.uniform(0.05, 0.15), **taps, **ends)
    for n in range(3):
        a, b = rng.permutation(buses)[:2]
        shape = {"p_min_pu": rng.choice([-1, -0.4, 0, 0.2]), "efficiency": rng.choice([1, 0.9, 1.05])}
        add("Link", str(n), bus0=a, bus1=b, p_nom=rng.uniform(10, 30), **shape)
    add("Load", buses, bus=buses, p_set=pd.DataFrame(rng.uniform(30, 150, (24, count)), HOURS, buses))
    add("Generator", buses, bus=buses, p_nom=250, marginal_cost=rng.uniform(10, 120, count))
    for n in range(3):
        varying = {"p_max_pu": rng.uniform(0.3, 1, 24), "marginal_cost": rng.uniform(1, 60, 24)}
        add("Generator", f"g{n}", bus=rng.choice(buses), p_nom=90, p_min_pu=rng.uniform(0, 0.2), **varying)
    add("Generator", "kW", bus=rng.choice(buses), p_nom=2e4, sign=1e-3, marginal_cost=rng.uniform(0.02, 0.08))
    add("Store", "store", bus=rng.choice(buses), e_nom=15, e_min_pu=0.2, e_initial=rng.uniform(3, 15))
    add("Bus", "cells", carrier="battery")
    add("Store", "cells", bus="cells", e_nom=40, e_initial=rng.uniform(0, 40))
    add("Link", "charger", bus0="0", bus1="cells", p_nom=12, efficiency=0.95)
    add("Link", "inverter", bus0="cells", bus1="0", p_nom=9, efficiency=0.9, marginal_cost=0.7)
    if seed % 2:  # a solved network's files hold results too
        solve(network)
    result, inputs = exported(network, tmp_path)
    if not seed % 2:
        solve(network)
    tables = day_ahead(inputs)
    assert offered_cost(tables) == pytest.approx(network.objective, abs=0.02)
    assert_same_prices(tables["prices"], network)
    assert all("no bearing" in note or "carriers" in note for note in result.not_carried)


@pytest.mark.parametrize("seed", range(2))
def test_random_committable_fleets_cost_what_pypsa_finds(network, tmp_path, seed):
    rng = np.random.default_rng(seed)
    network.add("Bus", "hub")
    network.add("Load", "town", bus="hub", p_set=420 * WAVE**2 + rng.uniform(0, 40, 24))
    network.add("Generator", "backup", bus="hub", p_nom=500, marginal_cost=150)
    for n in range(4):
        ramp, on = rng.choice([np.nan, 0.3, 0.35]), n % 2
        ends = [0.5, 0.6] + [np.nan] * int(np.isnan(ramp))
        network.add(
            "Generator",
            f"unit{n}",
            bus="hub",
            committable=True,
            p_nom=rng.uniform(80, 140),
            p_min_pu=rng.uniform(0.3, 0.45),
            marginal_cost=rng.uniform(15, 60),
            stand_by_cost=rng.uniform(50, 500),
            start_up_cost=rng.uniform(0, 900),
            shut_down_cost=rng.uniform(0, 200),
            min_up_time=rng.integers(0, 7),
            min_down_time=rng.integers(0, 7),
            up_time_before=on * rng.integers(1, 4),
            down_time_before=(1 - on) * rng.integers(0, 4),
            p_init=rng.choice([np.nan, 70]),
            ramp_limit_up=ramp,
            ramp_limit_down=ramp,
            ramp_limit_start_up=rng.choice(ends),
            ramp_limit_shut_down=rng.choice(ends),
        )
    result, inputs = exported(network, tmp_path)
    solve(network)
    assert network.generators_t.status.diff().abs().sum(axis=None) > 1
    assert offered_cost(day_ahead(inputs)) == pytest.approx(network.objective, abs=0.01)
    assert not result.not_carried


def test_curved_costs_and_demand_that_bids_keep_their_prices(network, tmp_path):
    network.add("Bus", "hub")
    network.add("Load", "town", bus="hub", p_set=370 * WAVE**3)
    network.add("Generator", "curved", bus="hub", p_nom=200, marginal_cost=20, marginal_cost_quadratic=0.05)
    network.add("Generator", "peak", bus="hub", p_nom=500, marginal_cost=55)
    network.add("Generator", "smelter", bus="hub", p_nom=60, sign=-1, p_min_pu=0.2 * WAVE, marginal_cost=-31)
    network.add("Generator", "border", bus="hub", p_nom=40, p_min_pu=-WAVE, marginal_cost=27)
    result, inputs = exported(network, tmp_path)
    solve(network)
    # 20 blocks of 10 MW, over each of which the price rises by $1.
    assert said(result.not_carried, "Quadratic", "$0.5/MWh", "'curved'")
    assert_same_prices(day_ahead(inputs)["prices"], network, atol=0.501)


def test_a_piecewise_cost_becomes_its_blocks(network, tmp_path):
    network.add("Bus", "hub")
    network.add("Load", "town", bus="hub", p_set=290 * WAVE**3)
    network.add("Generator", "peak", bus="hub", p_nom=500, marginal_cost=55)
    network.add("Generator", "steps", bus="hub", p_nom=200, marginal_cost={0: 0, 0.4: 10, 0.7: 25, 1: 40})
    _, inputs = exported(network, tmp_path)
    solve(network)
    tables = day_ahead(inputs)
    assert offered_cost(tables) == pytest.approx(network.objective, abs=0.01)
    assert_same_prices(tables["prices"], network)


def test_a_solved_expansion_over_two_periods_gives_each_periods_fleet(network, tmp_path):
    network.investment_periods = [2030, 2040]
    network.add("Bus", "hub")
    network.add("Load", "town", bus="hub", p_set=np.append(100 * WAVE, 200 * WAVE))
    network.add("Generator", "old", bus="hub", p_nom=150, marginal_cost=30, build_year=2005, lifetime=30)
    new = {"p_nom_extendable": True, "capital_cost": 9, "build_year": 2040, "lifetime": 30}
    network.add("Generator", "new", bus="hub", marginal_cost=10, **new)
    network.optimize(multi_investment_periods=True, solver_options={"output_flag": False}, io_api="direct")
    result, inputs = exported(network, tmp_path)
    assert (str(result.first_day), inputs["generators"]["generator"].tolist()) == ("2030-06-11", ["old"])
    assert said(result.not_carried, "Other investment periods", "2040")
    result, inputs = imported(tmp_path / "network", "2040-06-10")  # a leap year, counted from New Year
    (unit,) = inputs["generators"].itertuples()
    assert (unit.generator, unit.max_mw) == ("new", pytest.approx(200 * WAVE.max()))
    np.testing.assert_allclose(inputs["forecast"]["mw"], 200 * WAVE, atol=1e-6)
    assert said(result.not_carried, "extendable", "p_nom_opt", "'new'")


def test_no_attribute_that_pypsa_has_is_dropped_in_silence(pypsa, network, tmp_path):
    """Each input gets a component of its own, which must differ from the plain one or be named."""
    two_ends = {"bus0": "a", "bus1": "b"}
    plain = {
        "Generator": {"bus": "a", "p_nom": 10, "committable": True, "p_min_pu": 0.1},
        "Load": {"bus": "a", "p_set": 5},
        "StorageUnit": {"bus": "a", "p_nom": 10},
        "Store": {"bus": "a", "e_nom": 10},
        "Line": two_ends | {"x": 0.1, "s_nom": 10},
        "Transformer": two_ends | {"x": 0.1, "s_nom": 10},
        "Link": two_ends | {"p_nom": 10, "p_min_pu": -1},
    }
    network.add("Bus", ["a", "b"])
    changed = []
    for kind, given in plain.items():
        inputs = network.components[kind].defaults.query("status.str.contains('Input')")
        rows = {f"{kind} plain": given}
        for name, attribute in inputs[inputs["type"] != "string"].iterrows():
            value = {"boolean": not given.get(name, attribute["default"]), "int": 3}.get(
                attribute["type"], 0.5
            )
            rows[f"{kind} {name}"] = given | {name: value}
            changed.append((kind, network.components[kind].list_name, name))
        table = pd.DataFrame.from_dict(rows, orient="index")
        table = table.fillna({name: inputs.at[name, "default"] for name in table}).infer_objects()
        network.add(kind, table.index, **table)
    result, day = exported(network, tmp_path)
    notes = [*result.assumed, *result.not_carried]
    idle = next(note for note in notes if "no bearing" in note)

    def rows_of(name):
        found = (table[(table == name).any(axis=1)] for table in day.tables.values() if len(table))
        return [rows.select_dtypes("number").fillna(-1).to_numpy().tolist() for rows in found]

    silent = [
        (kind, name)
        for kind, file, name in changed
        if not said(notes, repr(f"{kind} {name}"))
        and name not in idle.partition(f"{file} (")[2].partition(")")[0].split(", ")
        and rows_of(f"{kind} {name}") == rows_of(f"{kind} plain")
    ]
    assert len(changed) > 150
    # PyPSA itself heeds these only on a row that has a type, or is extendable.
    typed = {
        ("Line", "length"),
        ("Line", "num_parallel"),
        ("Transformer", "num_parallel"),
        ("Transformer", "tap_position"),
    }
    assert {pair for pair in silent if not pair[1].endswith(("_nom_min", "_nom_set"))} == typed
