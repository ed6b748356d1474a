"""Regulation mileage: a payment for moving, beside that for holding the reserve."""

import numpy as np
import pandas as pd

from marketcore.errors import Fault, InputError
from marketcore.settlement.day import Day, Reserve
from marketcore.settlement.ledger import RESERVES, Ledger
from marketcore.settlement.money import UNIT, Exact, cents, exact


def mileage(day: Day, ledger: Ledger) -> None:
    """By the hour, and only for hours with a real-time award."""
    rates = day.inputs["mileage_rates"].set_index("product")
    for held in day.reserves:
        if held.product in rates.index:
            price, ratio_per_h = rates.loc[held.product, ["price", "ratio_per_h"]]
            paid = cents(_movement(day, held, ratio_per_h) * exact([price]), day.rt.hours / UNIT)
            who = day.participant[held.rows], day.resource[held.rows]
            ledger.post(f"mileage:{held.product}", RESERVES, day.da.starts, *who, paid)
            day.share(ledger, f"mileage_cost:{held.product}", RESERVES, -paid.sum(axis=0))


def _movement(day: Day, held: Reserve, ratio_per_h: float) -> Exact:
    """MW moved in each hour, over an interval's hours, in the units of a product of two exact figures."""
    names, each = day.names[held.rows], day.rt.hours.denominator
    award = (held.da_mw[:, day.hour] + held.rt_change_mw).reshape(len(names), -1, each).sum(axis=2)
    rows = day.inputs["mileage"]
    hour, row = day.da.grid.position(rows["interval_start"]), names.get_indexer(rows["resource"])
    own = (rows["product"] == held.product).to_numpy() & (row >= 0) & (hour >= 0) & (hour < award.shape[1])
    moved = exact(np.zeros(award.shape))
    np.add.at(moved, (row[own], hour[own]), exact(rows["mw"])[own])
    measured = np.isin(np.arange(len(names)), row[own])
    if pd.isna(ratio_per_h) and len(unknown := names[~measured & (award > 0).any(axis=1)]):
        cause = "{!r} held {!r}, but has no rows on this day, and mileage_rates.csv has no ratio_per_h"
        raise InputError(
            "The day cannot be settled.",
            [Fault("mileage.csv", cause.format(name, held.product), column="resource") for name in unknown],
        )
    assumed = award * exact([np.nan_to_num(ratio_per_h)])
    return np.where(measured[:, None], np.where(award > 0, moved * UNIT * each, 0), assumed)
