"""A table of Python values, saved in the ways that people and their programs save it."""

import csv
import io
import unicodedata
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd

ZONE = ZoneInfo("Europe/Berlin")


def sample(schema):
    """A header and two rows that fit a schema. Times are on the market's clock."""

    def values(column):
        if column.values:
            return column.values[0], column.values[-1]
        if column.type == "number":
            return (0.125, 1) if column.max else (1234.5, 7)
        return {
            "text": ("007", "Müller, Nord"),
            "flag": (True, False),
            "integer": (3, 23),
            "time": (datetime.fromisoformat("2026-06-13T14:00"), datetime.fromisoformat("2026-07-01T00:00")),
        }[column.type]

    return [list(schema.columns), *map(list, zip(*map(values, schema.columns.values()), strict=True))]


def text(rows, separator=",", number=str, time=datetime.isoformat, head=str, **dialect):
    def spelled(value):
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, datetime):
            return time(value)
        return value if isinstance(value, str | None) else number(value)

    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, **{"lineterminator": "\n"} | dialect)
    writer.writerows([[head(name) for name in rows[0]], *([spelled(v) for v in row] for row in rows[1:])])
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def parquet(rows):
    return pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def _spreadsheet(rows):
    """With a title, a margin, an empty row, and the name 007 as a number that is shown so."""
    body = [[None, *(7 if value == "007" else value for value in row)] for row in rows]
    book = workbook(Notes=[["As of June"]], Data=[["Our data"], [], *body[:2], [], *body[2:]])
    for cell, value in zip(book["Data"][4][1:], rows[1], strict=True):
        if value == "007":
            cell.number_format = "000"
    return saved(book)


FORMS = {
    "us-excel.csv": lambda rows: text(
        rows, number="{:,}".format, time="{:%m/%d/%Y %I:%M %p}".format, lineterminator="\r\n"
    ).encode("utf-8-sig"),
    "german-excel.csv": lambda rows: text(rows, ";", german, "{:%d.%m.%Y %H:%M}".format).encode("cp1252"),
    "unicode-text.txt": lambda rows: text(rows, "\t", german, "{:%d/%m/%Y %H:%M}".format).encode("utf-16"),
    "french.tsv": lambda rows: text(
        rows, "\t", lambda n: german(n).replace(".", "\u202f"), "{:%d %b %Y %H:%M}".format
    ).encode(),
    "report.csv": lambda rows: (
        "Our data\nExported,today\n\n"
        + text(rows, head=lambda name: f" {name.replace('_', ' ').title()} ", lineterminator="\n,,\n\n")
    ).encode(),
    "quoted-on-a-mac.CSV": lambda rows: unicodedata.normalize(
        "NFD",
        text(
            [row[::-1] for row in rows],
            number="{:.6E}".format,
            time=lambda time: time.replace(tzinfo=ZONE).isoformat(),
            quoting=csv.QUOTE_ALL,
            lineterminator="\r",
        ),
    ).encode(),
    "sheet.xlsx": _spreadsheet,
    "typed.parquet": parquet,
}
