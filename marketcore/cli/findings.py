"""A study's result on the terminal, as JSON and as files."""

from collections.abc import Sequence
from pathlib import Path
from uuid import uuid4

import pandas as pd

from marketcore.api.studies import StudyResult
from marketcore.cli.layout import columns
from marketcore.cli.tables import as_csv, records
from marketcore.cli.terminal import print_json, printable, say
from marketcore.errors import UsageError

_MOST_ROWS = 12  # on the terminal, of a table that is no summary


def check_folder(folder: Path, name: str) -> None:
    """Before any solve. Its page marks a folder as holding an earlier result, which may be replaced."""
    try:
        if any(place.is_file() for place in (folder, *folder.parents)):
            raise UsageError(f"Cannot write to {folder}: a file is in the way.")
        if not (folder / f"{name}.html").exists() and any(folder.glob("*.csv")):
            raise UsageError(f"{folder} holds CSV files that are not from {name}. Give --out another folder.")
    except OSError as error:
        raise UsageError(f"Cannot write to {folder}: {error.strerror}.") from None


def write(result: StudyResult, folder: Path, name: str, spreadsheet: bool) -> list[Path]:
    """A write that fails leaves the earlier files whole."""
    texts = {folder / f"{name}.html": result.html().encode()}
    texts |= {folder / f"{table}.csv": as_csv(rows, spreadsheet) for table, rows in result.tables.items()}
    drafts = {path: path.with_name(f".{uuid4().hex}") for path in texts}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for path, text in texts.items():
                drafts[path].write_bytes(text)
            for path, draft in drafts.items():
                draft.replace(path)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"Cannot write to {folder}: {error.strerror}.") from None
    return list(texts)


def print_result(result: StudyResult, shown: Sequence[str], files: Sequence[Path], as_json: bool) -> None:
    if as_json:
        print_json(
            {
                "status": "done",
                "title": result.title,
                "findings": result.findings,
                "notes": result.notes,
                "tables": {name: records(rows) for name, rows in result.tables.items()},
                "files": [str(path) for path in files],
            }
        )
        return
    lines = [result.title, ""]
    for name in shown:
        if len(rows := result.tables[name]):
            head = (
                rows if name in ("summary", "runs", "settings", "inputs", "costs") else rows.head(_MOST_ROWS)
            )
            more = [f"and {len(rows) - len(head)} more rows"] if len(head) < len(rows) else []
            lines += [f"{name.replace('_', ' ').capitalize()}:", *_laid_out(head), *more, ""]
    lines += map(printable, [*result.findings, *result.notes])
    lines.append(
        f"Wrote {files[0]}, with the tables beside it."
        if files
        else "Pass --out for the charts and all the tables."
    )
    say("\n".join(lines))


def _laid_out(rows: pd.DataFrame) -> list[str]:
    rows = rows.dropna(axis=1, how="all") if "revision" in rows else rows
    cells = [[_cell(value, row.get("unit")) for value in row.values()] for row in rows.to_dict("records")]
    numbers = rows.select_dtypes("number")
    return columns([list(rows), *cells], [name in numbers for name in rows])


def _cell(value: object, unit: str | None) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if unit == "$" or abs(value) >= 1000 or value.is_integer():
        return f"{value:z,.0f}"
    return f"{value:z.4f}" if unit in ("h", "%", "MWh") and abs(value) < 1 else f"{value:z.2f}"
