"""Prices from a pricing run are checked against that run, and the dispatch against its own duals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.checks.angles import Network
from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import CENT, MW_TOLERANCE, Cells, Faults, outcome
from marketcore.checks.registry import CHECKS
from marketcore.checks.rows import rows
from marketcore.checks.schedule import Schedule
from marketcore.checks.solves import gap_base
from marketcore.domain.columns import places
from marketcore.domain.gate import GateOutcome
from marketcore.domain.state import needs_commitment
from marketcore.errors import Fault

PRICE_TABLES = ("prices", "hub_prices", "reserve_prices", "constraints")
RUN_TABLES = ("dispatch", "flows", "reserves", "scarcity", "violations")
# The checks that hold whether or not commitments are whole.
RUN_CHECKS = (
    *("balance", "flows", "losses", "line_limits", "emergency_limits", "operator_limits", "penalties"),
    *("loads", "bids", "reserve_offers", "reserve_requirements", "price_parts", "congestion", "loss_prices"),
    *("constraints", "penalty_prices", "bid_prices", "hub_prices", "ordc_curve", "ordc_prices"),
    *("reserve_prices", "reserve_payments"),
)
_SHORTFALLS = ["network", "reserves", "load"]
_ROUNDING = 1e-4  # $/MWh of a price that is the sum of a few published ones
_NUDGE_MW = 2e-3  # the extra load that chooses among prices


def as_restricted(evidence: Evidence) -> Evidence:
    """The stage with the dispatch's own duals for prices, and so without the published prices' uplift."""
    if evidence.tables["pricing_runs"].empty:
        return evidence
    tables = dict(evidence.tables)
    for name in PRICE_TABLES:
        tables[name] = _joined(tables[f"restricted_{name}"], tables[name], ~_has_run(evidence, tables[name]))
    if "uplift" in tables:
        tables["uplift"] = tables["uplift"][:0]
    return replace(evidence, tables=tables)


def as_pricing_run(evidence: Evidence) -> Evidence:
    """The stage with the pricing run for its schedule, wherever that set the published prices."""
    tables = dict(evidence.tables)
    for name in RUN_TABLES:
        own = ~_has_run(evidence, tables[name]) | (tables[name]["advisory"].to_numpy() > 0)
        tables[name] = _joined(tables[f"pricing_{name}"], tables[name], own)
    return replace(evidence, tables=tables, is_pricing_run=True)


def _joined(first: pd.DataFrame, second: pd.DataFrame, chosen: Array) -> pd.DataFrame:
    """All rows of `first`, and then the chosen rows of `second`."""
    return pd.concat([first, second[chosen]], ignore_index=True) if chosen.any() else first


def outcomes(evidence: Evidence) -> list[GateOutcome]:
    found = [outcome("fixings", fixings(evidence)), outcome("pricing_runs", pricing_runs(evidence))]
    hourly = evidence.stage != "real-time"
    if hourly:
        found.append(outcome("uplift_parts", uplift_parts(evidence)))
    if evidence.tables["pricing_runs"].empty:
        return found
    run, restricted = as_pricing_run(evidence), as_restricted(evidence)
    restricted = replace(restricted, tables=evidence.tables | {n: restricted.tables[n] for n in PRICE_TABLES})
    found += [outcome("restricted:rows", rows(restricted)), outcome("pricing:rows", rows(run))]
    if found[-1].faults:
        return found
    found += [outcome(f"pricing:{name}", _of_run(CHECKS[name].find(run))) for name in RUN_CHECKS]
    found.append(outcome("pricing:offer_prices", _of_run(CHECKS["offer_prices"].find(_whole_units(run)))))
    found.append(outcome("pricing:commitments", commitments(run, evidence)))
    if hourly:
        found.append(outcome("pricing:uplift", CHECKS["uplift"].find(evidence)))
    return found


def _has_run(evidence: Evidence, table: pd.DataFrame) -> Array:
    """Which rows come from a solve that has a pricing run."""
    starts = table["interval_start"].to_numpy("datetime64[us]")
    return _solve_has_run(
        evidence, starts - table["advisory"].to_numpy() * evidence.grid.step.to_timedelta64()
    )


def _solve_has_run(evidence: Evidence, solved: Array) -> Array:
    """For solves that begin at these times. An hourly stage has one solve."""
    runs = evidence.tables["pricing_runs"]
    if evidence.stage != "real-time" or runs.empty:
        return np.full(len(solved), not runs.empty)
    return np.isin(solved, runs["interval_start"].to_numpy("datetime64[us]"))


def _priced(evidence: Evidence) -> Array:
    """Intervals by 1: those whose published prices come from a pricing run."""
    grid = evidence.grid
    return np.asarray(_solve_has_run(evidence, grid.utc_starts) & (grid.advisory == 0))[:, None]


def _of_run(faults: Faults) -> Faults:
    """Names the run's own tables. Its ORDC's minimum is the dispatch's, which `commitments` checks."""
    for fault in faults:
        if fault.source != "scarcity" or fault.column != "minimum_mw":
            yield replace(fault, source=f"pricing_{fault.source}") if fault.source in RUN_TABLES else fault


