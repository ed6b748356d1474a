"""A table's cells as text, which is what every kind of file is first turned into."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import pandas as pd

from marketcore.readers.findings import Findings, folded

TITLE_LINES = 30
EMPTY = ("", "NA", "N/A", "n/a", "NULL", "null")
_UNSEEN = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})


class Kind(IntEnum):
    """What a cell was, in a file whose cells have types."""

    TEXT = 0
    NUMBER = 1  # spelled with a decimal point, whatever the file's text has
    DATE = 2
    UNCOMPUTED = 3
    MERGED = 4


_FLAWS = {
    Kind.UNCOMPUTED: "is a formula with no saved result; open the workbook in a spreadsheet and save it",
    Kind.MERGED: "is merged with another cell; unmerge them, and give each its own value",
}


@dataclass(frozen=True)
class Sheet:
    source: str
    separator: str  # "" unless the file is text
    header_line: int
    cells: pd.DataFrame  # columns as the file heads them; the index is the line; an empty cell is ""
    kinds: pd.DataFrame | None = None  # in the shape of `cells`; None if all are text

    def select(self, names: Mapping[int, str], findings: Findings) -> "Sheet | None":
        """The columns at some positions, under new names. None if a cell of theirs has no sure value."""
        at, heads = list(names), list(names.values())
        cells = self.cells.iloc[:, at].set_axis(heads, axis=1)
        if self.kinds is None:
            return replace(self, cells=cells)
        kinds, before = self.kinds.iloc[:, at].set_axis(heads, axis=1), len(findings.faults)
        for kind, cause in _FLAWS.items():
            flawed = kinds.to_numpy() == kind
            for column in np.flatnonzero(flawed.any(axis=0)):
                findings.rows(self.source, cells.iloc[flawed[:, column], [column]], heads[column], cause)
        return None if len(findings.faults) > before else replace(self, cells=cells, kinds=kinds)


def known_heads(cells: Sequence[str], known: Collection[str]) -> int:
    """How many of the `known` columns a row names. The header is the early row that names most."""
    return len({folded(name) for name in known} & {folded(cell) for cell in cells})


def without_empty_rows(cells: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        empty &= (column == "").to_numpy()
        if not empty.any():
            return cells
    return cells[~empty]


def as_seen(text: str) -> str:
    """One spelling for text that looks the same: accents composed, and plain spaces."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_UNSEEN))).strip()


def all_as_seen(column: pd.Series) -> pd.Series:
    if column.str.isascii().all():
        return column.str.strip()
    codes, spellings = pd.factorize(column)
    seen = pd.array([as_seen(spelling) for spelling in spellings.tolist()], dtype="str")
    return pd.Series(seen.take(codes), column.index)
