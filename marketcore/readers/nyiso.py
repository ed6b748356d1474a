"""NYISO's hourly price files. There, price = energy + losses - congestion."""

from pathlib import Path

import pandas as pd

from marketcore.domain.schema import Column
from marketcore.readers.findings import Findings
from marketcore.readers.table import layout, read_table

_TIMEZONE = "America/New_York"
_STAMP, _NAME, _PRICE = "Time Stamp", "Name", "LBMP ($/MWHr)"
_LOSS, _CONGESTION = "Marginal Cost Losses ($/MWHr)", "Marginal Cost Congestion ($/MWHr)"
_LAYOUT = layout(
    "nyiso",
    (),
    *(Column(name, "text", "") for name in (_STAMP, _NAME)),
    *(Column(name, "number", "") for name in (_PRICE, _LOSS, _CONGESTION)),
)


def is_nyiso(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return b"LBMP" in file.readline(1000)
    except OSError:
        return False  # reading it as a table says why


def read_nyiso(path: Path, findings: Findings) -> pd.DataFrame | None:
    """Prices with their parts, by line. An hour that the clock repeats comes in order, with no flag."""
    rows = read_table(path, _LAYOUT, _TIMEZONE, findings, foreign=True)
    if rows is None:
        return None
    rows = rows.dropna()
    stamp = rows[_STAMP].str.replace(r"(:\d\d):00$", r"\1", regex=True)
    clock = pd.to_datetime(stamp, format="%m/%d/%Y %H:%M", errors="coerce")
    first = ~pd.concat([clock, rows[_NAME]], axis=1).duplicated()
    start = clock.dt.tz_localize(_TIMEZONE, ambiguous=first.to_numpy(), nonexistent="NaT")
    for wrong, cause in (
        (start.isna(), "{text!r} is no time on New York's clock, written as 06/11/2026 14:00"),
        (clock.dt.minute > 0, "{text!r} starts no hour; only NYISO's hourly files are read"),
    ):
        findings.rows(path.name, rows[_STAMP][wrong].to_frame("text").head(1), _STAMP, cause)
    return pd.DataFrame(
        {
            "interval_start": start.dt.tz_convert("UTC").dt.as_unit("us"),
            "bus": rows[_NAME],
            "lmp": rows[_PRICE],
            "energy": (rows[_PRICE] - rows[_LOSS] + rows[_CONGESTION]).round(9),
            "congestion": 0.0 - rows[_CONGESTION],
            "loss": rows[_LOSS],
        }
    )
