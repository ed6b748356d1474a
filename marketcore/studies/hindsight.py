"""What real time cost, beside what it could have cost with the whole day known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.costs import COSTS
from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.mitigation import as_cleared
from marketcore.checks.schedule import Schedule
from marketcore.domain.ordc import Scarcity
from marketcore.domain.order.inputs import in_content_order
from marketcore.errors import UsageError
from marketcore.pipeline.graph import PARENTS
from marketcore.pipeline.results import on_clock
from marketcore.studies import charts
from marketcore.studies.again import with_settings
from marketcore.studies.perfect_dispatch import PerfectDispatch
from marketcore.studies.result import Progress, StudyResult, dollars, result
from marketcore.studies.stored import StoredDay, span_of

CASES = ("real_time", "fixed", "free")
_UNITS = {
    "offered cost": "$",
    "shed load": "MWh",
    "cost of shed load": "$",
    "cost of demand response": "$",
    "other penalties": "$",
    "bid value not obtained": "$",
    "reserve value not obtained": "$",
    "total cost": "$",
    "bound": "$",
    "gap": "$",
}


@dataclass(frozen=True)
class Case:
    """One schedule of a day. Real time's has no bound and no status."""

    schedule: Evidence
    measures: dict[str, float]
    status: str | None = None


def hindsight(
    days: Sequence[StoredDay],
    progress: Progress,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
) -> StudyResult:
    if gap is not None and not 0 <= gap < 1:
        raise UsageError(f"--gap: {gap:g} is not a share from 0 up to 1.")
    if time_limit is not None and not 0 < time_limit < np.inf:
        raise UsageError(f"--time-limit: {time_limit:g} is not a positive number of seconds.")
    solver = {
        name: value for name, value in (("gap", gap), ("time_limit_s", time_limit)) if value is not None
    }
    totals, units, shed = [], [], []
    for day in days:
        inputs = with_settings(day.inputs("real-time"), solver=solver)
        parents = {stage: day.store.results(day.manifests[stage]) for stage in PARENTS["real-time"]}
        cases = with_hindsight(
            Evidence("real-time", inputs, day.store.results(day.manifests["real-time"]), parents), progress
        )
        for name, case in cases.items():
            totals.append({"day": str(day.day), "case": name, **case.measures, "status": case.status})
        units.append(_units(cases))
        shed.append(on_clock(_shed(cases), day.settings.timezone))

    by_day = pd.DataFrame(totals)
    total = by_day.groupby("case")[list(_UNITS)].sum(min_count=1).T[list(CASES)]
    summary = total.rename_axis("measure").reset_index()
    summary.insert(1, "unit", list(_UNITS.values()))
    by_unit = pd.concat(units).groupby("resource").sum()
    moved_mwh = (by_unit["free_mwh"] - by_unit["real_time_mwh"]).abs()
    by_unit = by_unit.loc[moved_mwh.sort_values(ascending=False, kind="stable").index].reset_index()
    tables = {
        "summary": summary,
        "days": by_day.rename(columns=lambda measure: measure.replace(" ", "_")),
        "units": by_unit,
        "shed": pd.concat(shed, ignore_index=True),
    }
    notes = [
        f"The {row.case} solve of {row.day} ended as `{row.status}`, with a gap of {dollars(row.gap)}."
        for row in by_day.dropna(subset="status").query("status != 'optimal'").itertuples()
    ]
    parts = [measure for measure, unit in _UNITS.items() if unit == "$"][:-3]
    most_moved = by_unit.head(charts.MOST_BARS)
    drawn = [
        charts.bars("Cost", "$", parts, {case: total.loc[parts, case] for case in CASES}),
        charts.bars(
            "Output", "MWh", most_moved["resource"], {case: most_moved[f"{case}_mwh"] for case in CASES}
        ),
    ]
    return result(f"Hindsight, {span_of(days)}", _findings(total), notes, tables, drawn)


