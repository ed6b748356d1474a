"""Constraint support: what operator constraints pay the units that they name."""

import numpy as np

from marketcore.settlement.day import Day
from marketcore.settlement.ledger import CONSTRAINT_SUPPORT, Ledger


def constraint_support(day: Day, ledger: Ledger) -> None:
    """Load pays it. A constraint on output alone collects no rent, so the FTRs' fund cannot."""
    for market, stage, mw, price in (
        ("da", day.da, day.award, day.da_support_price),
        ("rt", day.rt, day.meter - day.award[:, day.hour], day.rt_support_price),
    ):
        charge, who = f"{market}_constraint_support", (day.participant, day.resource)
        paid = ledger.trade(
            charge, CONSTRAINT_SUPPORT, stage.starts, *who, np.where(price != 0, mw, 0), price, stage.hours
        )
        day.share(ledger, f"{charge}_cost", CONSTRAINT_SUPPORT, -paid.sum(axis=0))
