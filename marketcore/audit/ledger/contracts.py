"""Bilateral contracts, fixed services, and who pays for demand response."""

import numpy as np
import pandas as pd

from marketcore.audit.ledger.book import NANO, Book, nano, to_cents
from marketcore.audit.ledger.figures import Figures
from marketcore.checks.evidence import Array


def bilaterals(day: Figures, book: Book) -> None:
    """Each row holds in its own hour, or if it is standing, in the hours that its contract has no row for."""
    rows, hours = day.inputs["bilaterals"], day.da.grid
    own_hour = hours.utc_starts[:, None] == rows["interval_start"].to_numpy("datetime64[us]")
    contract, _ = pd.factorize(rows["contract"])
    replaced = np.zeros(own_hour.shape, dtype=bool)
    np.logical_or.at(replaced.T, contract, own_hour.T)
    holds = own_hour | (rows["interval_start"].isna().to_numpy() & ~replaced[:, contract])
    for market, stage, during in ((day.da, "day-ahead", holds), (day.rt, "real-time", holds[day.hour])):
        mw = nano(rows["mw"]) * (during & (rows["market"] == stage).to_numpy())
        price = nano(rows["price"]) - market.at(rows["location"], "lmp")
        for side, signed_mw in (("seller", mw), ("buyer", -mw)):
            book.trade(
                "bilateral", "bilaterals", signed_mw, price, rows[side], rows["contract"], market.per_hour
            )


def fixed_services(day: Figures, book: Book) -> None:
    for service, rows in day.inputs["fixed_services"].groupby("service"):
        cents = to_cents(nano(rows["daily_payment"]) * NANO + nano(rows["mw"]) * nano(rows["price"]))
        named = pd.Index(rows["resource"].fillna(rows["contract"]))
        book.pay(service, "fixed_services", cents[None], rows["participant"], named)
        if service == "demand_response":
            to_payers(day, book, "demand_response_cost", "fixed_services", named, -cents)
        else:
            book.to_load(f"{service}_cost", "fixed_services", -cents.sum())


def to_payers(day: Figures, book: Book, charge: str, account: str, units: pd.Index, cents: Array) -> None:
    payers = day.inputs["demand_response_payers"].sort_values("participant")
    book.to_load(charge, account, cents[~units.isin(payers["generator"])].sum())
    for unit, own in payers.groupby("generator"):
        parts = book.apportion([cents[units == unit].sum()], nano(own["weight"] / own["weight"].min())[None])
        book.pay(charge, account, parts, own["participant"], unit)