def with_hindsight(real_time: Evidence, progress: Progress) -> dict[str, Case]:
    """Each case may keep the schedule of the one before it, and does where its solve finds none better."""
    real_time = as_cleared(real_time)
    known = {name: real_time[name] for name in ("initial_state", "commitment", "dispatch")}
    real_time = replace(real_time, inputs=in_content_order(real_time.inputs, known))
    day, perfect = real_time.inputs.day, PerfectDispatch(real_time)
    progress(f"{day}: solving with real time's commitments")
    fixed = perfect.with_fixed_commitments()
    progress(f"{day}: solving with free commitments")
    free = perfect.with_free_commitments()

    scheduled_mw = np.fmin(
        real_time.view(Schedule).mw, np.nan_to_num(real_time.view(Schedule).fleet.self_schedule_mw)
    )
    best = Case(real_time, _measures(real_time, fixed.deployment_price, scheduled_mw))
    cases = {"real_time": best}
    for name, solved in (("fixed", fixed), ("free", free)):
        found = Case(solved.schedule, _measures(solved.schedule, solved.deployment_price, scheduled_mw))
        if solved.keeps_energy and found.measures["total cost"] <= best.measures["total cost"]:
            best = found
        proof = {"bound": solved.bound, "gap": best.measures["total cost"] - solved.bound}
        cases[name] = replace(best, measures=best.measures | proof, status=solved.status)
    return cases


def _measures(evidence: Evidence, deployment_price: Array, scheduled_mw: Array) -> dict[str, float]:
    """The terms of the market's objective. Demand response that deploys by its own schedule costs nothing."""
    step_h, loads, schedule = evidence.grid.step_h, evidence.names("load"), evidence.view(Schedule)
    broken = evidence["violations"]
    penalties = broken["mw"] * broken["penalty_price"] * step_h
    bids = Blocks.read(evidence, "bids", loads).dearest_first()
    bid_value = np.nansum(bids.width_mw * np.maximum(bids.price, 0))
    cost = {
        "offered cost": evidence["costs"][list(COSTS)].to_numpy().sum(),
        "cost of shed load": penalties[broken["kind"] == "shed"].sum(),
        "cost of demand response": ((schedule.mw - scheduled_mw) * deployment_price).sum() * step_h,
        "other penalties": penalties[~broken["kind"].isin(["shed", "reserve"])].sum(),
        "bid value not obtained": (bid_value - bids.area(schedule.column(loads, "bid_mw")).sum()) * step_h,
        "reserve value not obtained": penalties[broken["kind"] == "reserve"].sum()
        + _ordc_value_not_obtained(evidence["scarcity"]) * step_h,
    }
    shed_mwh = schedule.column(loads, "shed_mw").sum() * step_h
    measures = cost | {"shed load": shed_mwh, "total cost": sum(cost.values())}
    return {measure: float(measures.get(measure, np.nan)) for measure in _UNITS}


def _ordc_value_not_obtained(scarcity: pd.DataFrame) -> float:
    """The area under each curve beyond the reserves that were held, in $/h."""
    area = 0.0
    for row in scarcity.itertuples():
        ordc = Scarcity(row.net_voll, row.minimum_mw, row.mean_mw, row.sigma_mw, row.margin_mw)
        for curve, mw in ((ordc.online_curve, row.spin_mw), (ordc.total_curve, row.total_mw)):
            area += float(curve.tail_area(max(mw, row.minimum_mw))) + curve.height * max(
                row.minimum_mw - mw, 0
            )
    return area


def _units(cases: dict[str, Case]) -> pd.DataFrame:
    columns = {}
    for name, case in cases.items():
        schedule = case.schedule.view(Schedule)
        columns[f"{name}_mwh"] = schedule.mw.sum(axis=0) * schedule.grid.step_h
        if name != "fixed":
            columns[f"{name}_starts"] = schedule.starts.sum(axis=0)
    return pd.DataFrame({"resource": schedule.fleet.names, **columns})


def _shed(cases: dict[str, Case]) -> pd.DataFrame:
    """The intervals in which any case sheds load."""
    shed_mw = pd.DataFrame(
        {
            f"{name}_mw": case.schedule["dispatch"].groupby("interval_start")["shed_mw"].sum()
            for name, case in cases.items()
        }
    )
    return shed_mw[(shed_mw > 0).any(axis=1)].reset_index()


def _findings(total: pd.DataFrame) -> list[str]:
    cost, shed_mwh = total.loc["total cost"], total.loc["shed load"]
    findings = [
        f"Not knowing cost {dollars(cost['real_time'] - cost['free'])}: real time's total is "
        f"{dollars(cost['real_time'])}, and perfect dispatch's {dollars(cost['free'])}. "
        f"By the bound, it cost no more than {dollars(cost['real_time'] - total.loc['bound', 'free'])}.",
        "With real time's commitments, dispatch alone could have saved "
        f"{dollars(cost['real_time'] - cost['fixed'])}.",
    ]
    if shed_mwh.round(1).any():
        findings.append(
            f"Real time shed {shed_mwh['real_time']:,.1f} MWh. Hindsight sheds {shed_mwh['fixed']:,.1f} MWh "
            f"with the same commitments, and {shed_mwh['free']:,.1f} MWh with its own."
        )
    return findings
