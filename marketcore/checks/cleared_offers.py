"""The offers that cleared, rebuilt from a stage's inputs and its stored decisions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema

LEAST_COST = 0.01  # the least that a no-load or start-up cost is replaced by


def capped(evidence: Evidence) -> Evidence:
    inputs, rule = evidence.inputs, evidence.inputs.settings.mitigation
    low = -np.inf if rule.offer_floor is None else rule.offer_floor
    high = np.inf if rule.offer_cap is None else rule.offer_cap
    tables = dict(inputs.tables)
    for table, column in (("offers", "price"), ("storage", "discharge_cost")):
        tables[table] = tables[table].assign(**{column: np.clip(tables[table][column].to_numpy(), low, high)})
    return replace(evidence, inputs=replace(inputs, tables=tables))


class Levels:
    """A unit's offers beside its reference levels, in rows of step, offer and level."""

    def __init__(self, inputs: DayInputs, name: str) -> None:
        def own(table: str, key: str = "generator") -> pd.DataFrame:
            return inputs[table][inputs[table][key] == name]

        self._unit, self._offers = own("generators").iloc[0], own("offers", "resource")
        self._levels, self._floor = (
            own("reference_levels").sort_values("from_mw"),
            inputs.settings.mitigation.offer_floor,
        )
        self._starts, self._start_levels = own("startup_costs"), own("reference_startup_costs")

    def energy(self, hour: pd.Timestamp) -> tuple[Array, float]:
        """The rows, and the MW at which the last ends."""
        timed = self._offers["interval_start"] == hour
        blocks = self._offers[timed if timed.any() else self._offers["interval_start"].isna()]
        width_mw, price = blocks["mw"].to_numpy(), blocks["price"].to_numpy()
        end_mw = min(width_mw.sum(), self._unit["max_mw"])
        if end_mw <= 0:
            return np.zeros((0, 3)), 0.0
        levels = self._levels["from_mw"].to_numpy(), self._levels["price"].clip(self._floor).to_numpy()
        rows = _beside((width_mw.cumsum() - width_mw, price), levels)
        return rows[rows[:, 0] < end_mw - 1e-9], end_mw

    def cost(self, part: str) -> Array:
        column = f"{part}_cost"
        steps = (self._starts, self._start_levels) if part == "startup" else (self._starts[:0],) * 2
        return _beside(
            _stepped(self._unit[column], steps[0]), _stepped(self._levels[column].iloc[0], steps[1])
        )


def _stepped(first: float, steps: pd.DataFrame) -> tuple[Array, Array]:
    steps = steps.sort_values("offline_h")
    if np.isnan(first):
        first = steps["cost"].iloc[0] if len(steps) else 0.0
    return np.append(0, steps["offline_h"]), np.append(first, steps["cost"])


def _beside(*curves: tuple[Array, Array]) -> Array:
    points = np.unique(np.concatenate([feet for feet, _ in curves]).round(9))
    values = [value[np.searchsorted(feet, points + 1e-9, side="right") - 1] for feet, value in curves]
    return np.column_stack([points, *values])


def with_reference_levels(evidence: Evidence, decisions: pd.DataFrame) -> Evidence:
    """Each offer that `decisions` names is the lesser of itself and its reference level."""
    inputs = evidence.inputs
    units, offers, starts = inputs["generators"].copy(), inputs["offers"], inputs["startup_costs"]
    blocks, steps = [], []
    for (name, part), rows in decisions.groupby(["resource", "part"]):
        levels = Levels(inputs, name)
        if part == "energy":
            offers = offers[
                (offers["resource"] != name) | ~offers["interval_start"].isin(rows["interval_start"])
            ]
            for hour in rows["interval_start"]:
                both, end_mw = levels.energy(hour)
                widths = np.diff(both[:, 0], append=end_mw)
                blocks += [
                    (name, *block, hour) for block in zip(widths, both[:, 1:].min(axis=1), strict=True)
                ]
            continue
        both = levels.cost(part)
        cost = np.maximum(both[:, 1:].min(axis=1), LEAST_COST)
        units.loc[units["generator"] == name, f"{part}_cost"] = cost[0]
        if part == "startup":
            starts = starts[starts["generator"] != name]
            steps += [(name, *step) for step in zip(both[1:, 0], cost[1:], strict=True)]
    tables = {**inputs.tables, "generators": units}
    for table, kept, new in (("offers", offers, blocks), ("startup_costs", starts, steps)):
        added = schema(table).frame(pd.DataFrame(new, columns=list(schema(table).columns)))
        tables[table] = pd.concat([kept, added], ignore_index=True)
    return replace(evidence, inputs=replace(inputs, tables=tables))
