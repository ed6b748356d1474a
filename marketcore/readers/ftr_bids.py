"""A file of bids for transmission rights, checked against a case."""

from pathlib import Path

import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import schema
from marketcore.errors import UsageError
from marketcore.readers.findings import Findings
from marketcore.readers.rules import OPERATOR, RESERVED_PARTICIPANT, Origin, Rules
from marketcore.readers.table import find_tables, read_table


def bids_file(folder: Path) -> Path:
    if path := find_tables(folder, ["ftr_bids"], Findings()).get("ftr_bids"):
        return path
    raise UsageError(f"{folder} has no ftr_bids.csv. Add one, or name a file with --bids.")


def read_ftr_bids(path: Path, inputs: DayInputs) -> tuple[pd.DataFrame, list[str]]:
    """The bids, whose index is the line, and what the reader assumed."""
    if not path.is_file():
        raise UsageError(f"There is no file {path}.")
    findings, timezone = Findings(), inputs.settings.timezone
    bids = read_table(path, schema("ftr_bids"), timezone, findings)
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