def _shares(evidence: Evidence) -> Array:
    return evidence.array("pricing_commitment", "resource", evidence.names("generator"), "online", np.nan)


def _whole_units(run: Evidence) -> Evidence:
    """The run, with only those units online that are wholly so, and whose ramps the stored rows show."""
    fleet, grid, whole = run.view(Schedule).fleet, run.grid, _shares(run) == 1
    ramps_mw = fleet.ramp_mw, fleet.edge_ramp_mw("startup_ramp_mw"), fleet.edge_ramp_mw("shutdown_ramp_mw")
    all_day = whole[: grid.kept].all(axis=0) & (run.stage != "real-time")
    online = whole & (all_day | (np.min(ramps_mw, axis=0) >= fleet["max_mw"]))
    table = run["commitment"]
    online = online[grid.position(table["interval_start"]), places(table["resource"], fleet.names)]
    changed = {"commitment": table.assign(online=online.astype(int))}
    parents = dict(run.parents)
    if run.stage == "reliability":
        parents["day-ahead"] = parents["day-ahead"] | changed
    return replace(run, tables=run.tables | changed, parents=parents)


def commitments(run: Evidence, evidence: Evidence) -> Faults:
    """The run relaxes only what its rule allows, scales each unit's limits, and keeps the dispatch's ORDC."""
    schedule, priced, share = evidence.view(Schedule), _priced(evidence), _shares(run)
    fleet, settings = schedule.fleet, evidence.inputs.settings
    cells = run.cells("pricing_commitment", "online", fleet.names)
    yield from cells.where(priced & np.isnan(share), "is missing")
    lumpy = needs_commitment(evidence.inputs).to_numpy()
    fast = (fleet["start_time_h"] <= settings.fast_start.start_time_h) & (
        fleet["min_up_h"] <= settings.fast_start.min_up_h
    )
    free = lumpy & (fast | (evidence.stage != "real-time"))
    if settings.pricing.rule in ("restricted", "fast-start"):
        free = free & fast & schedule.online & (settings.pricing.rule == "fast-start")
    yield from cells.equal(share, np.where(free | ~priced, share, schedule.online), "the dispatch's status")
    mw, cells = run.view(Schedule).mw, run.cells("pricing_dispatch", "mw", fleet.names)
    rounding_mw = 1e-3 + 1e-6 * fleet["max_mw"]
    yield from cells.at_least(
        mw, share * fleet["min_mw"], "is {}, below its share's minimum of {}", rounding_mw
    )
    yield from cells.at_most(
        mw, share * fleet["max_mw"], "is {}, above its share's maximum of {}", rounding_mw
    )
    zones = pd.Index(evidence["scarcity"]["zone"].unique())
    found_mw, due_mw = (each.array("scarcity", "zone", zones, "minimum_mw") for each in (run, evidence))
    yield from run.cells("pricing_scarcity", "minimum_mw", zones).equal(found_mw, due_mw, "the dispatch's")


def fixings(evidence: Evidence) -> Faults:
    """Each unit that needs commitment has a dual for the status that the dispatch obeys."""
    schedule, kept = evidence.view(Schedule), evidence.grid.advisory[:, None] == 0
    due = needs_commitment(evidence.inputs).to_numpy() & ~schedule.fleet.fixed & kept
    yield from evidence.cells("fixings", "online", schedule.fleet.names).equal(
        evidence.array("fixings", "resource", schedule.fleet.names, "online", np.nan),
        np.where(due, schedule.online, np.nan),
        "the dispatch's status",
    )


