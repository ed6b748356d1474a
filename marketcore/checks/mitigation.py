"""Offer caps and mitigation: each decision, worked out again from the inputs and its own figures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.cleared_offers import Levels, capped, with_reference_levels
from marketcore.checks.costs import startup_costs
from marketcore.checks.evidence import RESOURCE_TABLES, Array, Evidence, spread
from marketcore.checks.faults import MW_TOLERANCE, PRICE_TOLERANCE, Faults, outcome, shown
from marketcore.checks.fleet import Fleet
from marketcore.checks.schedule import Schedule
from marketcore.domain.columns import among, places
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import schema
from marketcore.errors import Fault

TABLE = "mitigation"
_DECISION_FOR = {
    "offer_cap": "capped",
    "offer_floor": "floored",
    "not_offered": "reported",
    **dict.fromkeys(("price_impact", "make_whole_impact", "carried"), "mitigated"),
    **dict.fromkeys(("not_pivotal", "no_impact", "committed_day_ahead"), "left"),
}
_PARENT = {"reliability": "day-ahead", "real-time": "reliability"}

# By resource, part and hour (None: all day): what `offered` and `reference` must be.
Expected = dict[tuple[str, str, pd.Timestamp | None], tuple[float, float]]


def as_cleared(evidence: Evidence) -> Evidence:
    """The evidence with the offers and costs that its decisions put in force."""
    evidence, rows = capped(evidence), evidence[TABLE]
    if rows.empty:
        return evidence
    rows = rows[
        (rows["decision"] == "mitigated")
        & (rows["part"] != "capacity")
        & among(rows["resource"], _tested(evidence))
    ]
    if rows.empty:
        return evidence
    hourly = (rows["part"] != "energy") & (rows["reason"] != "carried") & (evidence.stage == "real-time")
    cleared = with_reference_levels(evidence, rows[~hourly])
    return _restated(cleared, rows[hourly]) if hourly.any() else cleared


def _restated(evidence: Evidence, rows: pd.DataFrame) -> Evidence:
    """Real time cuts commitment costs by the hour, which no input can say. So the cut is added back."""
    names, hourly, costs = evidence.names("generator"), evidence.inputs.hourly_grid, evidence["costs"].copy()
    t, n = evidence.grid.position(costs["interval_start"]), places(costs["resource"], names)
    for part, own in rows.groupby("part"):
        before, after = (
            startup_costs(schedule)
            if part == "startup"
            else schedule.online * schedule.fleet["no_load_cost"] * evidence.grid.step_h
            for schedule in (Schedule(evidence), Schedule(with_reference_levels(evidence, own)))
        )
        cut = (before - after) * spread(own.assign(cut=1), hourly, "resource", names, "cut")[evidence.hour]
        costs[f"{part}_cost"] += np.where(n >= 0, cut[t, n], 0)
    ahead = evidence.tables["costs"].query("advisory > 0")
    return replace(evidence, tables=evidence.tables | {"costs": pd.concat([costs, ahead]).sort_index()})


def outcomes(evidence: Evidence) -> list[GateOutcome]:
    return [
        outcome(check.__name__, check(evidence))
        for check in (offer_caps, conduct, mitigation_reasons, carried_mitigation, unoffered_capacity)
    ]


def _tested(evidence: Evidence) -> pd.Index:
    inputs, units = evidence.inputs, evidence.inputs["generators"]
    if not inputs.settings.mitigation.enabled:
        return pd.Index([], dtype="str")
    offering = (units["fixed_output"] == 0) & (units["demand_response"] == 0) & (units["max_mw"] > 0)
    known = among(units["generator"], inputs["reference_levels"]["generator"])
    return pd.Index(units.loc[offering & known, "generator"])


def _hours(evidence: Evidence) -> tuple[Array, pd.DatetimeIndex]:
    """Each hour's first interval, and its start."""
    first = np.unique(evidence.hour, return_index=True)[1]
    return first, evidence.grid.starts[first]


