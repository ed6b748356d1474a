"""Energy settlement of awards, meters and prices that were made elsewhere."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
import pandas as pd

from marketcore.domain.schema import Tables
from marketcore.errors import Fault, InputError
from marketcore.settlement.ledger import DA_ENERGY, OPERATOR, RESERVED_NAME, RT_ENERGY, Ledger, instants
from marketcore.settlement.money import exact

_HOUR = pd.Timedelta(hours=1)
_TICK = pd.Timedelta(microseconds=1)
_START = "interval_start"
_KEYS = {"awards": "resource", "meter": "resource", "da_prices": "bus", "rt_prices": "bus"}


def settle_files(files: Mapping[str, pd.DataFrame]) -> Tables:
    """`ledger` and `statements` from `awards`, `meter`, `da_prices` and `rt_prices`.

    Each frame has UTC times and the `line` of each row in its file. The files may hold only part of a market,
    so the operator's two energy accounts keep their balances.
    """
    awards, meter = files["awards"], files["meter"]
    if awards.empty and meter.empty:
        _refuse(
            [
                Fault(f"{name}.csv", "has no rows, so there is nothing to settle")
                for name in ("awards", "meter")
            ]
        )
    origin = _origin(awards[_START]) if len(awards) else meter[_START].min()
    step = _step(pd.concat([meter[_START], files["rt_prices"][_START]]))
    _refuse([*_key_faults(files, origin, step), *_owner_faults(awards, meter)])

    meter = meter.assign(hour=meter[_START] - (meter[_START] - origin) % _HOUR)
    awards = awards.assign(hour=awards[_START])
    awards = awards.merge(files["da_prices"][[_START, "bus", "lmp"]], how="left")
    meter = meter.merge(files["rt_prices"][[_START, "bus", "lmp"]], how="left")
    meter = meter.merge(awards[["hour", "resource", "mw"]].rename(columns={"mw": "award"}), how="left")
    every = f"; real time has a step of {_minutes(step)}"
    _refuse(
        [
            *_missing(
                awards[awards["lmp"].isna()].assign(file="awards.csv"), "bus", "da_prices.csv has no price"
            ),
            *_missing(
                meter[meter["lmp"].isna()].assign(file="meter.csv"),
                "bus",
                "rt_prices.csv has no price",
                every,
            ),
            *_missing(_unmetered(awards, meter, step), "resource", "meter.csv has no row", every),
        ]
    )

    ledger = Ledger()
    for charge, account, rows, length in (
        ("da_energy", DA_ENERGY, awards.assign(award=0.0), _HOUR),
        ("rt_energy", RT_ENERGY, meter, step),
    ):
        rows = rows.sort_values([_START, "resource"])
        mw = exact(rows["mw"]) - exact(rows["award"].fillna(0))
        who = rows["participant"], rows["resource"]
        hours = Fraction(1, _HOUR // length)
        ledger.trade(charge, account, instants(rows[_START]), *who, mw, exact(rows["lmp"]), hours)
    return ledger.tables()


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise InputError("The files cannot be settled.", faults)


def _minutes(step: pd.Timedelta) -> str:
    return f"{step / pd.Timedelta(minutes=1):g} min"


def _origin(times: pd.Series) -> pd.Timestamp:
    """An instant at which an hour starts, going by most awards. Some clocks are 30 or 45 minutes off UTC."""
    past = times - times.dt.floor("h")
    return times[past == past.mode().min()].min()


def _step(times: pd.Series) -> pd.Timedelta:
    """The commonest gap between times, so that a stray or missing row is a fault. It divides an hour."""
    gaps = times.drop_duplicates().sort_values().diff()
    gaps = gaps[gaps < _HOUR]
    return _TICK * int(np.gcd(gaps.mode().min() // _TICK, _HOUR // _TICK)) if len(gaps) else _HOUR


def _key_faults(
    files: Mapping[str, pd.DataFrame], origin: pd.Timestamp, step: pd.Timedelta
) -> Iterator[Fault]:
    for name, key in _KEYS.items():
        rows, length = files[name], step if name in ("meter", "rt_prices") else _HOUR
        stray = rows[(rows[_START] - origin) % length != pd.Timedelta(0)].drop_duplicates(_START)
        for time, line in zip(stray[_START], stray["line"], strict=True):
            cause = (
                f"{time.isoformat()} is off the {_minutes(length)} grid that starts at {origin.isoformat()}"
            )
            yield Fault(f"{name}.csv", cause, line, _START)
        first = rows.groupby([_START, key])["line"].transform("first")
        for row in rows.assign(first=first)[rows.duplicated([_START, key])].itertuples():
            yield Fault(f"{name}.csv", f"repeats the time and {key} of line {row.first}", row.line, key)


def _owner_faults(awards: pd.DataFrame, meter: pd.DataFrame) -> Iterator[Fault]:
    """A resource has one participant and one bus."""
    rows = pd.concat([awards.assign(file="awards.csv"), meter.assign(file="meter.csv")])
    for column in ("participant", "bus"):
        first: dict[str, str] = {}
        for row in rows.drop_duplicates(["resource", column]).itertuples():
            value = getattr(row, column)
            if row.resource in first:
                yield Fault(
                    row.file,
                    f"{row.resource!r} has {value!r} here but {first[row.resource]}",
                    row.line,
                    column,
                )
            first.setdefault(row.resource, f"{value!r} in {row.file}, line {row.line}")
    for row in rows[rows["participant"].str.startswith(OPERATOR)].drop_duplicates("participant").itertuples():
        yield Fault(row.file, RESERVED_NAME, row.line, "participant")


def _unmetered(awards: pd.DataFrame, meter: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """The intervals with no reading, in the hours for which a resource has an award or any reading."""
    hours = pd.concat([awards.assign(file="awards.csv"), meter.assign(file="meter.csv")])
    hours = hours.drop_duplicates(["hour", "resource"])[["hour", "resource", "file", "line"]]
    wanted = hours.merge(
        pd.DataFrame({"offset": pd.timedelta_range(0, periods=_HOUR // step, freq=step)}), "cross"
    )
    wanted[_START] = wanted["hour"] + wanted["offset"]
    found = wanted.merge(meter[[_START, "resource", "mw"]], how="left")
    return found[found["mw"].isna()]


def _missing(rows: pd.DataFrame, key: str, lack: str, note: str = "") -> Iterator[Fault]:
    """One fault for each bus or resource, at the first line that needs what is missing."""
    for name, own in rows.sort_values([_START, "line"]).groupby(key):
        first, more = own.iloc[0], own[_START].nunique() - 1
        when = first[_START].isoformat() + (f" and {more} more" if more else "")
        yield Fault(first["file"], f"{lack} for {key} {name!r} at {when}{note}", int(first["line"]), key)
