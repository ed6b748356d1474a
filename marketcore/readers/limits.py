"""The most that is read. Each limit is far above any real market; see docs/limits.md."""

import stat
from pathlib import Path

from marketcore.readers.findings import Findings

TABLE_BYTES = 4_000_000_000  # CSV, or Parquet once unpacked
DOCUMENT_BYTES = 500_000_000  # MATPOWER, pglib-uc, or a workbook once unzipped
SETTINGS_BYTES = 100_000
SETTING_CHARACTERS = 1_000
ROWS = 100_000_000
COLUMNS = 100_000
CELLS = 400_000_000
SHEET_CELLS = 20_000_000
BUSES = 200_000
BRANCHES = 400_000
UNITS = 50_000
LOADS = 200_000
HORIZON_H = 8_784  # of a file that is cleared as one problem
CASE_DAYS = 18_300  # from the first value of a series to its last


def within(count: int, most: int, what: str, source: str, findings: Findings) -> bool:
    if count > most:
        findings.fault(source, f"has {count:,} {what}, and the limit is {most:,}")
    return count <= most


def rows_within(table: str, count: int, source: str, findings: Findings) -> bool:
    """`table` is our name, or that of MATPOWER and RTS-GMLC."""
    most, what = {
        **dict.fromkeys(("buses", "bus"), (BUSES, "buses")),
        **dict.fromkeys(("branches", "branch", "dc_links", "dc_branch", "dcline"), (BRANCHES, "branches")),
        **dict.fromkeys(("generators", "gen", "storage"), (UNITS, "units")),
        "loads": (LOADS, "loads"),
    }.get(table, (ROWS, "rows"))
    return within(count, most, what, source, findings)


def shape_within(rows: int, columns: int, source: str, findings: Findings) -> bool:
    return (
        within(rows, ROWS, "rows", source, findings)
        and within(columns, COLUMNS, "columns", source, findings)
        and within(rows * columns, CELLS, "cells", source, findings)
    )


def read_bytes(path: Path, most: int, findings: Findings) -> bytes | None:
    """Nothing is read of a file that is too large, or of a pipe or device, which may never end."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            findings.fault(path.name, "cannot be read: it is a folder, pipe or device, and not a file")
        elif within(status.st_size, most, "bytes", path.name, findings):
            return path.read_bytes()
    except OSError as error:
        findings.fault(path.name, f"cannot be read: {error.strerror}")
    return None