def _compare(
    evidence: Evidence, decisions: list[str], expected: Expected, what: str, margin: float
) -> Faults:
    """The rows with these decisions are the expected ones, and no others."""
    rows, wanted = evidence[TABLE], dict(expected)
    if rows.empty and not wanted:
        return
    chosen = rows["decision"].isin(decisions).to_numpy()
    figures = np.full((len(rows), 2), np.nan)
    for n, row in zip(np.flatnonzero(chosen), rows[chosen].itertuples(), strict=True):
        all_day = row.part in ("no_load", "startup") and evidence.stage != "real-time"
        figures[n] = wanted.pop((row.resource, row.part, None if all_day else row.interval_start), np.nan)
    yield from evidence.rows(TABLE, "decision", chosen & np.isnan(figures[:, 0]), f"is no offer that {what}")
    for column, figure in zip(("offered", "reference"), figures.T, strict=True):
        off = abs(rows[column] - figure)
        yield from evidence.rows(
            TABLE, column, off > margin, "is {}, but the inputs give {}", rows[column], figure, off=off
        )
    for name, part, hour in wanted:
        place = f"{shown(hour, evidence.grid.timezone)} " * (hour is not None) + f"{name} {part}"
        yield Fault(TABLE, f"is missing, though the offer {what}", place)


def offer_caps(evidence: Evidence) -> Faults:
    rule, (first, hours) = evidence.inputs.settings.mitigation, _hours(evidence)
    names, stores = evidence.names("generator").append(evidence.names("virtual")), evidence.inputs["storage"]
    for bound, sign, decision in ((rule.offer_cap, 1, "capped"), (rule.offer_floor, -1, "floored")):
        expected: Expected = {}
        if bound is not None:
            blocks = Blocks.read(evidence, "offers", names)
            furthest = Blocks(blocks.width_mw, sign * blocks.price).highest_price[first]
            discharge = sign * stores["discharge_cost"].where(stores["discharge_mw"] > 0).to_numpy()
            furthest = np.hstack([furthest, np.tile(discharge, (len(first), 1))])
            owners = names.append(evidence.names("storage"))
            for t, n in np.argwhere(furthest > sign * bound):
                expected[owners[n], "energy", hours[t]] = sign * furthest[t, n], bound
        what = "lies above the cap" if sign > 0 else "lies below the floor"
        yield from _compare(evidence, [decision], expected, what, PRICE_TOLERANCE)


def conduct(evidence: Evidence) -> Faults:
    """Each offer that fails conduct has a decision, and no other has."""
    rule, hours, tested = evidence.inputs.settings.mitigation, list(_hours(evidence)[1]), _tested(evidence)
    levels = Levels(capped(evidence).inputs) if len(tested) else None
    expected: Expected = {}
    for name in tested:
        assert levels
        standing = [hour for hour in hours if (name, hour) not in levels.timed]
        offers = [("energy", [h], levels.energy(name, h)[0]) for h in hours if (name, h) in levels.timed]
        if standing:
            offers.append(("energy", standing, levels.energy(name, standing[0])[0]))
        when = hours if evidence.stage == "real-time" else [None]
        offers += [(part, when, levels.cost(name, part)) for part in ("no_load", "startup")]
        for part, during, both in offers:
            _, offered, level = both.T
            beyond = offered - np.maximum(level + rule.conduct_share * abs(level), level + rule.conduct_price)
            if (beyond > 1e-9).any():
                n = np.argmax(beyond > beyond.max() - 1e-9)
                expected |= {(name, part, hour): (offered[n], level[n]) for hour in during}
    yield from _compare(evidence, ["mitigated", "left"], expected, "fails conduct", PRICE_TOLERANCE)


