"""Make-whole accounts, and how they cross midnight.

A run belongs whole to the account of the day on which it began. An account is paid max(loss, 0) in all, so
a later day pays the change in that figure, which is negative if the run has since made a profit.
"""

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.columns import among
from marketcore.settlement.day import Day
from marketcore.settlement.ledger import MAKE_WHOLE, Ledger, dollars
from marketcore.settlement.money import CENT, Exact, cents


class Carried:
    """The `open_runs` of the day before, for these resources."""

    def __init__(self, day: Day, names: pd.Index) -> None:
        self.is_open = among(names, day.carried["resource"])
        self.rows = day.carried.set_index("resource").reindex(names)

    def figure(self, column: str, default: float) -> Floats:
        return np.asarray(self.rows[column].astype(float).fillna(default))

    def cents(self, column: str) -> Exact:
        return np.asarray(np.rint(self.figure(column, 0) * 100).astype(np.int64), dtype=object)


def as_rate(amount: Exact, day: Day) -> Exact:
    """The $/h over one real-time interval that comes to so many cents."""
    return np.asarray(amount * CENT * day.rt.hours.denominator)


def settle_accounts(
    day: Day, ledger: Ledger, charge: str, rows: Flags, loss: Exact, in_carried: Flags, before: Exact
) -> Exact:
    """Pay each resource's carried account, which stood at `before` cents, and the day's own account.

    `loss` is in $/h by interval. Returns the cents of loss in the account that holds the last interval.
    """
    carried = cents(as_rate(before, day) + (loss * in_carried).sum(axis=1), day.rt.hours)
    own = cents((loss * ~in_carried).sum(axis=1), day.rt.hours)
    paid = np.zeros(len(own), dtype=object)
    for is_carried, opening, closing in ((1, before, carried), (0, 0 * own, own)):
        amount = np.maximum(closing, 0) - np.maximum(opening, 0)
        paid += amount
        # A profit that is carried in is listed where it has absorbed a loss.
        listed = (opening > 0) | (closing > np.minimum(opening, 0))
        working = None
        if listed.any():
            figures = {"loss_before": opening, "loss": closing, "amount": amount}
            working = pd.DataFrame(
                {"resource": day.names[rows][listed], "charge": charge, "carried": is_carried}
                | {column: dollars(values[listed]) for column, values in figures.items()}
            )
        ledger.note("make_whole_balances", working)
    who = day.participant[rows], day.resource[rows]
    ledger.post(charge, MAKE_WHOLE, day.da.starts[:1], *who, paid[:, None])
    return np.asarray(np.where(in_carried[:, -1], carried, own))
