"""Reserves in two settlements, product by product, and their cost to load."""

from marketcore.settlement.day import Day
from marketcore.settlement.ledger import CONGESTION, RESERVES, RT_ENERGY, Ledger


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


def unused_imports(day: Day, ledger: Ledger) -> None:
    """A zone's unused imports are reserve that the network holds, so load's payment for them is rent."""
    da, rt = day.import_values
    for market, stage, account, value in (("da", day.da, CONGESTION, da), ("rt", day.rt, RT_ENERGY, rt)):
        ledger.post(f"{market}_import_reserve", RESERVES, stage.starts, account, None, value)
        day.share(ledger, f"{market}_import_reserve_cost", RESERVES, -value)
