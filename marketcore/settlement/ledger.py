"""The double-entry ledger. Lines enter only together with their counter-entries."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.schema import MONEY, Tables, schema
from marketcore.errors import Fault, InputError
from marketcore.settlement.money import Exact, cents, inexact

OPERATOR = "operator:"
DA_ENERGY = OPERATOR + "da_energy"
RT_ENERGY = OPERATOR + "rt_energy"
CONGESTION = OPERATOR + "congestion"
RESERVES = OPERATOR + "reserves"
CONSTRAINT_SUPPORT = OPERATOR + "constraint_support"
MAKE_WHOLE = OPERATOR + "make_whole"
BILATERALS = OPERATOR + "bilaterals"
FIXED_SERVICES = OPERATOR + "fixed_services"
DEMAND_RESPONSE = OPERATOR + "demand_response"
ROUNDING = OPERATOR + "rounding"
UNALLOCATED = OPERATOR + "unallocated"

RESERVED_NAME = f"names that begin with {OPERATOR!r} are kept for the operator's accounts"
_CAPACITY_CENTS = 10**MONEY.precision

Times = npt.NDArray[np.datetime64]


def instants(times: pd.Series | pd.DatetimeIndex) -> Times:
    """UTC times as a plain array, which can be broadcast."""
    return np.asarray(pd.DatetimeIndex(times).tz_convert(None), dtype="datetime64[us]")


class _Lines(NamedTuple):
    """Names are held as numbers, as a large market has millions of lines."""

    interval_start: Times
    participant: Indices
    resource: Indices
    charge: Indices
    mwh: Floats
    price: Floats
    cents: Indices


class Ledger:
    """Array arguments broadcast together, so one call posts a charge for every resource and time."""

    def __init__(self) -> None:
        self._posts: list[_Lines] = []
        self._numbers: dict[str | None, int] = {None: 0}
        self._turnover = 0
        self._notes: dict[str, list[pd.DataFrame]] = {}

    def _numbered(self, names: npt.ArrayLike | None) -> npt.NDArray[np.int32]:
        given, numbers = np.asarray(names, dtype=object), self._numbers
        found = [numbers.setdefault(name, len(numbers)) for name in given.flat]
        return np.array(found, dtype=np.int32).reshape(given.shape)

    def _add(self, *columns: npt.ArrayLike, where: npt.ArrayLike = True) -> _Lines:
        kept, *arrays = np.broadcast_arrays(where, *columns)
        self._posts.append(_Lines(*(array[kept] for array in arrays)))
        return self._posts[-1]

    def post(
        self,
        charge: str,
        account: str,
        starts: Times,
        participant: npt.ArrayLike,
        resource: npt.ArrayLike | None,
        amount: Exact,
        mwh: npt.ArrayLike = np.nan,
        price: npt.ArrayLike = np.nan,
    ) -> None:
        """Pay `amount` cents out of `account`, which gets one counter-entry for each interval.

        A line with neither an amount nor a quantity is left out.
        """
        self._turnover += np.abs(amount).sum()
        if self._turnover >= _CAPACITY_CENTS:
            cause = f"{charge} is too large for the ledger; check the units of MW and prices"
            raise InputError("The amounts cannot be settled.", [Fault("ledger", cause, column="amount")])
        paid, mwh, price = amount.astype(np.int64), np.asarray(mwh, float), np.asarray(price, float)
        who, what = (self._numbered(participant), self._numbered(resource)), self._numbered(charge)
        lines = self._add(starts, *who, what, mwh, price, paid, where=(paid != 0) | (np.abs(mwh) > 0))
        times, interval = np.unique(lines.interval_start, return_inverse=True)
        totals = _totals(interval, lines.cents, len(times))
        self._add(times, self._numbered(account), self._numbered(None), what, np.nan, np.nan, -totals)

    def trade(
        self,
        charge: str,
        account: str,
        starts: Times,
        participant: npt.ArrayLike,
        resource: npt.ArrayLike,
        mw: Exact,
        price: Exact,
        hours: Fraction,
    ) -> Exact:
        """Pay MW times price times hours, each line rounded once. Returns the lines' cents."""
        amount = cents(mw * price, hours)
        mwh = np.round(inexact(mw) * float(hours), 9)
        self.post(charge, account, starts, participant, resource, amount, mwh, inexact(price))
        return amount

    def note(self, table: str, rows: pd.DataFrame | None) -> None:
        """Add rows to a table of working that is published beside the ledger, even if it has none."""
        self._notes.setdefault(table, []).append(schema(table).frame(rows))

    def balance(self, account: str, starts: Times) -> Exact:
        """The cents that `account` holds for each of `starts`."""
        held, number = np.zeros(len(starts), dtype=np.int64), self._numbered(account)
        for lines in self._posts:
            own = lines.participant == number
            held += (starts[:, None] == lines.interval_start[own]) @ lines.cents[own]
        return held.astype(object)

    def earned(self, resources: npt.ArrayLike, charges: tuple[str, ...]) -> Exact:
        """Each resource's or right's cents so far, under the charges whose names begin with one of these."""
        wanted, names = self._numbered(resources), list(self._numbers)
        totals = np.zeros(len(names), dtype=np.int64)
        for lines in self._posts:
            if len(lines.charge) and str(names[lines.charge[0]]).startswith(charges):
                totals += _totals(lines.resource, lines.cents, len(names))
        return np.asarray(totals[wanted], dtype=object)

    def tables(self) -> Tables:
        """`ledger` in order of time, then of posting; `statements`; and the tables of working."""
        order = np.argsort(np.concatenate([lines.interval_start for lines in self._posts]), kind="stable")
        columns = (np.concatenate(parts)[order] for parts in zip(*self._posts, strict=True))
        lines = pd.DataFrame(dict(zip(_Lines._fields, columns, strict=True)), copy=False)
        key, names = ["participant", "charge"], pd.array(list(self._numbers), dtype="str")
        totals = lines.groupby(key)[["mwh", "cents"]].sum(min_count=1).reset_index().round({"mwh": 9})

        def named(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
            return rows.assign(**{column: names.take(rows[column].to_numpy()) for column in columns})

        return {
            "ledger": _typed("ledger", named(lines, "resource", *key)),
            "statements": _typed("statements", named(totals, *key).sort_values(key)),
        } | {
            table: pd.concat(parts).sort_values(list(schema(table).key), ignore_index=True)
            for table, parts in self._notes.items()
        }


def _totals(group: Indices, cents: Indices, groups: int) -> Indices:
    totals = np.zeros(groups, dtype=np.int64)
    np.add.at(totals, group, cents)
    return totals


def dollars(amount: Exact) -> pd.arrays.ArrowExtensionArray:
    """A decimal with two places is stored as its cents, so no float comes between."""
    whole = pa.array(amount.astype(np.int64), pa.int64())
    return pd.arrays.ArrowExtensionArray(whole.cast(pa.decimal128(19, 0)).view(MONEY))


def _typed(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    return schema(table).frame(rows.drop(columns="cents").assign(amount=dollars(rows["cents"].to_numpy())))
