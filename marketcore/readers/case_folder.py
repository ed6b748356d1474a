"""A case in our own layout: a folder with `market.toml` and a file for each table, or one workbook."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd

from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.readers.findings import Findings
from marketcore.readers.formats import Source, find_sheets, find_tables
from marketcore.readers.magnitudes import check_sizes_of_settings
from marketcore.readers.rules import Origin, check_tables
from marketcore.readers.rules_network import check_settings
from marketcore.readers.rules_penalties import check_offers_below_voll
from marketcore.readers.series import split_series
from marketcore.readers.settings_file import SETTINGS_FILE, read_settings, read_settings_sheet
from marketcore.readers.table import read_table
from marketcore.readers.table_case import SERIES, TableCase
from marketcore.readers.workbook import is_workbook, open_workbook

_SETTINGS_SHEET = "market"


def read_case_folder(folder: Path, overrides: Iterable[str], findings: Findings) -> TableCase:
    """With faults in `findings`, the case is only good for finding more."""
    settings, timezone, inside = None, "UTC", sorted(folder.iterdir())
    if path := next((p for p in inside if p.name.lower() == SETTINGS_FILE), None):
        settings, timezone = read_settings(path, overrides, findings)
    else:
        advice = "`marketcore init DIR` writes a case to start from"
        if near := next((p for p in inside if p.name.lower().startswith(f"{SETTINGS_FILE}.")), None):
            advice = f"rename {near.name}"
        elif len(books := [p for p in inside if is_workbook(p) and not p.name.startswith("~")]) == 1:
            advice = f"if the case is the workbook {books[0].name}, name that file and not its folder"
        findings.fault(SETTINGS_FILE, f"is missing; {advice}")
    paths = find_tables(folder, input_schemas(), findings)
    return _case(paths, "{}.csv".format, settings, timezone, findings)


def read_case_workbook(path: Path, overrides: Iterable[str], findings: Findings) -> TableCase:
    """A sheet for each table, and one for the settings."""
    every = open_workbook(path, findings)
    findings.refuse(f"The case {path}")
    sheets = find_sheets(every or [], [_SETTINGS_SHEET, *input_schemas()], findings)
    settings, timezone = None, "UTC"
    if _SETTINGS_SHEET in sheets:
        settings, timezone = read_settings_sheet(sheets.pop(_SETTINGS_SHEET), overrides, findings)
    else:
        cause = "is missing; it has the columns `setting` and `value`, and rows for name and timezone"
        findings.fault(f"{path.name}[{_SETTINGS_SHEET}]", cause)
    return _case(sheets, lambda table: f"{path.name}[{table}]", settings, timezone, findings)


def _case(
    sources: Mapping[str, Source],
    usual_name: Callable[[str], str],
    given: Settings | None,
    timezone: str,
    findings: Findings,
) -> TableCase:
    settings = given or Settings.model_validate({"name": "?", "timezone": timezone})
    names = {name: sources[name].name if name in sources else usual_name(name) for name in input_schemas()}
    tables: dict[str, pd.DataFrame | None] = {}
    for name, schema in input_schemas().items():
        if name in sources:
            tables[name] = read_table(sources[name], schema, timezone, findings, files=settings.files)
        elif schema.required:
            findings.fault(names[name], "is missing")
            tables[name] = None
    origins = {table: Origin(name) for table, name in names.items()}
    check_tables(tables, origins, timezone, findings)
    if given:
        check_settings(given, tables, findings)
        check_sizes_of_settings(given, findings)
        check_offers_below_voll(given, tables, origins, findings)
    read = {name: table for name, table in tables.items() if table is not None}
    series = {
        name: split_series(read.pop(name), input_schemas()[name].key[1], names[name], timezone, findings)
        for name in SERIES
        if name in read
    }
    if len(read.get("buses", ())) > 1 and not sources.keys() & {"branches", "dc_links"}:
        findings.notes.append(f"There is no {names['branches']}, so each bus is an island.")
    return TableCase(settings, read, series, tuple(findings.notes))
