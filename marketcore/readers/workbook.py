"""The sheets of an Excel workbook as text cells. No formula is run: its saved result is read."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketcore.readers import limits
from marketcore.readers.findings import Findings, folded, listing
from marketcore.readers.sheet import TITLE_LINES, Kind, Sheet, as_seen, known_heads

SUFFIXES = (".xlsx", ".xlsm")
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_NEVER_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')

Cell = tuple[str, Kind]


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.is_dir()


@contextmanager
def _guarded(source: str, findings: Findings) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and charts that openpyxl drops
            yield
    except Exception as error:  # openpyxl passes on whatever a damaged part happens to raise
        reason = str(error).partition("\n")[0] or type(error).__name__
        findings.fault(source, f"is damaged, locked by a password, or no .xlsx workbook ({reason})")


class Workbook:
    def __init__(self, name: str, raw: bytes) -> None:
        self.name, self._raw = name, raw
        self.archive = zipfile.ZipFile(io.BytesIO(raw))

    def _load(self, results: bool) -> Any:
        import openpyxl  # slow to import, and most cases have no workbook

        return openpyxl.load_workbook(
            io.BytesIO(self._raw), read_only=True, data_only=results, keep_links=False
        )

    @cached_property
    def formulas(self) -> Any:
        return self._load(False)

    @cached_property
    def results(self) -> Any:
        return self._load(True)

    @cached_property
    def never_computed(self) -> bool:
        """Programs that write formulas without running them save 0, and ask Excel to compute them all."""
        parts = (name for name in self.archive.namelist() if name.endswith("workbook.xml"))
        return any(_NEVER_COMPUTED.search(self.archive.read(name)) for name in parts)


@dataclass(frozen=True)
class Worksheet:
    book: Workbook
    title: str

    @property
    def name(self) -> str:
        return f"{self.book.name}[{self.title}]"

    def read(self, known: Collection[str], findings: Findings) -> Sheet | None:
        """The cells under the header, which is the early row that names most of the `known` columns."""
        rows = merges = None
        with _guarded(self.name, findings):
            if (rows := self._rows(findings)) is not None:
                merges = self._merges()
        if rows is None or merges is None:
            return None
        scores = [known_heads([text for text, _ in row], known) for row in rows[:TITLE_LINES]]
        if not any(scores):
            findings.fault(self.name, f"has no header row; it needs one, with {listing(known)}")
            return None
        header = scores.index(max(scores))
        if any(rows[:header]):
            findings.notes.append(f"{self.name}: the rows above the header, row {header + 1}, are not read.")
        texts = np.full((len(rows), max(map(len, rows))), "", dtype=object)
        kinds = np.zeros(texts.shape, dtype=np.int8)
        for number, row in enumerate(rows):
            if row:
                texts[number, : len(row)], kinds[number, : len(row)] = zip(*row, strict=True)
        for left, top, right, bottom in merges:
            first = kinds[top - 1 : top, left - 1 : left].copy()
            kinds[top - 1 : bottom, left - 1 : right] = Kind.MERGED
            kinds[top - 1 : top, left - 1 : left] = first
        body = np.array([n for n in range(header + 1, len(rows)) if rows[n]], dtype=np.int64)
        lines, heads = pd.Index(body + 1), list(texts[header])
        cells = pd.DataFrame(texts[body], lines, heads, dtype="str")
        return Sheet(self.name, "", header + 1, cells, pd.DataFrame(kinds[body], lines, heads))

    def opening(self) -> list[list[str]]:
        return [
            [_cell(cell)[0] for cell in row] for row in islice(self._cells(self.book.formulas), TITLE_LINES)
        ]

    def _cells(self, book: Any) -> Iterator[tuple[Any, ...]]:
        sheet = book[self.title]
        sheet.reset_dimensions()  # some programs state them wrongly, and rows would be lost
        yield from sheet.iter_rows()

    def _rows(self, findings: Findings) -> list[list[Cell]] | None:
        """Each without its empty end."""
        rows: list[list[Cell]] = []
        formulas: dict[int, list[int]] = {}
        width = 1
        for number, row in enumerate(self._cells(self.book.formulas)):
            width = max(width, len(row))
            if (number + 1) * width > limits.SHEET_CELLS:
                findings.fault(self.name, f"spans more cells than the limit, {limits.SHEET_CELLS:,}")
                return None
            rows.append([_cell(cell) for cell in row])
            if columns := [n for n, cell in enumerate(row) if cell.data_type == "f"]:
                formulas[number] = columns
        for number, row in enumerate(self._cells(self.book.results) if formulas else ()):
            for column in formulas.get(number, ()):
                result = row[column]
                unsaved = result.value is None and result.data_type != "str"
                if not (unsaved or (result.value == 0 and self.book.never_computed)):
                    rows[number][column] = _cell(result)
        for cells in rows:
            while cells and not cells[-1][0]:
                cells.pop()
        return rows

    def _merges(self) -> list[tuple[int, int, int, int]]:
        """openpyxl tells of them only if it holds the whole sheet in memory, at 500 bytes a cell."""
        from openpyxl.utils import range_boundaries

        xml = self.book.archive.read(self.book.formulas[self.title]._worksheet_path)
        return [range_boundaries(found.decode()) for found in set(_MERGE.findall(xml))]


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return "", Kind.TEXT
    if cell.data_type == "f":
        return "=", Kind.UNCOMPUTED
    if isinstance(value, bool):
        return str(value).lower(), Kind.TEXT
    if isinstance(value, int | float):
        text, shown = repr(value).removesuffix(".0"), cell.number_format
        # 7 that is shown as 007 is the name 007.
        return text.zfill(len(shown)) if text.isdigit() and not shown.strip("0") else text, Kind.NUMBER
    if isinstance(value, datetime):  # a column filled by adding 1/24 drifts off the second
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds"), Kind.DATE
    return as_seen(str(value)), Kind.TEXT if isinstance(value, str) else Kind.DATE


def open_workbook(path: Path, findings: Findings) -> list[Worksheet] | None:
    if (raw := limits.read_bytes(path, limits.DOCUMENT_BYTES, findings)) is not None:
        with _guarded(path.name, findings):
            book = Workbook(path.name, raw)
            size = sum(part.file_size for part in book.archive.infolist())
            if limits.within(size, limits.DOCUMENT_BYTES, "bytes once unzipped", path.name, findings):
                return [Worksheet(book, sheet.title) for sheet in book.formulas.worksheets]
    return None


def sheet_of(path: Path, table: str, known: Collection[str], findings: Findings) -> Worksheet | None:
    """The sheet that has the table's name, or else the only one that has its columns."""
    if (sheets := open_workbook(path, findings)) is None:
        return None
    fitting = [sheet for sheet in sheets if folded(sheet.title) == folded(table)]
    with _guarded(path.name, findings):
        if not fitting:
            scores = [max((known_heads(row, known) for row in s.opening()), default=0) for s in sheets]
            enough = 2 if max(scores, default=0) > 1 else 1
            fitting = [sheet for sheet, score in zip(sheets, scores, strict=True) if score >= enough]
        if len(fitting) == 1:
            if others := [sheet.title for sheet in sheets if sheet not in fitting]:
                findings.notes.append(f"{path.name}: these sheets are not read: {listing(others)}.")
            return fitting[0]
        if fitting:
            titles = listing(sheet.title for sheet in fitting)
            findings.fault(path.name, f"the sheets {titles} could each be the table; keep one")
        else:
            findings.fault(path.name, f"has no sheet with a header; it needs one, with {listing(known)}")
    return None
