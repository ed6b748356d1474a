"""Energy settlement of awards, meters and prices that were made elsewhere."""

import logging
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
import pandas as pd

from marketcore.domain.schema import Tables
from marketcore.errors import Fault, InputError
from marketcore.settlement.ledger import DA_ENERGY, OPERATOR, RESERVED_NAME, RT_ENERGY, Ledger, instants
from marketcore.settlement.money import exact
from marketcore.settlement.pieces import pieces

_HOUR = pd.Timedelta(hours=1)
_TICK = pd.Timedelta(microseconds=1)
_START, _END = "interval_start", "interval_end"
_LISTED = 20  # faults of one kind
_log = logging.getLogger(__name__)


def settle_files(files: Mapping[str, pd.DataFrame]) -> Tables:
    """`ledger` and `statements` from `awards`, `meter`, `da_prices` and `rt_prices`.

    Times are on the market's clock. Each row has its `file` and `line`, and a price has its `interval_end`.
    The files may hold only part of a market, so the operator's two energy accounts keep their balances.
    """
    awards, meter, da_prices, rt_prices = (files[n] for n in ("awards", "meter", "da_prices", "rt_prices"))
    if awards.empty and meter.empty:
        _refuse(
            [
                Fault(f"{name}.csv", "has no rows, so there is nothing to settle")
                for name in ("awards", "meter")
            ]
        )
    origin, step = _origin(awards[_START], meter[_START]), step_of(meter[_START])
    _refuse(
        [
            *_off_grid(awards, origin, _HOUR, "awards are hourly"),
            *_off_grid(da_prices, origin, _HOUR, "day-ahead prices are hourly"),
            *_off_grid(meter, origin, step, "that is the meter's commonest step"),
            *(fault for rows in (awards, meter) for fault in _repeats(rows)),
            *(fault for rows in (da_prices, rt_prices) for fault in _overlaps(rows)),
            *_owner_faults(awards, meter),
        ]
    )

    meter = meter.assign(hour=meter[_START] - (meter[_START] - origin) % _HOUR)
    awards = awards.assign(hour=awards[_START])
    meter = meter.merge(awards[["hour", "resource", "mw"]].rename(columns={"mw": "award"}), how="left")
    day_ahead, real_time = pieces(awards.assign(award=0.0), _HOUR, da_prices), pieces(meter, step, rt_prices)
    every = f"; the meter has a step of {_minutes(step)}" * bool(len(meter))
    unmetered = _unmetered(awards, meter, step)
    _refuse(
        [
            *_missing(
                day_ahead[day_ahead["lmp"].isna()], "bus", f"{_name(da_prices, 'da_prices')} has no price"
            ),
            *_missing(
                real_time[real_time["lmp"].isna()], "bus", f"{_name(rt_prices, 'rt_prices')} has no price"
            ),
            *_missing(unmetered, "resource", f"{_name(meter, 'meter')} has no row", every),
        ]
    )
    _warn(step, da_prices, rt_prices)

    ledger = Ledger()
    for charge, account, lines in (("da_energy", DA_ENERGY, day_ahead), ("rt_energy", RT_ENERGY, real_time)):
        for length, rows in lines.sort_values([_START, "resource"]).groupby("length"):
            mw = exact(rows["mw"]) - exact(rows["award"].fillna(0))
            who = rows["participant"], rows["resource"]
            hours = Fraction(length // _TICK, _HOUR // _TICK)
            ledger.trade(charge, account, instants(rows[_START]), *who, mw, exact(rows["lmp"]), hours)
    return ledger.tables()


def step_of(times: pd.Series) -> pd.Timedelta:
    """The commonest gap between times, so that a stray or missing row is a fault. It divides an hour."""
    gaps = times.drop_duplicates().sort_values().diff()
    gaps = gaps[gaps < _HOUR]
    if gaps.empty:
        return _HOUR
    return max(_TICK * int(np.gcd(gaps.mode().min() // _TICK, _HOUR // _TICK)), pd.Timedelta(minutes=1))


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise InputError("The files cannot be settled.", faults)


def _minutes(step: pd.Timedelta) -> str:
    return f"{step / pd.Timedelta(minutes=1):g} min"


def _name(rows: pd.DataFrame, table: str) -> str:
    """The table's file, or else the table."""
    files = rows["file"].unique()
    return str(files[0]) if len(files) == 1 and "/" not in files[0] else table


def _origin(awards: pd.Series, meter: pd.Series) -> pd.Timestamp:
    """An instant at which an hour starts, going by most awards. Some clocks are 30 or 45 minutes off UTC."""
    times = awards if len(awards) else meter
    wall = times.dt.tz_localize(None)
    past = wall - wall.dt.floor("h")
    return times[past == past.mode().min()].min() if len(awards) else (times - past).min()


def _off_grid(rows: pd.DataFrame, origin: pd.Timestamp, step: pd.Timedelta, why: str) -> Iterator[Fault]:
    for column in rows.columns.intersection([_START, _END]):
        stray = rows[(rows[column] - origin) % step != pd.Timedelta(0)].drop_duplicates(column)
        if len(stray):
            first, more = stray.iloc[0], f", as are {len(stray) - 1} more times" * (len(stray) > 1)
            cause = f"is off the {_minutes(step)} grid that starts at {origin.isoformat()}{more}; {why}"
            yield Fault(first["file"], f"{first[column].isoformat()} {cause}", int(first["line"]), column)
            return


def _repeats(rows: pd.DataFrame) -> Iterator[Fault]:
    key = [_START, "resource"]
    pairs = (
        rows[rows.duplicated(key)].head(_LISTED).merge(rows.drop_duplicates(key), on=key, suffixes=("", "_1"))
    )
    for row in pairs.itertuples():
        yield Fault(row.file, f"repeats the time and resource of {row.file_1}, row {row.line_1}", row.line)


def _overlaps(prices: pd.DataFrame) -> Iterator[Fault]:
    """A bus has one price at a time."""
    rows = prices.sort_values(["bus", _START], ignore_index=True)
    clashes = (rows["bus"] == rows["bus"].shift()) & (rows[_START] < rows[_END].shift())
    for row in rows[clashes].drop_duplicates("bus").head(_LISTED).itertuples():
        other = rows.loc[row.Index - 1]
        cause = (
            f"bus {row.bus!r} has a price of {row.lmp:.10g} at {row.interval_start.isoformat()}, but "
            f"already one of {other['lmp']:.10g} until {other[_END].isoformat()} "
            f"from {other['file']}, row {other['line']}"
        )
        yield Fault(row.file, cause, row.line)


def _warn(step: pd.Timedelta, da_prices: pd.DataFrame, rt_prices: pd.DataFrame) -> None:
    """Rows that are missing throughout look like a longer step, and not every file names its market."""
    lengths = (rt_prices[_END] - rt_prices[_START]).dt.round("min")
    if (usual := lengths.mode().max()) != step:
        _log.warning(
            "The meter has a step of %s, and real-time prices one of %s. A value holds for its whole step.",
            _minutes(step),
            _minutes(usual),
        )
    both = da_prices.merge(rt_prices, on=["bus", _START, _END])
    if len(both) > 1 and both["lmp_x"].equals(both["lmp_y"]):
        _log.warning(
            "Day-ahead and real-time prices are the same throughout. Is one file a copy of the other?"
        )


def _owner_faults(awards: pd.DataFrame, meter: pd.DataFrame) -> Iterator[Fault]:
    """A resource has one participant and one bus."""
    rows = pd.concat([awards, meter])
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
    hours = pd.concat([awards, meter])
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
