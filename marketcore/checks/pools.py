"""Many tables' expectations in few validations.

Great Expectations spends far longer on setting up an expectation than on a day's values. So the values of
all columns that must meet the same one are laid end to end, and validated as one column.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import TypeAlias

import numpy as np
import pandas as pd

from marketcore.checks.expectations import Expectation, failures
from marketcore.domain.arrays import Indices

_Values: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray

UNIQUE, COMPOUND_UNIQUE = "ExpectColumnValuesToBeUnique", "ExpectCompoundColumnsToBeUnique"
NOT_NULL = "ExpectColumnValuesToNotBeNull"
_POOL_ROWS = 100_000  # a longer column is validated alone
_SHORT_ROWS = 3_000  # pools up to this length share a frame
_MIXED_ROWS = 300  # a longer column is too dear to turn into Python objects
_MOST_REMEMBERED = 50_000
_passed: set[tuple[Expectation, bytes]] = set()  # stages share most inputs, and many names and times


@dataclass
class _Pool:
    expectation: Expectation
    parts: list[pd.Series] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    marks: set[tuple[Expectation, bytes]] = field(default_factory=set)
    rows: int = 0

    def column(self, rows: int) -> pd.Series:
        """Filled up with values that change no verdict: repeats, or else keys that no row has."""
        if self.expectation.name == UNIQUE:
            firsts = np.cumsum([0, *(part.max() + 1 for part in self.parts[:-1])])
            keys = [part.to_numpy() + first for part, first in zip(self.parts, firsts, strict=True)]
            return pd.Series(np.concatenate([*keys, np.arange(self.rows - rows, 0)]))
        values = pd.concat(self.parts, ignore_index=True)
        return values if rows == self.rows else pd.Series(values.array.take(np.arange(rows) % self.rows))


def in_doubt(wanted: Sequence[tuple[pd.DataFrame, Expectation]]) -> set[int]:
    """The places of those whose pool failed. All others have passed. No frame may be empty."""
    doubted: set[int] = set()
    if len(_passed) > _MOST_REMEMBERED:
        _passed.clear()
    for pools in _batches(wanted):
        rows = max(pool.rows for pool in pools)
        frame = pd.DataFrame({str(n): pool.column(rows) for n, pool in enumerate(pools)}, copy=False)
        failed = failures(frame, [replace(p.expectation, columns=(str(n),)) for n, p in enumerate(pools)])
        for n, pool in enumerate(pools):
            if n in failed:
                doubted.update(pool.places)
            else:
                _passed.update(pool.marks)
    return doubted


def _batches(wanted: Sequence[tuple[pd.DataFrame, Expectation]]) -> Iterator[list[_Pool]]:
    pools: dict[tuple[Expectation, object], _Pool] = {}
    for place, (expectation, values, digest) in enumerate(_as_columns(wanted)):
        if digest is None:
            yield [_Pool(expectation, [pd.Series(values, copy=False)], [place], rows=len(values))]
        elif (mark := (expectation, digest)) not in _passed:
            # An empty cell stays empty among values of other types, so a few of each type can share a pool.
            mixes = expectation.name == NOT_NULL and len(values) <= _MIXED_ROWS
            kind = expectation, None if mixes else values.dtype
            pool = pools.setdefault(kind, _Pool(expectation))
            pool.places.append(place)
            if mark not in pool.marks:
                pool.marks.add(mark)
                pool.parts.append(pd.Series(values, copy=False))
                pool.rows += len(values)
            if pool.rows > _POOL_ROWS:
                yield [pools.pop(kind)]
    yield from ([pool] for pool in pools.values() if pool.rows > _SHORT_ROWS)
    if short := [pool for pool in pools.values() if pool.rows <= _SHORT_ROWS]:
        yield short


def _as_columns(
    wanted: Sequence[tuple[pd.DataFrame, Expectation]],
) -> Iterator[tuple[Expectation, _Values, bytes | None]]:
    """Each expectation as one on a single column, with that column's values and their digest."""
    last = None
    for frame, own in wanted:
        is_key = own.name in (UNIQUE, COMPOUND_UNIQUE)
        source = id(frame), own.columns, is_key
        if source != last:  # a column's expectations follow one another
            values = _numbered_keys(frame, own.columns) if is_key else _distinct(frame[own.columns[0]])
            digest = _digest(values) if len(values) <= _POOL_ROWS else None
            last = source
        yield Expectation(UNIQUE if is_key else own.name, (), own.arguments), values, digest


def _distinct(column: pd.Series) -> _Values:
    """Any expectation but a key's judges a value by itself, so once is enough."""
    values = column.unique()
    is_money = isinstance(values.dtype, pd.ArrowDtype)  # which would be turned into Decimal objects
    return values.to_numpy("float64", na_value=np.nan) if is_money else values


def _numbered_keys(frame: pd.DataFrame, key: Sequence[str]) -> Indices:
    """Two rows get the same number if, and only if, they have the same key."""
    numbers = np.zeros(len(frame), dtype=np.int64)
    for name in key:
        codes, distinct = frame[name].array.factorize()
        numbers = numbers * (len(distinct) + 1) + codes + 1  # an empty cell's code is -1
        if numbers.max() >= 2**31:  # so that the next product cannot overflow
            numbers = pd.factorize(numbers)[0]
    return numbers


def _digest(values: _Values) -> bytes:
    if isinstance(values, np.ndarray):
        content = values.tobytes()
    elif isinstance(values.dtype, pd.DatetimeTZDtype):
        content = values.to_numpy("datetime64[us]").tobytes()
    else:
        content = repr(values.tolist()).encode()
    return sha256(str(values.dtype).encode() + content).digest()
