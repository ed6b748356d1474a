"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.readers import limits
from marketcore.readers.findings import Findings
from marketcore.readers.sheet import EMPTY, Kind, Sheet

__all__ = ["EMPTY", "LARGEST", "read_numbers", "read_plain_numbers"]

LARGEST = 1e12  # beyond any market, and below where a solver takes a number for infinity
_PLAIN_HEADER = re.compile(rb'("?)[\w.-]+\1(,("?)[\w.-]+\3)+\r?\n')
_TEXT = pa.large_string()

_Faults = dict[str, Flags]  # each cause, and the cells that it is of


def _pattern(decimal: str, group: str) -> str:
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+" for mark in (group, " ", "'"))
    plain = rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    return rf"[+-]?(?:{plain}|(?:{grouped})(?:[{decimal}][0-9]*)?)"


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")


def read_numbers(
    sheet: Sheet, columns: Sequence[str], findings: Findings, files: Files = AS_SHOWN
) -> dict[str, pd.Series]:
    """The columns as floats; NaN where a cell is empty or at fault.

    A file has one decimal mark. `1,234` is read only if its other numbers, or a setting, show which that is.
    """
    if not columns:
        return {}
    shape = (len(columns), len(sheet.cells))
    parts = [pa.chunked_array(pa.array(sheet.cells[name], _TEXT)) if shape[1] else None for name in columns]
    cells = pa.chunked_array([chunk for part in parts if part for chunk in part.chunks], _TEXT)
    typed = None
    if sheet.kinds is not None and len(cells):
        is_number = pa.array(
            (sheet.kinds.loc[sheet.cells.index, list(columns)].to_numpy() == Kind.NUMBER).T.ravel()
        )
        typed = _floats(pc.if_else(pc.and_(is_number, pc.not_equal(cells, "")), cells, None))
        cells = pc.if_else(is_number, "", cells)
    values = _plain(cells) if sheet.separator == "," and files.decimal != "comma" else None
    values, faults = _any(cells, sheet.separator, files) if values is None else (values, {})
    if typed is not None:
        values = np.where(np.isnan(typed), values, typed)
    if (huge := np.abs(values) > LARGEST).any():
        faults["{text} is too large; for no limit leave it empty"] = huge
        values = np.where(huge, np.nan, values)
    for cause, flat in faults.items():
        wrong = flat.reshape(shape)
        for at in np.flatnonzero(wrong.any(axis=1)).tolist():
            findings.rows(
                sheet.source, sheet.cells[columns[at]][wrong[at]].to_frame("text"), columns[at], cause
            )
    return {
        name: pd.Series(column, sheet.cells.index, copy=False)
        for name, column in zip(columns, values.reshape(shape), strict=True)
    }


def _floats(text: pa.ChunkedArray) -> Floats:
    return np.asarray(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False), dtype=float)


def _plain(cells: pa.ChunkedArray) -> Floats | None:
    """None unless each cell is empty, or a number with no mark but a point."""
    given = pc.if_else(pc.is_in(cells, pa.array(EMPTY, _TEXT)), None, cells)
    try:
        values = _floats(given)
    except pa.ArrowInvalid:
        return None
    return values if np.count_nonzero(~np.isfinite(values)) == given.null_count else None


def _any(cells: pa.ChunkedArray, separator: str, files: Files) -> tuple[Floats, _Faults]:
    codes, distinct = pd.factorize(pd.array(cells, dtype="str"))
    text = _bare(pd.Series(distinct))
    as_point, as_comma = (text.str.fullmatch(pattern).to_numpy(dtype=bool) for pattern in (_POINT, _COMMA))
    counts = np.bincount(codes, minlength=len(text))
    points, commas = counts[as_point & ~as_comma].sum(), counts[as_comma & ~as_point].sum()
    comma = commas > points if points or commas else files.decimal == "comma"
    decimal, group, good = (",", ".", as_comma) if comma else (".", ",", as_point)
    either = as_point | as_comma
    faults = {
        "{text!r} is not a number": ~either & ~pd.Series(distinct).isin(EMPTY).to_numpy(),
        f"{{text!r}} does not fit the file's other numbers, whose decimal mark is {decimal!r}": either
        & ~good,
    }
    if not points and not commas:
        unclear = "{text!r} may be thousands or decimals"
        if not files.decimal:
            marks = "," if separator == "," else "[.,]"  # between commas, a point is the decimal mark
            cause = f'{unclear}; set files.decimal to "point" or "comma"'
            faults[cause] = good & text.str.contains(marks).to_numpy(dtype=bool)
        elif comma and separator == ",":
            cause = f'{unclear}, as files.decimal is "comma" but commas part the cells; add a fourth decimal'
            faults[cause] = good & text.str.contains(".", regex=False).to_numpy(dtype=bool)
    good = good & ~np.any(list(faults.values()), axis=0)
    digits = text.where(good).str.replace(f"[{group} '+]", "", regex=True).str.replace(decimal, ".")
    values = _floats(pa.array(digits, _TEXT))
    return values[codes], {cause: wrong[codes] for cause, wrong in faults.items() if wrong.any()}


def _bare(text: pd.Series) -> pd.Series:
    """With plain signs and no currency: `($5)` is -5."""
    text = text.str.replace("\u2212", "-").str.replace("\u2019", "'")
    text = text.str.replace(r"^([+(-]?)[$€£] *([^$€£]+)$", r"\1\2", regex=True)
    text = text.str.replace(r"^([^$€£]*[0-9]) ?[$€£]$", r"\1", regex=True)
    return text.str.replace(r"^\((.*)\)$", r"-\1", regex=True)


def read_plain_numbers(path: Path) -> pd.DataFrame | None:
    """The quick way, for a file of one header line and only plain numbers. The index is the line.

    Anything else gives None, and is for `read_cells` and `read_numbers` to read or to find fault with.
    """
    try:
        raw = limits.read_bytes(path, limits.TABLE_BYTES, Findings()) or b""
        header = raw[: raw.find(b"\n", 0, 2**20) + 1]
        if not _PLAIN_HEADER.fullmatch(header):
            return None
        heads = header.decode().strip().replace('"', "").split(",")
        if not limits.shape_within(raw.count(b"\n") - 1, len(heads), path.name, Findings()):
            return None
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw).slice(len(header))),
            arrow_csv.ReadOptions(column_names=heads, block_size=2**20),
            arrow_csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(heads, pa.float64()), null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    numbers = {head: column.to_numpy() for head, column in zip(heads, table.columns, strict=True)}
    if len(numbers) < len(heads) or not all((np.abs(each) <= LARGEST).all() for each in numbers.values()):
        return None
    return pd.DataFrame(numbers, index=pd.RangeIndex(2, 2 + table.num_rows), copy=False)
