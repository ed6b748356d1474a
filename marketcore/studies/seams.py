"""The day-ahead market cleared blind to a neighbour's limits."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.errors import UsageError
from marketcore.model.constraints import read_constraints
from marketcore.network.dc import Network
from marketcore.network.topology import Configurations, Topology
from marketcore.pipeline.results import on_clock
from marketcore.readers.findings import listing, suggestion
from marketcore.stages.conditions import branches_out, spread
from marketcore.studies import charts
from marketcore.studies.again import clear, day_ahead_inputs, kept, with_tables
from marketcore.studies.money import gap_dollars, offered_cost
from marketcore.studies.result import (
    Progress,
    StudyResult,
    beside_gap,
    per_mwh,
    result,
    side_by_side,
)
from marketcore.studies.stored import StoredDay, span_of

_OVER_MW = 1e-3


def seams(
    days: Sequence[StoredDay],
    progress: Progress,
    *,
    neighbours: Sequence[str] = (),
    limits: Sequence[str] = (),
) -> StudyResult:
    totals, overloads, prices, ignored = [], [], [], set[str]()
    for day in days:
        inputs = day_ahead_inputs(day)
        ignored |= (unseen := _left_out(inputs, neighbours, limits))
        progress(f"{day.day}: clearing without the neighbour's limits")
        full = day.store.results(day.manifests["day-ahead"])
        blind = clear("day-ahead", _without(inputs, unseen), day.start("day-ahead"), {})
        over = {"full": _overloads(inputs, full, unseen), "blind": _overloads(inputs, blind, unseen)}
        totals.append(
            side_by_side({"full": _totals(full, over["full"]), "blind": _totals(blind, over["blind"])})
        )
        overloads.append(on_clock(over["blind"], day.settings.timezone))
        rows = kept(full, "prices").merge(kept(blind, "prices"), on=["interval_start", "bus"])
        prices.append(rows.merge(inputs["buses"]).rename(columns={"lmp_x": "full", "lmp_y": "blind"}))

    summary = pd.concat(totals).groupby(["measure", "unit"], sort=False, as_index=False).sum()
    summary["change"] = summary["blind"] - summary["full"]
    hours, errors = (
        pd.concat(overloads, ignore_index=True),
        _price_errors(pd.concat(prices, ignore_index=True)),
    )
    by_limit = hours.groupby(["limit", "kind"], as_index=False).agg(
        hours=("over_mw", "size"), over_mwh=("over_mw", "sum"), most_over_mw=("over_mw", "max")
    )
    by_limit = by_limit.sort_values("over_mwh", ascending=False)
    cost, gap = (summary.set_index("measure").loc[name] for name in ("offered cost", "gap"))
    widest, worst = max(gap["full"], gap["blind"]), errors.iloc[0]
    findings = [
        f"The blind schedule overloads {by_limit['limit'].nunique()} of the {len(ignored)} limits left out, "
        f"in {hours['interval_start'].nunique()} hours, by up to {hours['over_mw'].max():,.1f} MW."
        if len(hours)
        else "The blind schedule overloads none of the limits left out.",
        f"It seems to cost {beside_gap(cost['change'], widest)}.",
        f"Its prices are off by {per_mwh(errors['mean_absolute_error'].mean())} on average, and most at bus "
        f"{worst['bus']}: by {per_mwh(worst['mean_absolute_error'])}."
        if worst["mean_absolute_error"]
        else "Its prices are the same.",
    ]
    tables = {"summary": summary, "overloads": by_limit, "price_errors": errors, "overloaded_hours": hours}
    shown, over = errors.sort_values(["zone", "mean_error"]), by_limit.head(charts.MOST_BARS)
    drawn = [
        charts.bars(
            "Mean price error, blind less full", "$/MWh", shown["bus"], {"error": shown["mean_error"]}
        )
    ]
    if len(over):
        names = over["limit"] + " (" + over["kind"] + ")"
        drawn.append(charts.bars("Largest overload", "MW", names, {"overload": over["most_over_mw"]}))
    notes = [f"Left out: {listing(sorted(ignored))}."]
    return result(f"Seams, {span_of(days)}", findings, notes, tables, drawn)


def _left_out(inputs: DayInputs, neighbours: Sequence[str], limits: Sequence[str]) -> set[str]:
    """The named limits, and those that lie wholly among the neighbours. Both sides see a tie line."""
    zone, branches, terms = (
        inputs["buses"].set_index("bus")["zone"],
        inputs["branches"],
        inputs["constraint_terms"],
    )
    zones, known = sorted(zone.dropna().unique()), {*branches["branch"], *terms["constraint"]}
    choice = f"The zones are: {listing(zones)}." if zones else "The case has no zones."
    if not neighbours and not limits:
        raise UsageError(f"Give --neighbour with a zone, or --limit with a branch or constraint. {choice}")
    if unknown := [name for name in neighbours if name not in zones]:
        raise UsageError(f"There is no zone {unknown[0]!r}. {choice}")
    if unknown := [name for name in limits if name not in known]:
        raise UsageError(
            f"There is no branch or operator constraint {unknown[0]!r}{suggestion(unknown[0], known)}"
        )
    abroad, units = zone.index[zone.isin(neighbours)], inputs["generators"]
    inside = branches[branches["from_bus"].isin(abroad) & branches["to_bus"].isin(abroad)]
    theirs = terms["branch"].isin(inside["branch"])
    theirs |= terms["generator"].isin(units.loc[units["bus"].isin(abroad), "generator"])
    whole = theirs.groupby(terms["constraint"]).all()
    limited = inside.dropna(subset=["limit_mw", "emergency_limit_mw"], how="all")["branch"]
    if not (found := {*limited, *whole.index[whole], *limits}):
        raise UsageError(f"No limit lies wholly within {listing(neighbours)}. Name one with --limit.")
    return found


def _without(inputs: DayInputs, names: Collection[str]) -> DayInputs:
    """The branches still carry their flows. A zonal ORDC goes with its interface."""
    branches = inputs["branches"].copy()
    branches.loc[branches["branch"].isin(names), ["limit_mw", "emergency_limit_mw"]] = np.nan
    naming = {
        "operator_constraints": "constraint",
        "constraint_terms": "constraint",
        "ordc_zones": "interface",
    }
    rest = {table: inputs[table][~inputs[table][column].isin(names)] for table, column in naming.items()}
    return with_tables(inputs, branches=branches, **rest)


def _overloads(inputs: DayInputs, tables: Tables, names: Collection[str]) -> pd.DataFrame:
    """Each hour in which one of these limits is broken. A branch's worst contingency stands for all."""
    grid = inputs.hourly_grid.window(0, *[inputs.hourly_grid.kept] * 2)
    network, sums = Network.read(inputs), read_constraints(inputs)
    branches = network.branches
    flow_mw, link_mw = (
        spread(tables["flows"], each.names, grid, key="branch") for each in (branches, network.links)
    )
    output_mw = spread(tables["dispatch"], inputs["generators"]["generator"].to_numpy(object), grid)
    sum_mw = sums.on_branch @ flow_mw + sums.on_link @ link_mw + sums.on_unit @ output_mw
    normal = (
        (branches.names, "line", abs(flow_mw) - branches.limit_mw[:, None]),
        (sums.names, "constraint", np.maximum(sum_mw - sums.max_mw[:, None], sums.min_mw[:, None] - sum_mw)),
    )
    rows = [
        (hour, limits[n], kind, None, over_mw[n, hour])
        for limits, kind, over_mw in normal
        for n, hour in np.argwhere(over_mw > _OVER_MW)
    ]
    for configuration, hours in Topology(
        Configurations(network), branches_out(inputs, "branch_outages", grid)
    ).spans:
        worst = configuration.contingencies.worst(flow_mw[:, hours], np.zeros((3, 0), dtype=np.int64))
        over_mw = worst.mw - network.emergency_limit_mw[worst.branch]
        rows += [
            (
                hours[worst.period[n]],
                branches.names[worst.branch[n]],
                "contingency",
                branches.names[worst.lost[n]],
                over_mw[n],
            )
            for n in np.flatnonzero(over_mw > _OVER_MW)
        ]
    types = {"hour": "int64", "limit": "str", "kind": "str", "contingency": "str", "over_mw": "float64"}
    found = pd.DataFrame(rows, columns=list(types)).astype(types).sort_values(["hour", "limit", "kind"])
    found.insert(0, "interval_start", grid.starts[found.pop("hour").to_numpy()])
    return found[found["limit"].isin(names)]


def _totals(tables: Tables, overloads: pd.DataFrame) -> dict[tuple[str, str], float]:
    by_kind, dispatch = overloads.groupby("kind")["over_mw"].sum(), kept(tables, "dispatch")
    return {
        ("offered cost", "$"): offered_cost(kept(tables, "costs")).sum(),
        ("gap", "$"): gap_dollars(tables["solves"]),
        ("load served", "MWh"): -dispatch.loc[dispatch["kind"] == "load", "mw"].sum(),
        ("overloads of branches", "MWh"): by_kind.get("line", 0.0),
        ("overloads after a contingency", "MWh"): by_kind.get("contingency", 0.0),
        ("overloads of operator constraints", "MWh"): by_kind.get("constraint", 0.0),
    }


def _price_errors(rows: pd.DataFrame) -> pd.DataFrame:
    error = rows["blind"] - rows["full"]
    buses = rows.assign(error=error, size=error.abs()).groupby(["bus", "zone"], dropna=False, as_index=False)
    return buses.agg(
        full=("full", "mean"),
        blind=("blind", "mean"),
        mean_error=("error", "mean"),
        mean_absolute_error=("size", "mean"),
        largest_error=("size", "max"),
    ).sort_values("mean_absolute_error", ascending=False, kind="stable")
