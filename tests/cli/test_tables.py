import csv
import io
import json
from decimal import Decimal

import pandas as pd
import pytest

from marketcore.cli.options import Format
from marketcore.cli.tables import print_table
from marketcore.domain.schema import result_schemas, schema
from marketcore.pipeline.results import on_clock

NAMES = ["=SUM(A1)", "[bold]Süd[/]", 'a,"b"\nc\x1b[2J', "-1+1"]


@pytest.fixture
def ledger():
    rows = {
        "interval_start": ["2026-11-01T05:00Z", "2026-11-01T06:00Z"] * 2,
        "participant": NAMES,
        "resource": [None, "007", "NA", None],
        "charge": "energy",
        "mwh": [-0.0, 0.000001, None, -1.5],
        "amount": [Decimal(text) for text in ("-0.10", "1234567890123.45", "0.00", "3.00")],
    }
    return on_clock(schema("ledger").frame(rows), "America/New_York")


def printed(capsysbinary, rows, form, spreadsheet=False):
    print_table(rows, form, spreadsheet)
    return capsysbinary.readouterr()


def cells(data, encoding="utf-8"):
    header, *rows = csv.reader(io.StringIO(data.decode(encoding), newline=""))
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def test_csv_is_exact_and_warns_of_formulas(ledger, capsysbinary):
    out, err = printed(capsysbinary, ledger, Format.CSV)
    assert cells(out) == {
        "interval_start": ["2026-11-01T01:00:00-04:00", "2026-11-01T01:00:00-05:00"] * 2,
        "participant": NAMES,
        "resource": ["", "007", "NA", ""],
        "charge": ["energy"] * 4,
        "mwh": ["0", "0.000001", "", "-1.5"],
        "price": [""] * 4,
        "amount": ["-0.10", "1234567890123.45", "0.00", "3.00"],
    }
    assert b"'=SUM(A1)' as a formula" in err


def test_spreadsheet_csv_marks_text_and_leaves_numbers(ledger, capsysbinary):
    out, err = printed(capsysbinary, ledger, Format.CSV, spreadsheet=True)
    found = cells(out, "utf-8-sig")
    assert found["participant"] == ["'=SUM(A1)", *NAMES[1:3], "'-1+1"]
    assert (found["amount"][0], found["mwh"][3], out[:3], err) == ("-0.10", "-1.5", b"\xef\xbb\xbf", b"")


def test_json_keeps_cents_and_gives_null_for_empty(ledger, capsysbinary):
    rows = json.loads(printed(capsysbinary, ledger, Format.JSON).out, parse_float=Decimal)
    assert [row["amount"] for row in rows] == ledger["amount"].tolist()
    assert (rows[0]["resource"], rows[2]["mwh"]) == (None, None)
    assert rows[1]["interval_start"] == "2026-11-01T01:00:00-05:00"


def test_parquet_keeps_the_clock_and_the_cents(ledger, capsysbinary):
    rows = pd.read_parquet(io.BytesIO(printed(capsysbinary, ledger, Format.PARQUET).out))
    assert rows["amount"].tolist() == ledger["amount"].tolist()
    assert rows["interval_start"][1].isoformat() == "2026-11-01T01:00:00-05:00"


def test_a_name_is_neither_markup_nor_a_terminal_command(ledger, capsysbinary):
    text = printed(capsysbinary, ledger, Format.TABLE).out.decode()
    assert "[bold]Süd[/]" in text
    assert r'a,"b"\nc\x1b[2J' in text
    assert len(text.splitlines()) == 5


@pytest.mark.parametrize("name", ["ledger", "violations"])
def test_an_empty_table_keeps_its_header(name, capsysbinary):
    rows, header = schema(name).frame(), list(result_schemas()[name].columns)
    assert printed(capsysbinary, rows, Format.CSV).out.decode() == ",".join(header) + "\n"
    assert printed(capsysbinary, rows, Format.TABLE).out.decode().split() == header
    assert printed(capsysbinary, rows, Format.JSON).out == b"[]\n"
