"""The conduct test, and offers brought down to their reference levels."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema
from marketcore.model.market import read_offers

ALL_DAY = -1
_LEAST_COST = 0.01  # with none at all, a unit could cease to need commitment, and lose its minimum times
_NOISE = 1e-9

Steps = tuple[tuple[float, float], ...]  # from this many MW, or hours offline: this price or cost


class Offer(NamedTuple):
    resource: str
    part: str  # energy, no_load or startup
    hour: int = ALL_DAY  # only energy is offered by the hour


@dataclass(frozen=True)
class Failure:
    """Where an offer lies furthest beyond its threshold, and all of it held to its reference level."""

    step: float
    offered: float
    reference: float
    replacement: Steps
    end: float


class Conduct:
    """The offers that fail, whoever made them. `inputs` have passed the cap and floor."""

    def __init__(self, inputs: DayInputs) -> None:
        self._inputs, rule = inputs, inputs.settings.mitigation
        test = cache(_failure)  # most offers are the same in every hour
        self.failures = {
            offer: failure
            for offer, offered, reference, end in _offers(inputs)
            if (failure := test(offered, reference, end, rule.conduct_share, rule.conduct_price))
        }

    def carried(self, decisions: pd.DataFrame | None) -> frozenset[Offer]:
        """Those that these rows of a `mitigation` table mitigate."""
        if decisions is None or not self.failures:
            return frozenset()
        rows = decisions[decisions["decision"] == "mitigated"]
        hours = np.where(
            rows["part"] == "energy", self._inputs.hourly_grid.position(rows["interval_start"]), ALL_DAY
        )
        return frozenset(map(Offer, rows["resource"], rows["part"], hours.tolist())) & set(self.failures)

    def at_reference(self, offers: Collection[Offer]) -> DayInputs:
        """The inputs, with each of these offers nowhere above its reference level."""
        inputs, starts = self._inputs, self._inputs.hourly_grid.starts
        if not offers:
            return inputs
        units = inputs["generators"].copy()
        blocks, steps = [], []
        for offer in (offer for offer in self.failures if offer in offers):
            failure, own = self.failures[offer], units["generator"] == offer.resource
            if offer.part == "energy":
                blocks += [
                    (offer.resource, starts[offer.hour], top_mw - foot_mw, price)
                    for (foot_mw, price), (top_mw, _) in pairwise([*failure.replacement, (failure.end, 0)])
                ]
                continue
            costs = [(hours, max(cost, _LEAST_COST)) for hours, cost in failure.replacement]
            units.loc[own, f"{offer.part}_cost"] = costs[0][1]
            steps += [(offer.resource, *step) for step in costs[1:]]
        new = schema("offers").frame(
            pd.DataFrame(blocks, columns=["resource", "interval_start", "mw", "price"])
        )
        hour, old = ["resource", "interval_start"], inputs["offers"]
        old = old[~pd.MultiIndex.from_frame(old[hour]).isin(pd.MultiIndex.from_frame(new[hour]))]
        starters = [offer.resource for offer in offers if offer.part == "startup"]
        old_steps = inputs["startup_costs"][~inputs["startup_costs"]["generator"].isin(starters)]
        new_steps = schema("startup_costs").frame(pd.DataFrame(steps, columns=old_steps.columns))
        changed = {
            "generators": units,
            "offers": pd.concat([old, new], ignore_index=True),
            "startup_costs": pd.concat([old_steps, new_steps], ignore_index=True),
        }
        return replace(inputs, tables={**inputs.tables, **changed})


def _offers(inputs: DayInputs) -> Iterator[tuple[Offer, Steps, Steps, float]]:
    """Each offer with its steps, those of its reference level, and where it ends."""
    curves, floor = read_offers(inputs), inputs.settings.mitigation.offer_floor
    levels = inputs["reference_levels"].assign(price=lambda rows: rows["price"].clip(floor))
    by_unit: dict[str, list[pd.Series]] = {}
    for level in levels.sort_values("from_mw").itertuples():
        by_unit.setdefault(level.generator, []).append(level)
    asked, allowed = _by_unit(inputs["startup_costs"]), _by_unit(inputs["reference_startup_costs"])
    edge_mw = curves.edge_mw
    for n, unit in enumerate(inputs["generators"].itertuples()):
        name = unit.generator
        if unit.fixed_output or unit.demand_response or not unit.max_mw:
            continue
        first, energy = by_unit[name][0], tuple((level.from_mw, level.price) for level in by_unit[name])
        for hour, (edges, widths, prices) in enumerate(
            zip(*(each[n].T.tolist() for each in (edge_mw, curves.mw, curves.price)), strict=True)
        ):
            if blocks := tuple(
                (edge, price) for edge, mw, price in zip(edges, widths, prices, strict=True) if mw
            ):
                yield Offer(name, "energy", hour), blocks, energy, min(sum(widths), unit.max_mw)
        yield Offer(name, "no_load"), _costs(unit.no_load_cost, {}), _costs(first.no_load_cost, {}), np.inf
        starts = (
            _costs(unit.startup_cost, asked.get(name, {})),
            _costs(first.startup_cost, allowed.get(name, {})),
        )
        yield Offer(name, "startup"), *starts, np.inf


def _by_unit(steps: pd.DataFrame) -> dict[str, dict[float, float]]:
    found: dict[str, dict[float, float]] = {}
    for step in steps.sort_values("offline_h").itertuples():
        found.setdefault(step.generator, {})[step.offline_h] = step.cost
    return found


def _costs(first: float, later: dict[float, float]) -> Steps:
    return tuple(({0.0: next(iter(later.values()), 0.0) if np.isnan(first) else first} | later).items())


def _failure(offered: Steps, reference: Steps, end: float, share: float, margin: float) -> Failure | None:
    """It fails where offered - reference > max(share * |reference|, margin)."""

    def at(steps: Steps, point: float) -> float:
        return next(value for foot, value in reversed(steps) if foot <= point + _NOISE)

    points = sorted({round(foot, 9) for foot, _ in offered + reference if foot == 0 or foot < end - _NOISE})
    both = [(point, at(offered, point), at(reference, point)) for point in points]
    excess = [asked - level - max(share * abs(level), margin) for _, asked, level in both]
    if max(excess) <= _NOISE:
        return None
    # The lesser of two rising curves rises too; a mix of their blocks might not.
    lesser = tuple((point, min(asked, level)) for point, asked, level in both)
    return Failure(*both[excess.index(max(excess))], lesser, end)
