"""Writes one table of a case, and replaces a file only when asked to."""

from pathlib import Path
from uuid import uuid4

import pandas as pd

from marketcore.errors import UsageError
from marketcore.readers.findings import Findings
from marketcore.readers.formats import find_tables
from marketcore.readers.workbook import is_workbook


def write_table(name: str, table: pd.DataFrame, place: Path, overwrite: bool) -> Path:
    """`place` is a file, or a folder that exists and is to hold the table."""
    path = place
    try:
        if place.is_dir():
            path = find_tables(place, [name], Findings()).get(name, place / f"{name}.csv")
        if is_workbook(path):
            raise UsageError(f"{path} is a workbook, and those are never written. Name a .csv file.")
        if path.suffix.lower() == ".parquet":
            data = table.to_parquet(index=False)
        else:
            data = table.to_csv(index=False, lineterminator="\n", float_format="%.15g").encode()
        # A write that fails halfway leaves the old file whole.
        draft = path.with_name(f".{uuid4().hex}") if overwrite else path
        with draft.open("xb") as file:
            file.write(data)
        draft.replace(path)
    except FileExistsError:
        raise UsageError(f"{path} exists, and was left as it is. Pass --overwrite to replace it.") from None
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None
    return path
