"""All that has a name in a market, and what the rows of a table say about it."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import pandas as pd

from marketcore.domain.arrays import Indices
from marketcore.domain.schema import Column, schema

Hashes = npt.NDArray[np.uint64]
NO_THING = -1

# The columns that share one set of names. Any other column of names has a set of its own.
_KIND_OF = {
    **dict.fromkeys(("generator", "storage", "load", "virtual"), "resource"),
    **dict.fromkeys(("from_bus", "to_bus"), "bus"),
    **dict.fromkeys(("link", "contingency"), "branch"),
    "interface": "constraint",
}
_LOCATIONS = ("source", "sink")  # the ends of a right: each a bus, or else a hub, or else a zone


def holds_names(column: Column) -> bool:
    """Text that is one of a list of words, such as `up` or `down`, is content."""
    return column.type == "text" and not column.values


def kind_of(column: str) -> str:
    return _KIND_OF.get(column, column)


def mixed(hashes: Hashes) -> Hashes:
    """The last step of SplitMix64: each bit of the result depends on every bit given."""
    hashes = (hashes ^ (hashes >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    hashes = (hashes ^ (hashes >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return hashes ^ (hashes >> np.uint64(31))


def word_hash(word: object) -> np.uint64:
    """The same in every process, which Python's own `hash` is not."""
    return np.uint64(zlib.crc32(str(word).encode()))


@dataclass(frozen=True)
class Facts:
    """One table's rows."""

    about: dict[str, Indices]  # by column of names: the thing that each row names
    values: Hashes  # of all else in each row


class Things:
    """They are numbered as the tables first name them."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self._numbers: dict[tuple[str, str], int] = {}
        self.facts = {name: self.read(name, table, new=True) for name, table in tables.items() if len(table)}

    def __len__(self) -> int:
        return len(self._numbers)

    def numbers(self, kind: str, names: pd.Series, new: bool = False) -> Indices:
        """`NO_THING` for an empty cell, and for an unknown name unless `new`."""
        if kind in _LOCATIONS:
            bus, hub, zone = (self.numbers(each, names) for each in ("bus", "hub", "zone"))
            return np.select([bus != NO_THING, hub != NO_THING], [bus, hub], zone)
        place, distinct = names.array.factorize()
        keys = [(kind, name) for name in distinct.tolist()]
        if new:
            for key in keys:
                self._numbers.setdefault(key, len(self._numbers))
        known = [self._numbers.get(key, NO_THING) for key in keys]
        return np.asarray(np.array([*known, NO_THING])[place])

    def read(self, name: str, table: pd.DataFrame, new: bool = False) -> Facts:
        about, values = {}, np.full(len(table), word_hash(name))
        for column in schema(name).columns.values():
            if column.name not in table:
                continue
            if holds_names(column):
                about[column.name] = self.numbers(kind_of(column.name), table[column.name], new)
            else:
                values = mixed(values + _bits(table[column.name], column))
        for extra in (label for label in table.columns if label not in schema(name).columns):
            if pd.api.types.is_float_dtype(table[extra]):  # a limit that only a benchmark file has
                values = mixed(values + _number_bits(table[extra]))
        return Facts(about, values)


def _bits(cells: pd.Series, column: Column) -> Hashes:
    if column.type == "text":
        place, words = cells.array.factorize()
        return np.asarray(np.array([*map(word_hash, words), 0], dtype=np.uint64)[place])
    if column.type == "time":
        return np.asarray(cells.to_numpy("datetime64[us]").view(np.uint64))
    return _number_bits(cells)


def _number_bits(cells: pd.Series) -> Hashes:
    numbers = cells.to_numpy(float, na_value=np.nan) + 0.0  # adding zero turns -0.0 into 0.0
    return np.where(np.isnan(numbers), np.nan, numbers).view(np.uint64)  # NaN has many bit patterns
