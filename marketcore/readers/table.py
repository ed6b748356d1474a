"""The one table reader: a file and a schema give a typed frame whose index is the line."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from marketcore.domain.schema import Column, Schema
from marketcore.errors import UsageError
from marketcore.readers.csv_file import Sheet, read_sheet
from marketcore.readers.findings import Findings, folded, listing, nearest
from marketcore.readers.numbers import EMPTY, read_numbers
from marketcore.readers.times import read_times

_FLAGS = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "false": 0, "no": 0}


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


def find_tables(folder: Path, names: Collection[str], findings: Findings) -> dict[str, Path]:
    """Each table's file, in any letter case. A file that is nearly an absent one is a fault."""
    known = {folded(name): name for name in names}
    found: dict[str, Path] = {}
    others = []
    for path in sorted(p for p in folder.iterdir() if not p.name.startswith((".", "~")) and not p.is_dir()):
        name = known.get(folded(path.stem)) if path.suffix.lower() == ".csv" else None
        if name is None:
            others.append(path)
        elif found.setdefault(name, path) != path:
            findings.fault(path.name, f"is the same table as {found[name].name}; keep one")
    for path in others:
        if meant := nearest(path.name.partition(".")[0], set(names) - set(found), cutoff=0.8):
            findings.fault(path.name, f"is not read; did you mean {meant}.csv? If not, rename or move it")
        elif path.suffix.lower() == ".csv":
            findings.notes.append(f"{path.name} is no known table, and is not read.")
    return found


def read_table(
    path: Path, schema: Schema, timezone: str, findings: Findings, *, foreign: bool = False
) -> pd.DataFrame | None:
    """None if the file has no usable shape. Otherwise a cell at fault is empty, so that checks can go on.

    A `foreign` file is in another program's layout, where columns that we do not know are expected.
    """
    sheet = read_sheet(path, schema.columns, findings)
    sheet = sheet and _with_known_columns(sheet, schema, findings, foreign)
    if sheet is None:
        return None
    cells = sheet.cells
    numeric = [name for name in cells if schema.columns[name].type in ("number", "integer")]
    values = read_numbers(sheet, numeric, findings)
    for name in cells:
        column = schema.columns[name]
        empty = cells[name] == "" if column.type == "text" else cells[name].isin(EMPTY)
        if not column.optional:
            findings.rows(sheet.source, cells[empty], name, "needs a value")
        if column.type == "time":
            values[name] = read_times(sheet, name, timezone, findings)
        elif column.type == "flag":
            values[name] = cells[name].str.lower().map(_FLAGS).astype(float)
            wrong = pd.DataFrame({"text": cells[name]})[values[name].isna() & ~empty]
            findings.rows(sheet.source, wrong, name, "{text!r} is neither 1 nor 0")
        elif column.type == "text":
            values[name] = (cells[name].str.lower() if column.values else cells[name]).mask(empty)
        values[name] = allowed(values[name], column, sheet.source, findings)
    table = schema.frame(pd.DataFrame(values, index=cells.index)).set_axis(cells.index)
    return _without_repeats(table, list(schema.key), sheet.source, findings)


def _with_known_columns(sheet: Sheet, schema: Schema, findings: Findings, foreign: bool) -> Sheet | None:
    known = {folded(name): name for name in schema.columns}
    heads = list(sheet.cells.columns)
    names = [known.get(folded(head)) for head in heads]
    absent = [name for name in schema.columns if name not in names]
    usable, unread = True, []
    for position, (head, name) in enumerate(zip(heads, names, strict=True)):
        if name and name in names[:position]:
            findings.fault(sheet.source, "comes twice in the header", sheet.header_line, head)
            usable = False
        elif name or foreign:
            continue
        elif meant := _meant(head, absent):
            cause = f"is no known column; did you mean {meant!r}? If not, rename or remove it"
            findings.fault(sheet.source, cause, sheet.header_line, head)
            usable &= schema.columns[meant].optional
            absent.remove(meant)
        elif (sheet.cells.iloc[:, position] != "").any():
            unread.append(head or f"column {position + 1}")
    if unread:
        findings.notes.append(f"{sheet.source}: unknown columns are not read: {listing(unread)}.")
    for name in absent:
        if not schema.columns[name].optional:
            findings.fault(sheet.source, "is missing from the header", sheet.header_line, name)
            usable = False
    cells = sheet.cells.loc[:, [name is not None for name in names]]
    return replace(sheet, cells=cells.set_axis([n for n in names if n], axis=1)) if usable else None


def _meant(head: str, absent: list[str]) -> str | None:
    """The column of which `head` is a misspelling, or the first word or words."""
    begun = (name for name in absent if len(folded(head)) > 2 and folded(name).startswith(folded(head)))
    return nearest(head, absent) or next(begun, None)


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
    if not key or not (repeated := table.duplicated(key) & table[key].notna().all(axis=1)).any():
        return table
    first = table.assign(first=table.index).groupby(key, dropna=False)["first"].transform("first")
    cause = f"repeats the {' and '.join(key)} of row {{first}}"
    findings.rows(source, first[repeated].to_frame(), key[-1], cause)
    return table[~repeated]
