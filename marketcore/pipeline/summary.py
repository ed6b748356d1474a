"""A day's headline figures, from the store alone. Every value is plain JSON."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from marketcore.domain.case import Stage, first_stage
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.pipeline.results import read_table
from marketcore.pipeline.run import StageRun
from marketcore.store import Store
from marketcore.store.lineage import why_stale
from marketcore.store.manifest import Manifest
from marketcore.store.sources import held_intervals

Figures = dict[str, Any]
_CLEARING: tuple[Stage, ...] = ("day-ahead", "reliability", "real-time")


def summarise(store: Store, runs: Mapping[Stage, StageRun]) -> Figures:
    day = {stage: run.manifest for stage, run in runs.items()}
    basis = day["day-ahead"].basis
    stages: dict[Stage, Figures] = {
        stage: {
            "revision": run.manifest.revision,
            "published": run.published,
            "seconds": run.manifest.seconds,
        }
        for stage, run in runs.items()
    }
    violations = []
    for stage in _CLEARING:
        stages[stage] |= _clearing(store, day[stage])
        for table in ("violations", "plan_violations"):
            violations += _violations(store, day[stage], table) if table in day[stage].results else []
    uplift = read_table(store, day["reliability"], "uplift")
    following = store.latest(basis.market, basis.day + timedelta(days=1))
    return {
        "market": basis.market,
        "day": basis.day.isoformat(),
        "timezone": basis.settings["timezone"],
        "store": store.location,
        "start": {stage: start.mode for stage in _CLEARING if (start := day[stage].basis.start)},
        "stages": stages,
        "ruc": _ruc(store, day["reliability"]),
        "replans": _replans(store, day["real-time"]),
        "uplift": {name: round(float(uplift[name].sum()), 2) for name in ("uplift", "make_whole")},
        "violations": violations,
        "settlement": _settlement(store, day["settlement"]),
        "next_day_stale": any(why_stale(manifest, following, day) for manifest in following.values()),
        "held_intervals": [
            start.astimezone(ZoneInfo(basis.settings["timezone"])).isoformat()
            for start in held_intervals(day["real-time"].sources)
        ],
        "submissions": sorted({s.submission for m in day.values() for s in m.sources if s.submission}),
        "late_inputs": [
            {"stage": stage, "table": source.table, "outcome": source.late}
            for stage, manifest in day.items()
            for source in manifest.sources
            if source.late and first_stage(source.table) == stage
        ],
        "assumptions": list(day["day-ahead"].assumptions),
    }


def _clearing(store: Store, manifest: Manifest) -> Figures:
    solves, prices = read_table(store, manifest, "solves"), read_table(store, manifest, "prices")
    costs = read_table(store, manifest, "costs").drop(columns=["interval_start", "resource"])
    loads = read_table(store, manifest, "loads").rename(columns={"load": "resource"})
    dispatch = read_table(store, manifest, "dispatch")[["interval_start", "resource", "mw"]]
    served = dispatch.merge(loads[["resource", "bus"]]).merge(prices[["interval_start", "bus", "lmp"]])
    mw = (-served["mw"]).clip(lower=0)
    mean = (mw * served["lmp"]).sum() / mw.sum() if mw.sum() else prices["lmp"].mean()
    return {
        "cost": round(float(costs.to_numpy().sum()), 2),
        "gap": float(solves["gap"].max()),
        "time_limited_solves": int((solves["status"] == "time_limit").sum()),
        "unproven_solves": int((solves["status"] == "unproven").sum()),
        "mean_lmp": round(float(mean), 4),
        "min_lmp": float(prices["lmp"].min()),
        "max_lmp": float(prices["lmp"].max()),
        "scarcity": _scarcity(store, manifest),
    }


def _scarcity(store: Store, manifest: Manifest) -> Figures | None:
    curve, prices = read_table(store, manifest, "scarcity"), read_table(store, manifest, "reserve_prices")
    spin = prices[prices["product"] == "spin"]
    if curve.empty or spin.empty:
        return None
    peak = spin.loc[spin["price"].idxmax()]
    return {
        "max_spin_price": float(peak["price"]),
        "at": peak["interval_start"].isoformat(),
        "min_reserve_mw": float(curve.loc[curve["zone"] == "system", "total_mw"].min()),
    }


def _ruc(store: Store, manifest: Manifest) -> Figures:
    commitment = read_table(store, manifest, "commitment")
    added = commitment[commitment["source"] == "reliability"]
    return {
        "added_hours": {str(unit): int(hours) for unit, hours in added.groupby("resource").size().items()},
        "max_ruc_mw": float(read_table(store, manifest, "ruc")["ruc_mw"].max()),
    }


def _replans(store: Store, manifest: Manifest) -> list[Figures]:
    calls = read_table(store, manifest, "calls")
    return [
        {
            "at": plan.planned_at.isoformat(),
            "cause": plan.cause,
            "name": None if pd.isna(plan.name) else plan.name,
            "called": calls.loc[calls["planned_at"] == plan.planned_at, "resource"].unique().tolist(),
        }
        for plan in read_table(store, manifest, "replans").itertuples()
    ]


def _violations(store: Store, manifest: Manifest, table: str) -> list[Figures]:
    basis = manifest.basis
    step_min = basis.settings["real_time"]["interval_min"] if basis.stage == "real-time" else HOUR_MIN
    return [
        {
            "stage": basis.stage,
            "table": table,
            "kind": kind,
            "names": sorted(set(rows["name"])),
            "mwh": round(float(rows["mw"].sum()) * step_min / HOUR_MIN, 6),
            "intervals": int(rows["interval_start"].nunique()),
            "first": rows["interval_start"].min().isoformat(),
        }
        for kind, rows in read_table(store, manifest, table).groupby("kind")
    ]


def _settlement(store: Store, manifest: Manifest) -> Figures:
    ledger = read_table(store, manifest, "ledger")
    of_operator = ledger["participant"].str.startswith("operator:")
    net = ledger[~of_operator].groupby("participant")["amount"].sum()
    changed = read_table(store, manifest, "differences")
    return {
        "differences": len(changed) if "differences" in manifest.results else None,
        "lines": len(ledger),
        "sum": _dollars(ledger["amount"]),
        "paid_to_participants": _dollars(net[net > 0]),
        "paid_by_participants": _dollars(-net[net < 0]),
        "operator": {
            name: _dollars(rows["amount"]) for name, rows in ledger[of_operator].groupby("participant")
        },
    }


def _dollars(amounts: pd.Series) -> float:
    return float(amounts.sum())  # summed in exact cents first
