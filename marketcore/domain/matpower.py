"""The tables of a MATPOWER case file."""

from dataclasses import dataclass

import pandas as pd

PIECEWISE, POLYNOMIAL = 1, 2
ISOLATED = 4
SHORT_PU = 1e-8  # stands for an impedance of zero


@dataclass(frozen=True)
class Matpower:
    """Each table has the columns that a DC model uses, and the file's line numbers as its index.

    A cost table has a row for each row of what it prices, or none at all. Its column `terms` holds arrays:
    a polynomial's coefficients from the highest power down, or x1, y1, x2, y2 and so on.
    """

    source: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    gencost: pd.DataFrame
    dcline: pd.DataFrame
    dclinecost: pd.DataFrame
    unused: tuple[str, ...]  # other fields that hold data
