"""Day-ahead congestion rent: it pays the FTRs, and the rest goes back to load."""

import numpy as np
import pandas as pd

from marketcore.settlement.day import Day, spread
from marketcore.settlement.ledger import CONGESTION, DA_ENERGY, Ledger
from marketcore.settlement.money import Exact, cents, exact, shares


def congestion_rent(day: Day, ledger: Ledger) -> None:
    """At the prices that FTRs are paid: without the loss part."""
    rent = cents((day.da_flow * day.across(day.da_lmp - day.da_loss_price)).sum(axis=0), day.da.hours)
    ledger.post("congestion_rent", DA_ENERGY, day.da.starts, CONGESTION, None, rent)


def ftrs(day: Day, ledger: Ledger) -> None:
    """Pay each right's target by the hour. If the day's rent falls short, take back pro rata."""
    rights = day.inputs["ftrs"].sort_values("ftr")
    who = rights["participant"].to_numpy()[:, None], rights["ftr"].to_numpy()[:, None]
    price = _congestion_price(day, rights["sink"]) - _congestion_price(day, rights["source"])
    price = np.where((rights["kind"] == "option").to_numpy()[:, None], np.maximum(price, 0), price)
    mw = exact(rights["mw"])[:, None]
    targets = ledger.trade("ftr", CONGESTION, day.da.starts, *who, mw, price, day.da.hours)

    owed = np.maximum(targets.sum(axis=1, keepdims=True), 0)
    short = np.minimum(-ledger.balance(CONGESTION, day.da.starts).sum(keepdims=True), owed.sum(axis=0))
    if short[0] > 0:
        ledger.post("ftr_shortfall", CONGESTION, day.da.starts[:1], *who, shares(-short, owed))


def congestion_refund(day: Day, ledger: Ledger) -> None:
    """Negative only if the rent itself is, as a phase shifter can make it."""
    left = ledger.balance(CONGESTION, day.da.starts).sum(keepdims=True)
    day.share(ledger, "congestion_refund", CONGESTION, left)


def _congestion_price(day: Day, places: pd.Series) -> Exact:
    """Congestion plus energy. Energy cancels within an island; between two, it is their congestion."""
    located = day.da["hub_prices"]
    rows = pd.concat(
        [
            day.da["prices"].rename(columns={"bus": "location"}),
            located[located["kind"] == "hub"],
            located[located["kind"] == "zone"],
        ]
    ).drop_duplicates(["interval_start", "location"])
    names = pd.Index(places.unique())
    congestion, energy = (
        day.da.complete(spread(rows, "location", names, day.da.grid, part), "prices", names, part)
        for part in ("congestion", "energy")
    )
    return np.asarray((congestion + energy)[names.get_indexer(places)])
