"""A file of bids for transmission rights, checked against a case."""

from pathlib import Path

import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema
from marketcore.errors import UsageError
from marketcore.readers.findings import Findings
from marketcore.readers.formats import find_sheets, find_tables
from marketcore.readers.rules import OPERATOR, RESERVED_PARTICIPANT, Origin, Rules
from marketcore.readers.table import read_table
from marketcore.readers.workbook import is_workbook, open_workbook


def bids_file(case: Path) -> Path:
    if is_workbook(case):
        if find_sheets(open_workbook(case, Findings()) or [], ["ftr_bids"], Findings()):
            return case
        raise UsageError(f"{case} has no sheet ftr_bids. Add one, or name a file with --bids.")
    if path := find_tables(case, ["ftr_bids"], Findings()).get("ftr_bids"):
        return path
    raise UsageError(f"{case} has no ftr_bids.csv. Add one, or name a file with --bids.")


def read_ftr_bids(path: Path, inputs: DayInputs) -> tuple[pd.DataFrame, list[str]]:
    """The bids, whose index is the line, and what the reader assumed."""
    if not path.is_file():
        raise UsageError(f"There is no file {path}.")
    findings, timezone = Findings(), inputs.settings.timezone
    bids = read_table(path, schema("ftr_bids"), timezone, findings, files=inputs.settings.files)
    if bids is not None:
        # A bid's ends must be those that a right may have.
        Rules({**inputs.tables, "ftrs": bids}, {"ftrs": Origin(path.name)}, timezone, findings).ftrs()
        reserved = bids[bids["participant"].str.startswith(OPERATOR, na=False)]
        findings.rows(path.name, reserved, "participant", RESERVED_PARTICIPANT)
        hopeless = bids[(bids["kind"] == "option") & (bids["price"] < 0)]
        findings.rows(path.name, hopeless, "price", "{price:g} is below 0, which no option's price can be")
        if bids.empty:
            findings.fault(path.name, "has no bids")
    findings.refuse(f"The file {path}")
    return bids, findings.notes
