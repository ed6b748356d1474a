"""Large networks leave buses with only fixed load out of the programme. That must change no result."""

from dataclasses import replace

import numpy as np
import pytest

from marketcore.checks import pricing_rules
from marketcore.checks.evidence import Evidence
from marketcore.checks.registry import CHECKS
from marketcore.domain.state import case_state
from marketcore.model import builder, sweeps
from marketcore.model.system import balance
from marketcore.stages.mitigated import clear_day_ahead
from tests.stages.support import FirstHours, at, buses, line, unit
from tests.support import market


def meshed(seed, losses, rule="restricted", hours=2):
    """Tight limits and heavy or negative loads, so that load is shed and power dumped where no unit is."""
    rng, names = np.random.default_rng(seed), [f"bus{n}" for n in range(12)]
    ends = [(n, rng.integers(n)) for n in range(1, 12)] + [rng.choice(12, 2, replace=False) for _ in range(7)]
    limit_mw = rng.choice([25, 60, 200], len(ends)) * rng.choice([1, 3])
    branches = [
        line(f"line{n}", (names[a], names[b]), rng.uniform(0.05, 0.3), phase_shift_deg=2 * (n == 12))
        | {"limit_mw": mw, "emergency_limit_mw": 1.3 * mw, "resistance_pu": rng.choice([0.005, 0.02])}
        for n, ((a, b), mw) in enumerate(zip(ends, limit_mw, strict=True))
    ]
    units = [
        unit(f"unit{n}", 90, rng.uniform(20, 26), bus=names[rng.integers(4)], min_mw=30 * (n % 2))
        | {"no_load_cost": 100 * (n % 2)}
        for n in range(6)
    ]
    load_mw = rng.uniform(10, 60, (9, 24)) * rng.choice([1, 1, 1, 2, -2], (9, 1))
    inputs = market(
        settings={
            "network": {"contingencies": "all", "losses": losses},
            "pricing": {"rule": rule},
            "solver": {"gap": 0},
        },
        buses=buses(names),
        branches=branches,
        branch_outages=[{"branch": f"line{n}", "start": at(1), "end": at(2)} for n in (9, 10)],
        generators=units,
        loads=[{"load": f"load{n}", "bus": names[n + 2]} for n in range(9)],
        forecast={f"load{n}": mw.round(3) for n, mw in enumerate(load_mw)},
    )
    return FirstHours(inputs.day, inputs.settings, 0, inputs.seen_by("day-ahead").tables, hours)


def cleared(inputs, monkeypatch, small_buses):
    monkeypatch.setattr(balance, "_SMALL_BUSES", small_buses)
    monkeypatch.setattr(builder, "_models", {})
    tables = clear_day_ahead(inputs, case_state(inputs))
    evidence = Evidence("day-ahead", inputs, tables, {})
    restricted = pricing_rules.as_restricted(evidence)
    faults = [fault for find, on in CHECKS.values() if "day-ahead" in on for fault in find(restricted)]
    faults += [fault for outcome in pricing_rules.outcomes(evidence) for fault in outcome.faults]
    assert not faults, "\n".join(map(str, faults))
    return tables


@pytest.mark.parametrize(
    ("seed", "losses", "rule"),
    [
        (0, False, "restricted"),
        (1, False, "relaxed"),
        (2, True, "restricted"),
        (29, True, "restricted"),
        (3, True, "convex-hull"),
    ],
)
def test_results_equal_those_with_a_row_for_every_bus(seed, losses, rule, monkeypatch):
    inputs = meshed(seed, losses, rule)
    whole, reduced = (cleared(inputs, monkeypatch, small_buses) for small_buses in (12, 0))
    share = 2e-3 if losses else 1e-7
    assert reduced["solves"]["objective"].item() == pytest.approx(
        whole["solves"]["objective"].item(), share / 10
    )
    lmp = whole["prices"]["lmp"].to_numpy()
    assert reduced["prices"]["lmp"].to_numpy() == pytest.approx(lmp, abs=2e-4 + share * abs(lmp).max())
    parts = whole["uplift_parts"]["amount"].to_numpy()
    assert reduced["uplift_parts"]["amount"].to_numpy() == pytest.approx(
        parts, abs=0.05 + share * abs(lmp).max()
    )


@pytest.mark.parametrize(
    "changed", [{}, {"min_mw": 0.0, "no_load_cost": 0.0}], ids=["units", "none to commit"]
)
def test_starting_from_each_hour_alone_changes_no_cost(changed, monkeypatch):
    inputs = meshed(5, losses=False, hours=5)
    inputs = replace(inputs, tables={**inputs.tables, "generators": inputs["generators"].assign(**changed)})
    whole, reduced = (cleared(inputs, monkeypatch, small_buses)["solves"] for small_buses in (12, 0))
    assert reduced["objective"].item() == pytest.approx(whole["objective"].item(), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_sweeps_give_a_sound_day_whose_bound_and_cost_enclose_the_optimum(seed, monkeypatch):
    inputs = meshed(seed, losses=False, hours=6)
    units = inputs["generators"].assign(startup_cost=400.0, min_up_h=2.0)
    inputs = replace(inputs, tables={**inputs.tables, "generators": units})
    best = cleared(inputs, monkeypatch, 12)["solves"]["objective"].item()
    monkeypatch.setattr(builder, "_FEW_ROWS", 0)
    monkeypatch.setattr(sweeps, "_MANY_STATUSES", 0)
    monkeypatch.setattr(sweeps, "_SWEEPS", 4)
    swept = cleared(inputs, monkeypatch, 0)["solves"].iloc[0]
    assert swept["bound"] - 0.01 <= best <= swept["objective"] + 0.01
    assert best - swept["bound"] <= 0.02 * swept["gap_base"]
