"""A case folder: `market.toml` and a CSV file for each table."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.readers.findings import Findings
from marketcore.readers.rules import Origin, check_tables
from marketcore.readers.rules_network import check_settings
from marketcore.readers.series import split_series
from marketcore.readers.settings_file import SETTINGS_FILE, read_settings
from marketcore.readers.table import find_tables, read_table
from marketcore.readers.table_case import SERIES, TableCase


def read_case_folder(folder: Path, overrides: Iterable[str], findings: Findings) -> TableCase:
    """With faults in `findings`, the case is only good for finding more."""
    settings, timezone = None, "UTC"
    if path := next((p for p in sorted(folder.iterdir()) if p.name.lower() == SETTINGS_FILE), None):
        settings, timezone = read_settings(path, overrides, findings)
    else:
        findings.fault(SETTINGS_FILE, "is missing; `marketcore init DIR` writes a case to start from")
    paths = find_tables(folder, input_schemas(), findings)
    tables: dict[str, pd.DataFrame | None] = {}
    for name, schema in input_schemas().items():
        if name in paths:
            tables[name] = read_table(paths[name], schema, timezone, findings)
        elif schema.required:
            findings.fault(f"{name}.csv", "is missing")
            tables[name] = None
    check_tables(tables, {name: Origin(path.name) for name, path in paths.items()}, timezone, findings)
    if settings:
        check_settings(settings, tables, findings)
    read = {name: table for name, table in tables.items() if table is not None}
    series = {
        name: split_series(read.pop(name), input_schemas()[name].key[1], paths[name].name, timezone, findings)
        for name in SERIES
        if name in read
    }
    if len(read.get("buses", ())) > 1 and not paths.keys() & {"branches", "dc_links"}:
        findings.notes.append("There is no branches.csv, so each bus is an island.")
    settings = settings or Settings.model_validate({"name": "?", "timezone": timezone})
    return TableCase(settings, read, series, tuple(findings.notes))
