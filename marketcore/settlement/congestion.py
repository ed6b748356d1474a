"""Day-ahead congestion rent: it pays the FTRs, and the rest goes back to load."""

import numpy as np
import pandas as pd

from marketcore.domain.schema import schema
from marketcore.settlement.day import Day
from marketcore.settlement.ledger import CONGESTION, DA_ENERGY, Ledger, dollars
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
    return np.asarray(day.da.located(places, "congestion") + day.da.located(places, "energy"))


def ftr_funding(day: Day, ledger: Ledger) -> pd.DataFrame:
    rights = day.inputs["ftrs"].sort_values("ftr")
    names = rights["ftr"].to_numpy()
    short = -ledger.earned(names, ("ftr_shortfall",))
    paid = ledger.earned(names, ("ftr",))
    target = paid + short
    funded_share = np.where(target > 0, paid / np.maximum(target, 1), 1).astype(float).round(9)
    amounts = {"target": dollars(target), "shortfall": dollars(short), "paid": dollars(paid)}
    rows = rights[["ftr", "participant"]].assign(funded_share=funded_share, **amounts)
    return schema("ftr_funding").frame(rows)
