"""The offers that cleared, rebuilt from a stage's inputs and its stored decisions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema

LEAST_COST = 0.01  # the least that a no-load or start-up cost is replaced by
_NO_ROWS = np.zeros((2, 0))


def capped(evidence: Evidence) -> Evidence:
    inputs, rule = evidence.inputs, evidence.inputs.settings.mitigation
    low = -np.inf if rule.offer_floor is None else rule.offer_floor
    high = np.inf if rule.offer_cap is None else rule.offer_cap
    tables, changed = inputs.tables, {}
    for table, column in (("offers", "price"), ("storage", "discharge_cost")):
        prices = tables[table][column].to_numpy()
        if ((prices < low) | (prices > high)).any():
            changed[table] = tables[table].assign(**{column: np.clip(prices, low, high)})
    if not changed:
        return evidence  # with all that has been worked out from it
    return replace(evidence, inputs=replace(inputs, tables={**tables, **changed}))


class Levels:
    """Units' offers beside their reference levels, in rows of step, offer and level."""

    def __init__(self, inputs: DayInputs) -> None:
        levels, offers = inputs["reference_levels"].sort_values("from_mw"), inputs["offers"]
        levels = levels.assign(price=levels["price"].clip(inputs.settings.mitigation.offer_floor))
        costs = ["no_load_cost", "startup_cost"]
        self._units = _by(inputs["generators"], "generator", [*costs, "max_mw"])
        self._levels = _by(levels, "generator", [*costs, "from_mw", "price"])
        self._standing = _by(offers[offers["interval_start"].isna()], "resource", ["mw", "price"])
        self.timed = _by(
            offers.dropna(subset="interval_start"), ["resource", "interval_start"], ["mw", "price"]
        )
        self._steps = [
            _by(inputs[table].sort_values("offline_h"), "generator", ["offline_h", "cost"])
            for table in ("startup_costs", "reference_startup_costs")
        ]

    def energy(self, name: str, hour: pd.Timestamp) -> tuple[Array, float]:
        """The rows, and the MW at which the last ends."""
        width_mw, price = self.timed.get((name, hour), self._standing.get(name, _NO_ROWS))
        end_mw = min(width_mw.sum(), self._units[name][2, 0])
        if end_mw <= 0:
            return np.zeros((0, 3)), 0.0
        from_mw, level = self._levels[name][2:]
        rows = _beside((width_mw.cumsum() - width_mw, price), (from_mw, level))
        return rows[rows[:, 0] < end_mw - 1e-9], end_mw

    def cost(self, name: str, part: str) -> Array:
        is_start = part == "startup"
        curves = (
            _stepped(first[name][int(is_start), 0], *(steps.get(name, _NO_ROWS) if is_start else _NO_ROWS))
            for first, steps in zip((self._units, self._levels), self._steps, strict=True)
        )
        return _beside(*curves)


def _by(rows: pd.DataFrame, key: str | list[str], columns: list[str]) -> dict[Any, Array]:
    """Each group's figures, as columns by rows."""
    figures = rows[columns].to_numpy(dtype=float).T
    return {group: figures[:, own] for group, own in rows.groupby(key).indices.items()}


def _stepped(first: float, offline_h: Array, cost: Array) -> tuple[Array, Array]:
    if np.isnan(first):
        first = cost[0] if len(cost) else 0.0
    return np.append(0, offline_h), np.append(first, cost)


def _beside(*curves: tuple[Array, Array]) -> Array:
    points = np.unique(np.concatenate([feet for feet, _ in curves]).round(9))
    values = [value[np.searchsorted(feet, points + 1e-9, side="right") - 1] for feet, value in curves]
    return np.column_stack([points, *values])


def with_reference_levels(evidence: Evidence, decisions: pd.DataFrame) -> Evidence:
    """Each offer that `decisions` names is the lesser of itself and its reference level."""
    inputs = evidence.inputs
    units, offers, starts = inputs["generators"].copy(), inputs["offers"], inputs["startup_costs"]
    levels, blocks, steps = Levels(inputs), [], []
    for (name, part), rows in decisions.groupby(["resource", "part"]):
        if part == "energy":
            offers = offers[
                (offers["resource"] != name) | ~offers["interval_start"].isin(rows["interval_start"])
            ]
            for hour in rows["interval_start"]:
                both, end_mw = levels.energy(name, hour)
                widths = np.diff(both[:, 0], append=end_mw)
                blocks += [
                    (name, *block, hour) for block in zip(widths, both[:, 1:].min(axis=1), strict=True)
                ]
            continue
        both = levels.cost(name, part)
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
