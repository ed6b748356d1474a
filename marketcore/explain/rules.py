"""What mitigation and the pricing rule did, in sentences."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.explain.limits import rows_at
from marketcore.explain.solve import Solve
from marketcore.explain.words import dollars, listed, mw, per_mwh

_RULES = {
    "restricted": "commitments are fixed, so start-up and no-load costs set no price",
    "relaxed": "a unit may be partly online, so its start-up and no-load costs can set the price",
    "fast-start": "a fast-start unit may be partly online, so its start-up and no-load can set the price",
    "convex-hull": "a resource may mix its schedules, so start-up and no-load costs can set the price",
}
_PARTS = {"energy": ("offer", "/MWh"), "no_load": ("no-load cost", "/h"), "startup": ("start-up cost", "")}
_LEFT = {
    "not_pivotal": "its owner was not pivotal",
    "no_impact": "it passed the impact test",
    "committed_day_ahead": "it was committed day-ahead",
}
_MOST_DECISIONS = 4


def pricing_rule(solve: Solve, t: int, bus: str) -> str:
    rule = solve.inputs.settings.pricing.rule
    sentences = [f"The pricing rule is {rule}: {_RULES[rule]}."]
    if solve.is_pricing_run:
        if rule == "restricted":
            sentences.append(
                "Demand response was deployed, and the price is what it would have been without it."
            )
        own = rows_at(solve.day, "restricted_prices", t).set_index("bus")["lmp"][bus]
        sentences.append(
            f"The moves are those of the pricing run. The dispatch's own price is {per_mwh(own)}."
        )
    if solve.stage == "day-ahead":
        sentences.append("This is the first pass: the day-ahead prices that settle are those of reliability.")
    return " ".join(sentences)


def mitigation_at(day: Evidence, t: int, marginal: Collection[str]) -> list[str]:
    """Each offer that was replaced in the interval's hour, and each other decision on a marginal unit."""
    rows = day["mitigation"]
    now = rows["interval_start"] == day.inputs.hourly_grid.starts[day.hour[t]]
    all_day = rows["part"].isin(["no_load", "startup"]) & (day.stage != "real-time")
    rows = rows[(now | all_day) & ((rows["decision"] == "mitigated") | rows["resource"].isin(marginal))]
    rows = rows.sort_values("resource", key=lambda names: ~names.isin(marginal), kind="stable")
    sentences = [decision(row) for row in rows[:_MOST_DECISIONS].itertuples()]
    if len(rows) > _MOST_DECISIONS:
        sentences.append(
            f"There were also decisions on {listed(rows['resource'][_MOST_DECISIONS:].unique())}."
        )
    return ["Mitigation.", *sentences] * bool(sentences)


def decision(row: Any) -> str:
    """One row of the `mitigation` table."""
    if row.part == "capacity":
        return (
            f"{row.resource} offered only {mw(row.offered)} of the {mw(row.reference)} that it had available."
        )
    part, unit = _PARTS[row.part]
    offer, level = (
        f"{row.resource}'s {part} of {dollars(row.offered)}{unit}",
        f"{dollars(row.reference)}{unit}",
    )
    if row.decision in ("capped", "floored"):
        return f"{offer} was brought to the offer {row.reason.removeprefix('offer_')} of {level}."
    if row.decision == "left":
        return f"{offer} is far above its reference level of {level}, but stands, as {_LEFT[row.reason]}."
    sentence = f"{offer} was cut to its reference level of {level}"
    if pd.isna(row.price_as_offered):
        return f"{sentence}, as in the stage before."
    price = f"{row.resource}'s own price" if pd.isna(row.bus) else f"the price at bus {row.bus}"
    return (
        f"{sentence}: {row.participant} was pivotal, and the offers examined raised {price} "
        f"from {dollars(row.price_at_reference)} to {dollars(row.price_as_offered)}."
    )
