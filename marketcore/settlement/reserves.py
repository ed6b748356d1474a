"""Reserves in two settlements, product by product, and their cost to load."""

from marketcore.settlement.day import Day
from marketcore.settlement.ledger import RESERVES, Ledger


def reserves(day: Day, ledger: Ledger) -> None:
    for held in day.reserves:
        who = day.participant[held.rows], day.resource[held.rows]
        for market, stage, mw, price in (
            ("da", day.da, held.da_mw, held.da_price),
            ("rt", day.rt, held.rt_change_mw, held.rt_price),
        ):
            charge = f"{market}_reserve:{held.product}"
            paid = ledger.trade(charge, RESERVES, stage.starts, *who, mw, price, stage.hours)
            day.share(ledger, f"{market}_reserve_cost:{held.product}", RESERVES, -paid.sum(axis=0))