def pricing_runs(evidence: Evidence) -> Faults:
    runs, pricing, grid = evidence["pricing_runs"], evidence.inputs.settings.pricing, evidence.grid
    schedule = evidence.view(Schedule)
    deploys = (schedule.mw * schedule.fleet.demand_response > MW_TOLERANCE).any(axis=1, keepdims=True)
    missing = (deploys | (pricing.rule != "restricted")) & ~_priced(evidence) & (grid.advisory[:, None] == 0)
    yield from evidence.cells("pricing_runs", None).where(missing, "has prices from no pricing run")
    for name in [f"restricted_{name}" for name in PRICE_TABLES] + [f"pricing_{name}" for name in RUN_TABLES]:
        if len(table := evidence[name]):
            yield from evidence.rows(name, None, ~_has_run(evidence, table), "belongs to no pricing run")
    if runs.empty:
        return
    bad = runs["rule"] != pricing.rule
    yield from evidence.rows("pricing_runs", "rule", bad, f"is {{}}, not {pricing.rule}", runs["rule"])
    size, distance = gap_base(runs), runs["objective"] - runs["bound"]
    tolerance = CENT + 1e-6 * size + 1e-8 * runs["objective"].abs()
    bad = (runs["gap"] * size - distance).abs() > tolerance
    cause = "is {}, but the objective and bound give {}"
    yield from evidence.rows("pricing_runs", "gap", bad, cause, runs["gap"], distance / size)
    bad = (runs["status"] == "optimal") & (distance > pricing.hull_gap * size + tolerance)
    cause = f"is optimal at a gap of {{}}, where {pricing.hull_gap:g} was asked for"
    yield from evidence.rows("pricing_runs", "status", bad, cause, distance / size)


def uplift_parts(evidence: Evidence) -> Faults:
    """Total uplift = the dispatch's objective - the Lagrangian dual at the published prices."""
    names, runs = pd.Index(["make_whole", "lost_opportunity", *_SHORTFALLS]), evidence["pricing_runs"]
    found = evidence["uplift_parts"].set_index("part")["amount"].reindex(names, fill_value=0.0)
    expected = found * (not runs.empty)  # the dispatch's own duals leave the operator no shortfall
    expected[names[:2]] = evidence["uplift"][names[:2]].sum()
    cells = Cells("uplift_parts", "amount", names, None)
    yield from cells.equal(found.to_numpy(), expected.to_numpy(), "what the stage's tables give", CENT)
    if runs.empty:
        return
    run, tolerance = runs.iloc[0], _uplift_tolerance(evidence)
    least = np.where(names == "network", -_paid_losses(evidence), 0.0)
    yield from cells.at_least(found.to_numpy(), least, "is {}, below {}", tolerance)
    if pd.isna(run["duality_gap"]):
        yield Fault("pricing_runs", "is empty", column="duality_gap")
    total = Cells("uplift_parts", "amount", ["total"], None)
    most = run["duality_gap"] + run["objective"] - run["bound"]
    if run["rule"] == "convex-hull":
        yield from total.equal(found.sum(), most, "the dispatch's objective less the dual's value", tolerance)
    elif run["rule"] == "relaxed":
        yield from total.at_most(found.sum(), most, "is {}, but the relaxation leaves at most {}", tolerance)


def _paid_losses(evidence: Evidence) -> float:
    """What the network may earn on the dispatch beyond the run, where negative prices make a loss pay.

    Its profit is then convex in the flow, so the run is only its best choice nearby. The most is
    sum(-mean LMP of the branch's ends * r * (dispatch's flow - run's flow)^2).
    """
    network = evidence.view(Network)
    if not network.loss_per_mw2.any():
        return 0.0
    lmp = evidence.array("prices", "bus", evidence.buses, "lmp")
    paid_per_mw2 = np.maximum(-(lmp @ abs(network.branch_ends).T) / 2 * network.loss_per_mw2, 0)
    own_mw, run_mw = (evidence.array(t, "branch", network.branches, "mw") for t in ("flows", "pricing_flows"))
    return float((paid_per_mw2 * (own_mw - run_mw) ** 2)[: evidence.grid.kept].sum())


def _uplift_tolerance(evidence: Evidence) -> float:
    """What rounding of prices and profits, and the choice among equal prices, can move."""
    inputs, kept = evidence.inputs, evidence.grid.kept
    size_mw = inputs["generators"]["max_mw"].sum() + inputs["storage"]["discharge_mw"].sum()
    highest = np.abs(evidence.array("prices", "bus", evidence.buses, "lmp"))[:kept].max(axis=1)
    return float(CENT * len(evidence.resources) + _ROUNDING * size_mw * kept + _NUDGE_MW * highest.sum())
