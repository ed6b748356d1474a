"""The double-entry ledger. Lines enter only together with their counter-entries."""

from fractions import Fraction

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa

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


class Ledger:
    """Array arguments broadcast together, so one call posts a charge for every resource and time."""

    def __init__(self) -> None:
        self._lines: list[pd.DataFrame] = []
        self._turnover = 0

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
        given = {
            "interval_start": starts,
            "participant": np.asarray(participant, dtype=object),
            "resource": np.asarray(resource, dtype=object),
            "mwh": np.asarray(mwh, dtype=float),
            "price": np.asarray(price, dtype=float),
            "cents": amount.astype(np.int64),
        }
        columns = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
        keep = (columns["cents"] != 0) | (np.abs(columns["mwh"]) > 0)
        if self._lines and not keep.any():
            return
        lines = pd.DataFrame({name: values[keep] for name, values in columns.items()})
        lines = lines.astype({"participant": "str", "resource": "str"})
        counter = (-lines.groupby("interval_start")["cents"].sum()).reset_index()
        self._lines += [lines.assign(charge=charge), counter.assign(participant=account, charge=charge)]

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

    def balance(self, account: str, starts: Times) -> Exact:
        """The cents that `account` holds for each of `starts`."""
        own = pd.concat([lines[lines["participant"] == account] for lines in self._lines])
        held = own.groupby("interval_start")["cents"].sum().reindex(starts, fill_value=0)
        return np.asarray(held.to_numpy(), dtype=object)

    def earned(self, resources: npt.ArrayLike, charges: tuple[str, ...]) -> Exact:
        """Each resource's or right's cents so far, under the charges whose names begin with one of these."""
        lines = pd.concat(self._lines)
        own = lines[lines["charge"].str.startswith(charges) & lines["resource"].notna()]
        return np.asarray(
            own.groupby("resource")["cents"].sum().reindex(resources, fill_value=0), dtype=object
        )

    def tables(self) -> Tables:
        """`ledger` in order of time, then of posting; and `statements`."""
        lines = pd.concat(self._lines, ignore_index=True).sort_values("interval_start", kind="stable")
        totals = lines.groupby(["participant", "charge"])[["mwh", "cents"]].sum(min_count=1).reset_index()
        return {
            "ledger": _typed("ledger", lines),
            "statements": _typed("statements", totals.round({"mwh": 9})),
        }


def dollars(amount: Exact) -> pd.arrays.ArrowExtensionArray:
    """A decimal with two places is stored as its cents, so no float comes between."""
    whole = pa.array(amount.astype(np.int64), pa.int64())
    return pd.arrays.ArrowExtensionArray(whole.cast(pa.decimal128(19, 0)).view(MONEY))


def _typed(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    return schema(table).frame(rows.drop(columns="cents").assign(amount=dollars(rows["cents"].to_numpy())))
