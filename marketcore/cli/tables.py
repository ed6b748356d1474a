"""A table in each output format."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from marketcore.cli.layout import columns
from marketcore.cli.options import Format
from marketcore.cli.terminal import print_json, say
from marketcore.errors import UsageError

_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


def print_table(rows: pd.DataFrame, form: Format, spreadsheet: bool) -> None:
    match form:
        case Format.TABLE:
            right = [name not in rows.select_dtypes(["str", "datetimetz"]) for name in rows]
            say("\n".join(columns([list(rows), *_as_text(rows).to_numpy().tolist()], right)))
        case Format.CSV:
            _write(as_csv(rows, spreadsheet))
        case Format.JSON:
            print_json(records(rows))
        case Format.PARQUET:
            from marketcore.store.parquet import to_parquet

            if sys.stdout.isatty():
                raise UsageError("Parquet is not text. Send it to a file, as in `> prices.parquet`.")
            _write(to_parquet(rows))


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON. A double prints an amount's cents exactly, up to ten trillion dollars."""
    plain = rows.assign(
        **{name: _iso(rows[name]) for name in rows.select_dtypes("datetimetz")},
        **{name: rows[name].map(float) for name in rows if isinstance(rows[name].dtype, pd.ArrowDtype)},
    )
    return list(plain.astype(object).where(plain.notna(), None).to_dict("records"))


def as_csv(rows: pd.DataFrame, spreadsheet: bool) -> bytes:
    text = _as_text(rows)
    for name in rows.select_dtypes("str"):
        risky = text[name].astype(object).str.contains(_FORMULA)
        if spreadsheet:
            text[name] = text[name].mask(risky, "'" + text[name])
        elif risky.any():
            say(
                f"Warning: a spreadsheet would read the {name} {text[name][risky].iloc[0]!r} as a formula. "
                "Pass --spreadsheet to keep it text.",
                err=True,
            )
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    return str(text.to_csv(index=False, lineterminator="\r\n" if spreadsheet else "\n")).encode(
        "utf-8-sig" if spreadsheet else "utf-8"
    )


def _as_text(rows: pd.DataFrame) -> pd.DataFrame:
    text = {}
    for name, values in rows.items():
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            values = _iso(values)
        elif values.dtype == "float64":
            values = values.map(lambda x: np.format_float_positional(x + 0.0, trim="-"), na_action="ignore")
        text[name] = values.astype("str").fillna("")
    return pd.DataFrame(text)


def _iso(times: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(times)
    return pd.Series(np.array([*(time.isoformat() for time in distinct), None])[codes], index=times.index)


def _write(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
