"""The offer cap and floor."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.mitigation.records import Record
from marketcore.model.offers import Curves


def within_caps(inputs: DayInputs) -> DayInputs:
    rule, offers, stores = inputs.settings.mitigation, inputs["offers"], inputs["storage"]
    if rule.offer_cap is None and rule.offer_floor is None:
        return inputs
    bounds = rule.offer_floor, rule.offer_cap
    changed = {
        "offers": offers.assign(price=offers["price"].clip(*bounds)),
        "storage": stores.assign(discharge_cost=stores["discharge_cost"].clip(*bounds)),
    }
    return replace(inputs, tables={**inputs.tables, **changed})


def cap_records(inputs: DayInputs) -> list[Record]:
    """One for each resource and hour in which the cap, or the floor, changes an offer."""
    rule, stores = inputs.settings.mitigation, inputs["storage"]
    if rule.offer_cap is None and rule.offer_floor is None:
        return []
    discharge = {
        "resource": stores["storage"],
        "mw": stores["discharge_mw"],
        "price": stores["discharge_cost"],
    }
    offers = pd.concat([inputs["offers"], pd.DataFrame(discharge)], ignore_index=True)
    names = pd.Index(offers["resource"].unique())
    curves = Curves.read(offers, names, inputs.hourly_grid)
    records: list[Record] = []
    for bound, sign, decision, reason in (
        (rule.offer_cap, 1, "capped", "offer_cap"),
        (rule.offer_floor, -1, "floored", "offer_floor"),
    ):
        if bound is not None:
            furthest = np.where(curves.mw > 0, sign * curves.price, -np.inf).max(axis=1)
            shared = {"part": "energy", "decision": decision, "reason": reason, "reference": bound}
            records += [
                shared | {"hour": hour, "resource": names[n], "offered": sign * furthest[n, hour]}
                for n, hour in np.argwhere(furthest > sign * bound)
            ]
    return records
