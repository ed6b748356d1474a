"""The one table reader: a file and a schema give a typed frame whose index is the line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.schema import Column, Schema
from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.errors import UsageError
from marketcore.readers import limits
from marketcore.readers.findings import Findings, listing
from marketcore.readers.formats import Source, find_tables, read_cells
from marketcore.readers.headers import is_wide, with_known_columns, with_wide_columns
from marketcore.readers.numbers import read_numbers
from marketcore.readers.sheet import EMPTY, Kind, Sheet
from marketcore.readers.times import read_times

__all__ = ["allowed", "existing_folder", "find_tables", "layout", "read_table"]

_FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), 1),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), 0),
}
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!")


def layout(name: str, key: tuple[str, ...], *columns: Column) -> Schema:
    """The schema of a file that is no table of a case."""
    return Schema(name, 1, "", key, {column.name: column for column in columns}, required=True, stages=())


def existing_folder(path: Path | str) -> Path:
    folder = Path(path)
    try:
        next(folder.iterdir(), None)
    except NotADirectoryError:
        raise UsageError(f"{folder} is a file; give the folder that holds the tables") from None
    except OSError as error:
        raise UsageError(f"cannot open the folder {folder}: {error.strerror}") from None
    return folder


def read_table(
    path: Source,
    schema: Schema,
    timezone: str,
    findings: Findings,
    *,
    foreign: bool = False,
    files: Files = AS_SHOWN,
) -> pd.DataFrame | None:
    """None if the file has no usable shape. Otherwise a cell at fault is empty, so that checks can go on.

    A `foreign` file is in another program's layout, where columns that we do not know are expected.
    """
    sheet = read_cells(path, schema.columns, findings, files, schema.name, foreign=foreign)
    if sheet is None or not limits.rows_within(schema.name, len(sheet.cells), sheet.source, findings):
        return None
    if not foreign:
        timezone = files.timezone or timezone
        if is_wide(sheet, schema):
            sheet = with_wide_columns(sheet, schema, findings)
            return sheet and _from_wide(sheet, schema, timezone, findings, files)
    if (sheet := with_known_columns(sheet, schema, findings, foreign)) is None:
        return None
    cells = sheet.cells
    numeric = [name for name in cells if schema.columns[name].type in ("number", "integer")]
    values = read_numbers(sheet, numeric, findings, files)
    for name in cells:
        column = schema.columns[name]
        empty = cells[name] == "" if column.type == "text" else cells[name].isin(EMPTY)
        if not column.optional and empty.any():
            findings.rows(sheet.source, cells[empty], name, "needs a value")
        if column.type == "time":
            owners = (
                [key for key in schema.key if key != name and key in cells] if name in schema.key else None
            )
            values[name] = read_times(sheet, name, timezone, findings, files, owners)
        elif column.type == "flag":
            values[name] = cells[name].str.lower().map(_FLAGS).astype(float)
            wrong = pd.DataFrame({"text": cells[name]})[values[name].isna() & ~empty]
            findings.rows(sheet.source, wrong, name, "{text!r} is neither 1 nor 0")
        elif column.type == "text":
            empty |= _lost_names(sheet, name, findings, foreign)
            text = cells[name].str.lower() if column.values else cells[name]
            values[name] = text.mask(empty) if empty.any() else text
        values[name] = allowed(values[name], column, sheet.source, findings)
    table = schema.frame(pd.DataFrame(values, index=cells.index, copy=False)).set_axis(cells.index)
    return _without_repeats(table, list(schema.key), sheet.source, findings)


def _lost_names(sheet: Sheet, column: str, findings: Findings, foreign: bool) -> pd.Series:
    """Cells where a spreadsheet has put something else in a name's place."""
    text = sheet.cells[column].to_frame("text")
    lost = text["text"].isin(_SPREADSHEET_ERRORS)
    if lost.any():
        findings.rows(sheet.source, text[lost], column, "{text} is a spreadsheet's error, and no name")
    if sheet.kinds is not None and not foreign:
        dates = sheet.kinds[column] == Kind.DATE
        cause = "{text} is a date, which a spreadsheet makes of a name such as 1-2; format the column as text"
        findings.rows(sheet.source, text[dates], column, cause)
        lost |= dates
    return lost


def _from_wide(sheet: Sheet, schema: Schema, timezone: str, findings: Findings, files: Files) -> pd.DataFrame:
    """A row for each cell that is not empty, so series of different steps can share a file."""
    time, owner, value = (column for column in schema.columns.values() if not column.optional)
    cells, source = sheet.cells, sheet.source
    findings.rows(source, cells[cells[time.name].isin(EMPTY)], time.name, "needs a value")
    times = read_times(sheet, time.name, timezone, findings, files, [])
    kept = cells.index.isin(_without_repeats(times.to_frame(time.name), [time.name], source, findings).index)
    names = [name for name in cells if name != time.name]
    rows, numbers = [], []
    for name, column in read_numbers(sheet, names, findings, files).items():
        rows.append(np.flatnonzero(kept & ~cells[name].isin(EMPTY).to_numpy()))
        numbers.append(allowed(column, replace(value, name=name), source, findings).to_numpy()[rows[-1]])
    if empty := [name for name, own in zip(names, rows, strict=True) if not len(own)]:
        findings.notes.append(f"{source}: these columns have no values: {listing(empty)}.")
    row, name_at = np.concatenate(rows), np.arange(len(names)).repeat([len(own) for own in rows])
    table = {
        time.name: times.array.take(row),
        owner.name: pd.array(names, dtype="str").take(name_at),
        value.name: np.concatenate(numbers),
    }
    return schema.frame(pd.DataFrame(table, copy=False)).set_axis(cells.index[row])


def allowed(values: pd.Series, column: Column, source: str, findings: Findings) -> pd.Series:
    """`values` without those that the column forbids."""
    tests = []
    if column.min is not None:
        tests.append((values < column.min, f"{{value:g}} is below {column.min:g}"))
    if column.above is not None:
        tests.append((values <= column.above, f"{{value:g}} is not above {column.above:g}"))
    if column.max is not None:
        tests.append((values > column.max, f"{{value:g}} is above {column.max:g}"))
    if column.type == "integer":
        tests.append((values % 1 > 0, "{value:g} is not a whole number"))
    if column.values:
        tests.append(
            (values.notna() & ~values.isin(column.values), f"{{value!r}} is none of {listing(column.values)}")
        )
    for wrong, cause in tests:
        if wrong.any():
            findings.rows(source, pd.DataFrame({"value": values[wrong]}), column.name, cause)
            values = values.mask(wrong)
    return values


def _without_repeats(table: pd.DataFrame, key: list[str], source: str, findings: Findings) -> pd.DataFrame:
    if not key or not (repeated := table.duplicated(key)).any():
        return table
    repeated &= table[key].notna().all(axis=1)
    if not repeated.any():
        return table
    first = table.assign(first=table.index).groupby(key, dropna=False)["first"].transform("first")
    cause = f"repeats the {' and '.join(key)} of row {{first}}"
    findings.rows(source, first[repeated].to_frame(), key[-1], cause)
    return table[~repeated]
