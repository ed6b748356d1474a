"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from marketcore.readers.csv_file import Sheet
from marketcore.readers.findings import Findings

EMPTY = ("", "NA", "N/A", "n/a", "NULL", "null")
LARGEST = 1e12  # beyond any market, and below where a solver takes a number for infinity
_PLAIN_HEADER = re.compile(rb'("?)[\w.-]+\1(,("?)[\w.-]+\3)+\r?\n')


def _pattern(decimal: str, group: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")


def _floats(text: pd.Series) -> pd.Series:
    return pd.Series(pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False), index=text.index)


def _plain_floats(text: pd.Series) -> pd.Series:
    """Raises ArrowInvalid unless each cell is empty, or a number in range with no mark but a point."""
    cells = pa.array(text)
    numbers = pc.cast(pc.if_else(pc.is_in(cells, pa.array(EMPTY, cells.type)), None, cells), pa.float64())
    values = numbers.to_numpy(zero_copy_only=False)
    if np.count_nonzero(~(np.abs(values) <= LARGEST)) > numbers.null_count:
        raise pa.ArrowInvalid
    return pd.Series(values, index=text.index)


def read_plain_numbers(path: Path) -> pd.DataFrame | None:
    """The quick way, for a file of one header line and only plain numbers. The index is the line.

    Anything else gives None, and is for `read_sheet` and `read_numbers` to read or to find fault with.
    """
    try:
        with path.open("rb") as file:
            header = file.readline()
            if not _PLAIN_HEADER.fullmatch(header):
                return None
            body = file.read()
        heads = header.decode().strip().replace('"', "").split(",")
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=heads, block_size=2**20),
            arrow_csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(heads, pa.float64()), null_values=[]),
        )
    except (OSError, pa.ArrowInvalid):
        return None
    numbers = {head: column.to_numpy() for head, column in zip(heads, table.columns, strict=True)}
    if len(numbers) < len(heads) or not all((np.abs(each) <= LARGEST).all() for each in numbers.values()):
        return None
    return pd.DataFrame(numbers, index=pd.RangeIndex(2, 2 + table.num_rows), copy=False)


def read_numbers(sheet: Sheet, columns: Sequence[str], findings: Findings) -> dict[str, pd.Series]:
    """The columns as floats; NaN where a cell is empty or at fault.

    A file has one decimal mark. `1,234` is read only if another of its numbers shows which that is.
    """
    try:
        plain = {name: _plain_floats(sheet.cells[name]) for name in columns}
        if sheet.separator != ";":
            return plain
    except pa.ArrowInvalid:
        pass
    text = {
        name: sheet.cells[name]
        .str.replace("\u2212", "-")
        .str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
        .str.replace("\u2019", "'")
        for name in columns
    }
    as_point = {name: text[name].str.fullmatch(_POINT) for name in columns}
    as_comma = {name: text[name].str.fullmatch(_COMMA) for name in columns}
    points = sum((as_point[name] & ~as_comma[name]).sum() for name in columns)
    commas = sum((as_comma[name] & ~as_point[name]).sum() for name in columns)
    decimal, group, readable = (",", ".", as_comma) if commas > points else (".", ",", as_point)
    numbers = {}
    for name in columns:
        cells = pd.DataFrame({"text": sheet.cells[name]})
        either, good = as_point[name] | as_comma[name], readable[name]
        findings.rows(
            sheet.source, cells[~either & ~text[name].isin(EMPTY)], name, "{text!r} is not a number"
        )
        mixed = f"{{text!r}} does not fit the file's other numbers, whose decimal mark is {decimal!r}"
        findings.rows(sheet.source, cells[either & ~good], name, mixed)
        if not points and not commas:
            unclear = good & text[name].str.contains("[.,]" if sheet.separator == ";" else ",")
            cause = "{text!r} may be thousands or decimals; drop the mark, or add a fourth decimal"
            findings.rows(sheet.source, cells[unclear], name, cause)
            good = good & ~unclear
        digits = text[name].where(good).str.replace(f"[{group} '+]", "", regex=True)
        values = _floats(digits.str.replace(decimal, "."))
        huge = values.abs() > LARGEST
        findings.rows(sheet.source, cells[huge], name, "{text} is too large; for no limit leave it empty")
        numbers[name] = values.mask(huge)
    return numbers
