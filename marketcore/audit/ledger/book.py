"""Whole-number arithmetic, and the lines that are due."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array
from marketcore.domain.timegrid import TimeGrid

NANO = 10**9


def nano(values: Any) -> Array:
    """Billionths, as Python integers. An empty cell is zero."""
    return np.asarray(
        np.rint(np.nan_to_num(np.asarray(values, dtype=float)) * NANO).astype(np.int64), dtype=object
    )


def to_cents(product: Array, divisor: int = 1) -> Array:
    """A product of two `nano` figures, in dollars over `divisor`. Half a cent rounds away from zero."""
    cent = NANO * NANO // 100 * divisor
    return np.asarray(np.sign(product) * ((abs(product) + cent // 2) // cent), dtype=np.int64)


class Book:
    """An array's first axis divides the day evenly: it has one entry, or one for each hour or interval."""

    def __init__(self, grid: TimeGrid, loads: pd.Series, drawn: Array, ties_by_name: bool) -> None:
        """`loads` has each load's participant, in order of name, and `drawn` what their meters drew."""
        self._grid, self._loads, self._drawn = grid, loads, drawn
        self._ties_by_name = ties_by_name
        self._lines: list[list[Array]] = []
        self.held: dict[str, Array] = defaultdict(lambda: np.zeros(grid.count, dtype=np.int64))

    def pay(
        self,
        charge: str,
        account: str,
        cents: Array,
        who: Any,
        what: Any = "",
        mwh: Any = 0.0,
        price: Any = np.nan,
    ) -> None:
        """`cents` is times by payees. The operator's `account` gets the counter-entries."""
        t, payer = np.arange(0, self._grid.count, self._grid.count // len(cents)), f"operator:{account}"
        total = cents.sum(axis=1)
        self.held[account][t] -= total
        for line in (
            (t[:, None], who, what, charge, cents, mwh, price),
            (t, payer, "", charge, -total, 0.0, np.nan),
        ):
            columns = np.broadcast_arrays(
                *(np.asarray(c, dtype=object if 0 < n < 4 else None) for n, c in enumerate(line))
            )
            counts = (columns[4] != 0) | (columns[5] != 0)
            self._lines.append([column[counts] for column in columns])

    def move(self, charge: str, account: str, to_account: str, cents: Array) -> None:
        self.pay(charge, account, cents[:, None], f"operator:{to_account}")
        self.held[to_account][:: self._grid.count // len(cents)] += cents

    def trade(
        self, charge: str, account: str, mw: Array, price: Array, who: Any, what: Any, per_hour: int
    ) -> Array:
        cents = to_cents(mw * price, per_hour)
        self.pay(
            charge, account, cents, who, what, mw.astype(float) / NANO / per_hour, price.astype(float) / NANO
        )
        return cents

    def to_load(self, charge: str, account: str, cents: Any) -> None:
        """By metered MWh in the same time, or in the day if there was none."""
        cents, all_day = np.atleast_1d(cents), self._drawn.sum(axis=0)
        if not all_day.any():
            self.move(charge, account, "unallocated", cents)
            return
        drawn = self._drawn.reshape(len(cents), -1, len(all_day)).sum(axis=1)
        parts = self.apportion(cents, np.array([row if row.any() else all_day for row in drawn]))
        self.pay(charge, account, parts, self._loads, self._loads.index)

    def apportion(self, totals: Any, weights: Array) -> Array:
        """Each total over its row of weights, by largest remainder.

        Equal remainders even out the payees' sums so far, then favour larger weights, then the first name.
        """
        parts, payees = np.zeros(weights.shape, dtype=np.int64), range(weights.shape[1])
        if not np.any(totals):
            return parts
        order = payees if self._ties_by_name else sorted(payees, key=lambda n: list(-weights[:, n]))
        for t in np.flatnonzero(totals):
            size, sign, whole = abs(int(totals[t])), np.sign(totals[t]), sum(weights[t])
            floors, remainders = zip(*(divmod(size * weight, whole) for weight in weights[t]), strict=True)
            so_far = (parts.sum(axis=0) * (0 if self._ties_by_name else sign)).tolist()
            ranked = sorted((-remainders[n], so_far[n], place, n) for place, n in enumerate(order))
            parts[t] = floors
            parts[t, [n for *_, n in ranked[: size - sum(floors)]]] += 1
            parts[t] *= sign
        return parts

    def lines(self) -> pd.DataFrame:
        t, *columns = map(np.concatenate, zip(*self._lines, strict=True))
        names = ("participant", "resource", "charge", "cents", "mwh", "price")
        return pd.DataFrame(
            {"interval_start": self._grid.starts[t], **dict(zip(names, columns, strict=True))}
        )
