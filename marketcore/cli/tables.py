"""A table in each output format."""

import sys
from typing import Any

import pandas as pd

from marketcore.cli.layout import columns
from marketcore.cli.options import Format
from marketcore.cli.terminal import print_json, say
from marketcore.errors import UsageError
from marketcore.report.sheets import as_text, iso_times, like_formula, spreadsheet_csv


def print_table(rows: pd.DataFrame, form: Format, spreadsheet: bool) -> None:
    match form:
        case Format.TABLE:
            right = [name not in rows.select_dtypes(["str", "datetimetz"]) for name in rows]
            say("\n".join(columns([list(rows), *as_text(rows).to_numpy().tolist()], right)))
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
        **{name: iso_times(rows[name]) for name in rows.select_dtypes("datetimetz")},
        **{name: rows[name].map(float) for name in rows if isinstance(rows[name].dtype, pd.ArrowDtype)},
    )
    return list(plain.astype(object).where(plain.notna(), None).to_dict("records"))


def as_csv(rows: pd.DataFrame, spreadsheet: bool) -> bytes:
    if spreadsheet:
        return spreadsheet_csv(rows)
    for name in rows.select_dtypes("str"):
        if len(risky := rows[name][like_formula(rows[name])]):
            say(
                f"Warning: a spreadsheet would read the {name} {risky.iloc[0]!r} as a formula. "
                "Pass --spreadsheet to keep it text.",
                err=True,
            )
    return str(as_text(rows).to_csv(index=False, lineterminator="\n")).encode()


def _write(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
