"""Owners' wishes that a stage cut back, in sentences."""

import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.explain.clock import label
from marketcore.explain.explanation import Draft
from marketcore.explain.words import count, listed, mw, quantity

_WISHES = {
    "online": "wish to run",
    "output": "self-schedule",
    "energy": "target for stored energy",
    "reserves": "offer of upward reserves",
}
_WHY = "A wish gives way where its energy does not exist, or where it would shed load or overload a line."
_COLUMNS = ["stage", "solve", "interval_start", "resource", "wish", "asked", "granted"]


def _rows(day: Evidence) -> pd.DataFrame:
    """Those of the day itself. A target for energy is at the horizon's end, and bears on the whole day."""
    rows = day["waivers"].sort_values("solve", kind="stable")
    return rows[(rows["advisory"] == 0) | (rows["wish"] == "energy")]


def _where(stage: str, solve: str) -> str:
    return "reliability's plan" if solve == "plan" else stage


def describe_waivers(draft: Draft, stages: list[Evidence]) -> None:
    table = pd.concat([_rows(day).assign(stage=day.stage) for day in stages], ignore_index=True)[_COLUMNS]
    table["interval_start"] = table["interval_start"].dt.tz_convert(stages[0].grid.timezone)
    draft.tables["waivers"] = table
    places: dict[str, list[str]] = {}
    for (stage, solve), rows in table.groupby(["stage", "solve"], sort=False):
        wishes = rows[["resource", "wish"]].drop_duplicates().itertuples()
        waived = listed(f"{each.resource}'s {_WISHES[each.wish]}" for each in wishes)
        places.setdefault(waived, []).append(_where(stage, solve))
    draft.say(
        *(f"In {listed(where)}, the market cut back {waived}." for waived, where in places.items()),
        _WHY * bool(places),
    )


def waivers_of(day: Evidence, name: str) -> list[str]:
    rows, sentences = _rows(day), []
    for (solve, wish), own in rows[rows["resource"] == name].groupby(["solve", "wish"]):
        opening = f"In {_where(day.stage, solve)}, its {_WISHES[wish]}"
        if wish == "energy":
            asked, granted = (quantity(own[column].iloc[0]) for column in ("asked", "granted"))
            sentences.append(f"{opening} was cut from {asked} MWh to {granted} MWh.")
            continue
        first = label(day.grid, day.grid.position(own["interval_start"]).min())
        cut = {
            "online": "waived",
            "output": f"cut by up to {mw((own['asked'] - own['granted']).max())}",
            "reserves": f"limited to as little as {mw(own['granted'].min())}",
        }[str(wish)]
        sentences.append(f"{opening} was {cut} in {count(len(own), 'interval')}, first at {first}.")
    return [*sentences, _WHY] if sentences else []
