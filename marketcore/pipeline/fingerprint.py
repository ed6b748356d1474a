"""One digest of all that a case's days are cut from, found without reading the case."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.schema import Column, input_schemas
from marketcore.readers.findings import Findings
from marketcore.readers.formats import SUFFIXES
from marketcore.readers.rts_gmlc.source import locate, source_folder
from marketcore.readers.table import existing_folder, layout, read_table
from marketcore.readers.workbook import is_workbook
from marketcore.store.digest import json_digest

_CODE = ("domain", "readers", "store", "pipeline")  # the packages between a case's files and a digest


def fingerprint(folder: Path, overrides: Sequence[str]) -> str | None:
    """It rests on the files' bytes, not their sizes or times. None if one cannot be read."""
    package = Path(__file__).parents[1]
    code = sorted(path for name in _CODE for path in (package / name).rglob("*.py"))
    try:
        return json_digest(
            {
                "case": {name: _sha256(path) for name, path in case_files(folder).items()},
                "overrides": list(overrides),
                "code": [_sha256(path) for path in code],
                "schemas": repr(sorted(input_schemas().items())),
                "libraries": [pd.__version__, np.__version__],
            }
        )
    except OSError:
        return None


def case_files(folder: Path) -> dict[str, Path]:
    """At least every file that a reader opens. RTS-GMLC's pointers may lead out of the folder."""
    if is_workbook(folder):
        return {folder.name: folder}
    source = source_folder(existing_folder(folder))
    listed = (source or folder).iterdir()
    files = {path.name: path for path in listed if path.suffix.lower() in (*SUFFIXES, ".toml")}
    if source and (pointers := locate(source, "timeseries_pointers.csv")):
        shape = layout("timeseries_pointers", (), Column("Data File", "text", ""))
        table = read_table(pointers, shape, "UTC", Findings(), foreign=True)
        names = () if table is None else set(table["Data File"].dropna())
        files |= {name: path for name in names if (path := locate(source, name))}
    return {name: path for name, path in files.items() if path.is_file()}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
