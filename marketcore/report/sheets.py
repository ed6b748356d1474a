"""Tables as CSV and for Excel, in which users' text is never a formula."""

import io
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from marketcore.errors import UsageError

_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"
_EXCEL_ROWS = 1_048_576
# XML cannot hold these, so Excel spells them _x0001_. Text that looks like that is spelt out too.
_SPELT_OUT = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def as_text(rows: pd.DataFrame) -> pd.DataFrame:
    text = {}
    for name, values in rows.items():
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            values = iso_times(values)
        elif values.dtype == "float64":
            values = values.map(lambda x: np.format_float_positional(x + 0.0, trim="-"), na_action="ignore")
        text[name] = values.astype("str").fillna("")
    return pd.DataFrame(text)


def iso_times(times: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(times)
    return pd.Series(np.array([*(time.isoformat() for time in distinct), None])[codes], index=times.index)


def like_formula(text: pd.Series) -> pd.Series:
    return text.fillna("").astype(object).str.contains(_FORMULA).astype(bool)


def spreadsheet_csv(rows: pd.DataFrame) -> bytes:
    """Text that looks like a formula gets an apostrophe."""
    text = as_text(rows)
    for name in rows.select_dtypes("str"):
        text[name] = text[name].mask(like_formula(text[name]), "'" + text[name])
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    return str(text.to_csv(index=False, lineterminator="\r\n")).encode("utf-8-sig")


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, _SPELT_OUT.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
            made.data_type, made.number_format = "s", "@"  # so it stays text also when it is edited
        elif isinstance(value, Decimal):
            made = WriteOnlyCell(sheet, value)
            made.number_format = "#,##0.00"
        else:
            return None if pd.isna(value) else value
        return made

    if (longest := max(map(len, sheets.values()))) >= _EXCEL_ROWS:
        raise UsageError(f"Excel cannot hold {longest:,} rows. Write a .csv file, or take fewer days.")
    book, file = Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, name in enumerate(rows, 1):
            wide = name in rows.select_dtypes("str")
            sheet.column_dimensions[get_column_letter(number)].width = 32 if wide else 16
        for row in [list(rows), *zip(*(values.tolist() for _, values in rows.items()), strict=True)]:
            sheet.append([cell(value) for value in row])
    book.save(file)
    return file.getvalue()
