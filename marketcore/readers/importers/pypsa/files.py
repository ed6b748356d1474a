"""PyPSA's files through the table reader. Their headers are users' names, and their numbers may be `inf`."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.readers.csv_file import Sheet, read_sheet, read_text
from marketcore.readers.findings import Findings, listing
from marketcore.readers.importers.request import Report
from marketcore.readers.numbers import read_numbers

_WORDS = {"inf": np.inf, "-inf": -np.inf, "Inf": np.inf, "-Inf": -np.inf, "nan": np.nan, "NaN": np.nan}


def read_file(path: Path, report: Report, repeats: bool = False) -> Sheet:
    """The first line is the header, whose cells must differ unless it `repeats`."""
    first = (read_text(path, Findings()) or "").partition("\n")[0]
    try:
        heads = [cell for mark in ",;\t" for row in csv.reader([first], delimiter=mark) for cell in row]
    except csv.Error:
        heads = []
    sheet = read_sheet(path, heads or ["name"], report)
    if sheet and not repeats and (twice := sheet.cells.columns.duplicated()).any():
        report.fault(path.name, f"the header repeats {listing(sheet.cells.columns[twice])}", 1)
        sheet = None
    if sheet is None:
        report.stop_at_faults()
    assert sheet
    return sheet


def numbers(sheet: Sheet, cells: pd.DataFrame, report: Report) -> Floats:
    """Some of the sheet's `cells`, by row and column. An empty one, or one at fault, is NaN."""
    if cells.empty:
        return np.empty(cells.shape)
    worded = cells.isin(list(_WORDS))
    plain = cells.mask(worded, "") if worded.any(axis=None) else cells
    values = pd.DataFrame(read_numbers(replace(sheet, cells=plain), list(cells), report)).to_numpy(copy=True)
    if plain is not cells:
        values[worded.to_numpy()] = [_WORDS[word] for word in cells.to_numpy()[worded.to_numpy()]]
    return np.asarray(values, dtype=float)
