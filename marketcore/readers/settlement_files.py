"""Awards, meters and prices that were made elsewhere, for `settle`."""

from pathlib import Path

import pandas as pd

from marketcore.domain.schema import Column
from marketcore.readers.findings import Findings
from marketcore.readers.nyiso import is_nyiso, read_nyiso
from marketcore.readers.rules import OPERATOR, RESERVED_PARTICIPANT
from marketcore.readers.settings_file import SETTINGS_FILE, read_settings
from marketcore.readers.table import existing_folder, find_tables, layout, read_table

_TIME, _BUS = Column("interval_start", "time", ""), Column("bus", "text", "")
_POWER = layout(
    "power",
    ("interval_start", "resource"),
    _TIME,
    Column("resource", "text", ""),
    Column("participant", "text", ""),
    _BUS,
    Column("mw", "number", ""),
)
_PRICES = layout("prices", ("interval_start", "bus"), _TIME, _BUS, Column("lmp", "number", ""))
_FILES = {"awards": _POWER, "meter": _POWER, "da_prices": _PRICES, "rt_prices": _PRICES}


def read_settlement_files(folder: Path | str) -> dict[str, pd.DataFrame]:
    """`awards`, `meter`, `da_prices` and `rt_prices` in file order, with UTC times and each row's `line`.

    A time with no offset is UTC, unless a `market.toml` in the folder names the market's clock.
    """
    folder, findings, timezone = existing_folder(folder), Findings(), "UTC"
    if (folder / SETTINGS_FILE).exists():
        _, timezone = read_settings(folder / SETTINGS_FILE, (), findings)
    paths = find_tables(folder, _FILES, findings)
    tables = {}
    for name, schema in _FILES.items():
        if name not in paths:
            findings.fault(f"{name}.csv", "is missing")
            continue
        if schema is _PRICES and is_nyiso(paths[name]):
            table = read_nyiso(paths[name], findings)
            if not (folder / SETTINGS_FILE).exists():
                cause = f"is on New York's clock; add a {SETTINGS_FILE} that names the other files' timezone"
                findings.fault(paths[name].name, cause)
        else:
            table = read_table(paths[name], schema, timezone, findings)
        if table is not None:
            if "participant" in table:
                reserved = table[table["participant"].str.startswith(OPERATOR)].drop_duplicates("participant")
                findings.rows(paths[name].name, reserved, "participant", RESERVED_PARTICIPANT)
            tables[name] = table.assign(line=table.index).reset_index(drop=True)
    findings.refuse(str(folder))
    return tables
