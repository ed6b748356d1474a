"""The gate passes each rule's prices, and catches errors planted in them."""

from functools import cache

import pytest

from marketcore.checks import pricing_rules
from marketcore.checks.evidence import Evidence
from marketcore.checks.registry import CHECKS
from marketcore.domain.state import case_state
from marketcore.stages.mitigated import clear_day_ahead, commit_reliability, dispatch_day
from tests.pricing.markets import block_loaded, small_market, under
from tests.stages.support import ORDC, unit
from tests.support import column, market


def faults(stage, inputs, tables, **parents):
    """Without the schemas' suites, which take most of a gate's time."""
    evidence = Evidence(stage, inputs, tables, {k.replace("_", "-"): v for k, v in parents.items()})
    restricted = pricing_rules.as_restricted(evidence)
    found = {name: list(find(restricted)) for name, (find, stages) in CHECKS.items() if stage in stages}
    found |= {each.name: each.faults for each in pricing_rules.outcomes(evidence)}
    return {name: str(each[0]) for name, each in found.items() if each}


@pytest.mark.parametrize("rule", ["relaxed", "fast-start", "convex-hull"])
def test_every_feature_with_losses_passes(rule):
    inputs = under(rule, small_market(1, losses=True), 1e-4)
    tables = clear_day_ahead(inputs, case_state(inputs))
    assert tables["pricing_flows"]["loss_mw"].sum() > 1
    assert faults("day-ahead", inputs, tables) == {}


@pytest.mark.parametrize("rule", ["relaxed", "fast-start", "convex-hull"])
def test_the_binding_prices_have_the_ruc_shift_and_the_added_units_standby(rule):
    added = unit("B", 100, 60, min_mw=50, no_load_cost=3000, start_time_h=4, initial_mw=0)
    inputs = market(
        settings={"ordc": ORDC, "pricing": {"rule": rule}},
        generators=[unit("A", 600, 20), added],
        forecast={"town": 450},
        scheduled={"town": 200},
    )
    first = clear_day_ahead(inputs, case_state(inputs))
    tables = commit_reliability(inputs, first)
    assert faults("reliability", inputs, tables, day_ahead=first) == {}
    assert set(tables["pricing_scarcity"]["ruc_shift_mw"]) == {250}
    assert column(tables["pricing_reserves"], "B") == pytest.approx([100] * 24)


def test_real_time_has_a_run_for_each_interval():
    inputs = under("convex-hull", block_loaded([50, 120, 50], settings={"real_time": {"horizon_min": 30}}))
    awards = commit_reliability(inputs, clear_day_ahead(inputs, case_state(inputs)))
    tables = dispatch_day(inputs, awards["initial_state"], awards)
    assert faults("real-time", inputs, tables, reliability=awards) == {}
    fewer = tables | {"pricing_runs": tables["pricing_runs"][1:]}
    assert "no pricing run" in faults("real-time", inputs, fewer, reliability=awards)["pricing_runs"]


@cache
def _day():
    inputs = under("convex-hull", block_loaded([120, 50]))
    return inputs, clear_day_ahead(inputs, case_state(inputs))


def plus(amount, *columns):
    return lambda table: table.assign(**{name: table[name] + amount for name in columns})


@pytest.mark.parametrize(
    ("table", "change", "check"),
    [
        ("prices", plus(1, "lmp", "energy"), "pricing:offer_prices"),
        ("prices", plus(1, "lmp", "energy"), "pricing:uplift"),
        ("restricted_prices", plus(1, "lmp", "energy"), "offer_prices"),
        ("restricted_prices", lambda table: table[1:], "restricted:rows"),
        ("pricing_dispatch", plus(1, "mw"), "pricing:balance"),
        ("pricing_dispatch", lambda table: table[1:], "pricing:rows"),
        ("pricing_commitment", lambda table: table.assign(online=1.0), "pricing:commitments"),
        ("pricing_runs", lambda table: table[:0], "pricing_runs"),
        ("pricing_runs", plus(-50, "bound"), "pricing_runs"),
        ("pricing_runs", plus(50, "duality_gap"), "uplift_parts"),
        ("uplift_parts", plus(1, "amount"), "uplift_parts"),
        ("fixings", lambda table: table[1:], "fixings"),
    ],
)
def test_a_planted_error_is_caught(table, change, check):
    inputs, tables = _day()
    assert check in faults("day-ahead", inputs, tables | {table: change(tables[table])})


def test_the_day_with_no_planted_error_passes():
    assert faults("day-ahead", *_day()) == {}
