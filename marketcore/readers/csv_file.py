"""A CSV file as text cells, whatever its encoding and separator."""

import codecs
import csv
import io
from collections.abc import Collection
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.readers import limits
from marketcore.readers.findings import Findings, listing
from marketcore.readers.sheet import TITLE_LINES, Sheet, all_as_seen, as_seen, known_heads, without_empty_rows

__all__ = ["Sheet", "read_sheet", "read_text"]

_SEPARATORS = ",;\t|"
_OPENING = 2**23  # characters, within which the header must end
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(
    path: Path, findings: Findings, files: Files = AS_SHOWN, most_bytes: int | None = None
) -> str | None:
    """The file's text, with every line ending in `\\n`."""
    if (raw := limits.read_bytes(path, most_bytes or limits.DOCUMENT_BYTES, findings)) is None:
        return None
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and 0 in raw[:2]:
        encodings = ["utf-16-le" if raw[0] else "utf-16-be"]
    for count, encoding in enumerate(encodings or ["utf-8", files.encoding or "cp1252"]):
        try:
            text = raw.decode(encoding)
        except UnicodeError:
            continue
        if "\0" in text:
            break
        if count and not files.encoding:
            findings.notes.append(f"{path.name} is not UTF-8, and is read as Windows-1252 (files.encoding).")
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    findings.fault(path.name, "is not text in a known encoding; save it as UTF-8 text, or set files.encoding")
    return None


def read_sheet(
    path: Path, known: Collection[str], findings: Findings, files: Files = AS_SHOWN, *, foreign: bool = False
) -> Sheet | None:
    """The cells under the header, which is the early line that names most of the `known` columns.

    A `foreign` file is in another program's layout, where the header or any row may end with empty cells.
    """
    text = read_text(path, findings, files, limits.TABLE_BYTES)
    if text is None:
        return None
    if not text or text.isspace():
        findings.fault(path.name, f"is empty; it needs at least a header, with {listing(known)}")
        return None
    *opening, _ = (text[:_OPENING] + "\n" * (len(text) <= _OPENING)).split("\n", TITLE_LINES)
    above, below, separator, header = _find_header([f"{line}\n" for line in opening], known)
    if not header:
        findings.fault(path.name, f"has no header line; it needs one, with {listing(known)}")
        return None
    if any(line.strip(_SEPARATORS + ' "') and not line.startswith("sep=") for line in opening[:above]):
        findings.notes.append(f"{path.name}: the lines above the header, line {above + 1}, are not read.")
    body = text[sum(len(line) + 1 for line in opening[:below]) :]
    del text
    if not limits.shape_within(body.count("\n", 0, -1) + 1, len(header), path.name, findings):
        return None
    cells = _regular_cells(body, separator, len(header), below + 1)
    if cells is None:
        cells = _any_cells(path.name, body, separator, header, below + 1, findings, foreign)
    if cells is None:
        return None
    if not body.isascii() or any(space in body for space in ' \t"'.replace(separator, "")):
        cells = pd.DataFrame({position: all_as_seen(column) for position, column in cells.items()})
    return Sheet(path.name, separator, above + 1, without_empty_rows(cells).set_axis(header, axis=1))


def _find_header(lines: list[str], known: Collection[str]) -> tuple[int, int, str, list[str]]:
    """The lines before the header and up to its end, the separator, and the header's cells."""
    best: tuple[int, int, str, list[str]] = (0, 0, ",", [])
    best_score = (1, -len(lines), 0)
    for number in range(len(lines)):
        for separator in _SEPARATORS:
            reader = csv.reader(lines[number:], delimiter=separator, skipinitialspace=True)
            try:
                cells = next(reader, [])
            except csv.Error:
                continue
            # A one-column file may hold a name like its header, so the earlier line wins a tie.
            score = (known_heads(cells, known), -number, len(cells))
            if score > best_score:
                best, best_score = (number, number + reader.line_num, separator, cells), score
    return (*best[:3], [as_seen(cell) for cell in best[3]])


def _regular_cells(body: str, separator: str, width: int, first_line: int) -> pd.DataFrame | None:
    """The quick way, for a body whose rows are whole, a line each, and quoted by the book."""
    if '"' in body:
        cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{separator}]*)'
        by_the_book = rf"\A{cell}(?:[\n{separator}]{cell})*\z"
        if not pc.match_substring_regex(pa.scalar(body, pa.large_string()), by_the_book).as_py():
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
    return table.to_pandas().set_axis(pd.RangeIndex(first_line, first_line + table.num_rows))


def _any_cells(
    source: str,
    body: str,
    separator: str,
    header: list[str],
    first_line: int,
    findings: Findings,
    foreign: bool,
) -> pd.DataFrame | None:
    width = len(header)
    named = max(position for position, head in enumerate(header, 1) if head)
    least = named if foreign else width
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    cells: list[str] = []
    lines, ragged, padded = [], {}, {}
    line = first_line
    try:
        for row in reader:
            if "".join(row).strip():
                if len(row) < least or "".join(row[width:]).strip():
                    ragged[line] = len(row)
                else:
                    cells += row[:width] + [""] * (width - len(row))
                    lines.append(line)
                    if len(row) > width:
                        padded[line] = len(row)
            line = first_line + reader.line_num
    except csv.Error as error:
        findings.fault(source, f"a quotation mark is unclosed or out of place ({error})", line)
        return None
    # A comma in a number moves cells sideways, and an empty last one then hangs over the end.
    uneven = len(padded) < len(lines) or len(set(padded.values())) > 1
    if separator == "," and uneven and not foreign:
        ragged |= padded
    if ragged:
        cause = f"has {{count}} cells, but the header has {width}"
        findings.rows(source, pd.DataFrame({"count": ragged}).sort_index(), None, cause)
        return None
    columns = {n: pd.array(cells[n::width], dtype="str") for n in range(width)}
    return pd.DataFrame(columns, index=pd.Index(lines, dtype="int64"))
