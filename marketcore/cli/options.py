"""Options that several commands share."""

import json
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from marketcore.errors import UsageError


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


DATE = "YYYY-MM-DD"
CASE = "A case folder or workbook, or a folder in RTS-GMLC layout."

CasePlace = Annotated[str, Argument(metavar="CASE", help=CASE)]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, also on failure.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting, as in solver.gap=0.005. Repeatable."),
]
StorePlace = Annotated[
    str | None,
    Option(
        "--store",
        metavar="STORE",
        help="A folder or s3://bucket/prefix. Default: $MARKETCORE_STORE, else ./marketcore-store.",
    ),
]
Market = Annotated[
    str | None, Option("--market", metavar="NAME", help="Which market, if the store has several.")
]
FormatChoice = Annotated[Format, Option("--format", help="How to print the rows.")]
Spreadsheet = Annotated[
    bool,
    Option("--spreadsheet", help="CSV for a spreadsheet: text that looks like a formula gets an apostrophe."),
]


def with_name(overrides: list[str] | None, market: str | None) -> list[str]:
    """`--market` as the setting that it stands for."""
    return [
        *(overrides or ()),
        *([] if market is None else [f"name={json.dumps(market, ensure_ascii=False)}"]),
    ]


def chosen_format(form: Format, as_json: bool, spreadsheet: bool) -> Format:
    if as_json and (spreadsheet or form not in (Format.TABLE, Format.JSON)):
        raise UsageError("--json goes with no other format.")
    if spreadsheet and form not in (Format.TABLE, Format.CSV):
        raise UsageError("--spreadsheet goes only with --format csv.")
    return Format.CSV if spreadsheet else form