def mitigation_reasons(evidence: Evidence) -> Faults:
    """An offer is replaced if its owner is pivotal and it fails impact, and is left otherwise."""
    rows, rule, inputs = evidence[TABLE], evidence.inputs.settings.mitigation, evidence.inputs
    if rows.empty:
        return
    reason, as_offered, at_reference = rows["reason"], rows["price_as_offered"], rows["price_at_reference"]
    bad = reason.map(_DECISION_FOR) != rows["decision"]
    yield from evidence.rows(TABLE, "reason", bad, "{} is no reason to be {}", reason, rows["decision"])
    owners = pd.concat(
        [inputs[table].set_index(kind)["participant"] for kind, table in RESOURCE_TABLES.items()]
    )
    owner = rows["resource"].map(owners)
    yield from evidence.rows(TABLE, "participant", owner != rows["participant"], "the owner is {}", owner)

    place, pivotal = (
        ["interval_start", "participant", "constraint", "contingency"],
        evidence["pivotal_suppliers"],
    )
    shortfall_mw = rows[place].merge(pivotal, "left", on=place)["shortfall_mw"].to_numpy()
    examined, failed = reason.str.endswith("_impact"), reason.isin(["price_impact", "make_whole_impact"])
    bad = examined & ~(rows["shortfall_mw"] <= shortfall_mw + MW_TOLERANCE)
    yield from evidence.rows(
        TABLE, "shortfall_mw", bad, "pivotal_suppliers does not show its owner so pivotal"
    )
    rise = as_offered - at_reference
    fails = (rise > rule.impact_share * at_reference.abs() + 1e-9) & (rise > rule.impact_price + 1e-9)
    cause = "is {}, but the price goes from {} at reference to {} as offered"
    bad = examined & (rise.isna() | (fails != failed))
    yield from evidence.rows(TABLE, "reason", bad, cause, reason, at_reference, as_offered)

    # An offer that was left is in the dispatch's prices. Real time's test may show a look-ahead interval.
    prices = evidence.tables["prices" if evidence.tables["pricing_runs"].empty else "restricted_prices"]
    lmp = np.full(len(rows), np.nan)
    if evidence.stage != "real-time":
        lmp = rows[["interval_start", "bus"]].merge(prices, "left")["lmp"].to_numpy()
    bad = (reason == "no_impact") & (abs(as_offered - lmp) > PRICE_TOLERANCE)
    yield from evidence.rows(
        TABLE, "price_as_offered", bad, "is {}, but the LMP is {}", as_offered, lmp, off=as_offered - lmp
    )

    plan = evidence.parents["reliability"]["commitment"] if evidence.stage == "real-time" else None
    planned = set()
    if plan is not None:
        planned = set(
            _pairs(plan[(plan["source"] == "day-ahead") & among(plan["resource"], rows["resource"])])
        )
    settled = (rows["part"] != "energy") & np.array([pair in planned for pair in _pairs(rows)])
    bad = (reason == "committed_day_ahead") & ~settled
    yield from evidence.rows(TABLE, "reason", bad, "is no cost of a day-ahead commitment in real time")


def _pairs(rows: pd.DataFrame) -> list[tuple[str, pd.Timestamp]]:
    return list(zip(rows["resource"], rows["interval_start"], strict=True))


def carried_mitigation(evidence: Evidence) -> Faults:
    """What the stage before mitigated stays so while it fails conduct, and nothing else is carried."""
    if (rows := evidence[TABLE]).empty:
        return
    parent = next(
        (tables for stage, tables in evidence.parents.items() if stage == _PARENT.get(evidence.stage)), {}
    )
    earlier = parent.get(TABLE, schema(TABLE).frame())

    def offers(table: pd.DataFrame) -> list[tuple[str, str, pd.Timestamp | None]]:
        return [
            (r.resource, r.part, r.interval_start if r.part == "energy" else None) for r in table.itertuples()
        ]

    before = set(offers(earlier[earlier["decision"] == "mitigated"]))
    was = np.array([offer in before for offer in offers(rows)], dtype=bool)
    carried, tested = rows["reason"] == "carried", rows["decision"].isin(["mitigated", "left"])
    yield from evidence.rows(TABLE, "reason", carried & ~was, "the stage before did not mitigate this offer")
    cause = "is {}, but the stage before mitigated this offer"
    yield from evidence.rows(TABLE, "reason", tested & was & ~carried, cause, rows["reason"])


def unoffered_capacity(evidence: Evidence) -> Faults:
    expected: Expected = {}
    if len(tested := _tested(evidence)):
        (first, hours), names = _hours(evidence), evidence.names("generator")
        bid_in, physical = (
            ("actual", "actual") if evidence.stage == "real-time" else ("scheduled", "forecast")
        )
        whole = evidence.inputs["generators"][["generator", "max_mw"]].set_axis(["resource", "mw"], axis=1)
        tables = {**evidence.inputs.tables, "offers": schema("offers").frame(whole.assign(price=0.0))}
        able_mw = Fleet(
            replace(evidence, inputs=replace(evidence.inputs, tables=tables)), physical
        ).available_mw
        offered_mw, able_mw = Fleet(evidence, bid_in).available_mw[first], able_mw[first]
        for t, n in np.argwhere((able_mw > offered_mw + MW_TOLERANCE) & among(names, tested)):
            expected[names[n], "capacity", hours[t]] = offered_mw[t, n], able_mw[t, n]
    yield from _compare(evidence, ["reported"], expected, "leaves available capacity out", MW_TOLERANCE)
