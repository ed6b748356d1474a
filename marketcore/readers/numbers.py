"""Numbers as people and spreadsheets write them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketcore.readers.csv_file import Sheet
from marketcore.readers.findings import Findings

EMPTY = ("", "NA", "N/A", "n/a", "NULL", "null")
LARGEST = 1e12  # beyond any market, and below where a solver takes a number for infinity


def _pattern(decimal: str, group: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")


def _floats(text: pd.Series) -> pd.Series:
    return pd.Series(pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False), index=text.index)


def read_numbers(sheet: Sheet, columns: Sequence[str], findings: Findings) -> dict[str, pd.Series]:
    """The columns as floats; NaN where a cell is empty or at fault.

    A file has one decimal mark. `1,234` is read only if another of its numbers shows which that is.
    """
    try:
        plain = {name: _floats(sheet.cells[name]) for name in columns}
        if sheet.separator != ";" and all((np.abs(v.to_numpy()) <= LARGEST).all() for v in plain.values()):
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
