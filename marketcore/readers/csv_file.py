"""A CSV file as text cells, whatever its encoding and separator."""

import codecs
import csv
import io
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from marketcore.readers.findings import Findings, folded, listing

_SEPARATORS = ",;\t|"
_TITLE_LINES = 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Sheet:
    source: str
    separator: str
    header_line: int
    cells: pd.DataFrame  # columns as the file heads them; the index is the line; an empty cell is ""


def read_text(path: Path, findings: Findings) -> str | None:
    """The file's text, with every line ending in `\\n`."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        findings.fault(path.name, f"cannot be read: {error.strerror}")
        return None
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1] or ["utf-8", "cp1252"]
    if 0 in raw[:2] and len(encodings) > 1:
        encodings = ["utf-16-le" if raw[0] else "utf-16-be"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if encoding == "cp1252":
            findings.notes.append(f"{path.name} is not UTF-8, and is read as Windows-1252.")
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    findings.fault(path.name, "is not text in a known encoding; save it as UTF-8 text")
    return None


def read_sheet(path: Path, known: Collection[str], findings: Findings) -> Sheet | None:
    """The cells under the header, which is the early line that names most of the `known` columns."""
    text = read_text(path, findings)
    if text is None:
        return None
    if not text or text.isspace():
        findings.fault(path.name, f"is empty; it needs at least a header, with {listing(known)}")
        return None
    *opening, _ = (text[: 2**20] + "\n").split("\n", _TITLE_LINES)
    above, separator, header = _find_header(opening, {folded(name) for name in known})
    if not header:
        findings.fault(path.name, f"has no header line; it needs one, with {listing(known)}")
        return None
    if any(line.strip(_SEPARATORS + ' "') and not line.startswith("sep=") for line in opening[:above]):
        findings.notes.append(f"{path.name}: the lines above the header, line {above + 1}, are not read.")
    body = text[sum(len(line) + 1 for line in opening[: above + 1]) :]
    cells = _regular_cells(body, separator, len(header), above + 2)
    if cells is None:
        cells = _any_cells(path.name, body, separator, len(header), above + 2, findings)
    if cells is None:
        return None
    return Sheet(path.name, separator, above + 1, cells.set_axis(header, axis=1))


def _find_header(lines: list[str], known: set[str]) -> tuple[int, str, list[str]]:
    best: tuple[int, str, list[str]] = (0, ",", [])
    best_score = (0, 0)
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                continue
            # A one-column file may hold a name like its header, so the earlier line wins a tie.
            score = (len(known & {folded(cell) for cell in cells}), -number)
            if score > best_score:
                best, best_score = (number, separator, [cell.strip() for cell in cells]), score
    return best


def _regular_cells(body: str, separator: str, width: int, first_line: int) -> pd.DataFrame | None:
    """The quick way, for a body with no quotes, spaces, empty rows or ragged rows."""
    if not body.isascii() or any(mark in body for mark in '" \t'.replace(separator, "")):
        return None
    names = [str(n) for n in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            arrow_csv.ReadOptions(column_names=names, block_size=2**24),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    cells = table.to_pandas().set_axis(pd.RangeIndex(first_line, first_line + table.num_rows))
    return _without_empty_rows(cells)


def _without_empty_rows(cells: pd.DataFrame) -> pd.DataFrame:
    empty: npt.NDArray[np.bool_] = np.ones(len(cells), dtype=bool)
    for column in cells:
        empty &= (cells[column] == "").to_numpy()
        if not empty.any():
            return cells
    return cells[~empty]


def _any_cells(
    source: str, body: str, separator: str, width: int, first_line: int, findings: Findings
) -> pd.DataFrame | None:
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines, ragged = [], [], {}
    line = first_line
    try:
        for row in reader:
            if len(row) != width and "".join(row).strip():
                # Cells that slipped sideways would land in the wrong columns.
                if len(row) < width or "".join(islice(row, width, None)).strip():
                    ragged[line] = len(row)
                row = (row + [""] * width)[:width]
            if len(row) == width:
                rows.append(row)
                lines.append(line)
            line = first_line + reader.line_num
    except csv.Error as error:
        findings.fault(source, f"a quotation mark is unclosed or out of place ({error})", line)
        return None
    if ragged:
        cause = f"has {{count}} cells, but the header has {width}"
        findings.rows(source, pd.DataFrame({"count": ragged}), None, cause)
        return None
    cells = pd.DataFrame(rows, index=pd.Index(lines, dtype="int64"), columns=range(width), dtype="str")
    return _without_empty_rows(pd.DataFrame({n: cells[n].str.strip() for n in cells}))
