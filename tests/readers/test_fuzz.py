"""Every parser gives a result or an error of ours. MARKETCORE_FUZZ=20 runs twenty seeds in place of one."""

import csv
import io
import json
import os
import random
import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from marketcore.domain.schema import schema
from marketcore.domain.settings import Files, Settings
from marketcore.errors import InputError, UsageError
from marketcore.readers import validate_case
from marketcore.readers.csv_file import read_sheet
from marketcore.readers.findings import Findings
from marketcore.readers.matpower import read_matpower
from marketcore.readers.matpower_market import matpower_market
from marketcore.readers.numbers import read_numbers
from marketcore.readers.pglib_uc import read_pglib_uc
from marketcore.readers.settings_file import read_settings, with_overrides
from marketcore.readers.sheet import Sheet
from marketcore.readers.table import read_table
from marketcore.readers.times import read_times
from tests.files import opf, uc
from tests.readers import cases, test_rts_gmlc
from tests.readers.forms import FORMS, ZONE, german, sample

PIECES = [
    *",;\t\"'\n\r .-+eE09{}[]=%#:/\\\0é\u0663\u00a0\u2028",
    *("...", "nan", "inf", "1e999", "true", "null", "{0}", "9" * 400, "[" * 400, "2026-10-25T02:30"),
]
VALUES = ["", "0", "-1", "0.5", "1e12", "1e-320", "1e308", "13", "9999", "NaN", "Inf", "x", "[]", "{}", '""']
TOML = """name = "a"
timezone = "UTC"
[ordc]
voll = 9000
minimum_mw = 10
sigma_mw = 5
[real_time]
interval_min = 5
[schedule]
day_ahead_at = "10:00"
expect = ["offers"]
[files]
decimal = "comma"
encoding = "cp1251"
timezone = "UTC"
"""


@pytest.fixture(params=range(int(os.environ.get("MARKETCORE_FUZZ", "1"))))
def rng(request):
    return random.Random(request.param)


def damaged(text, rng):
    """With a slip or two: in a character, a whole value or a line, or the end cut off."""
    for _ in range(rng.choice((1, 1, 2, 3))):
        at, way = rng.randint(0, len(text)), rng.random()
        if way < 0.4:
            text = text[:at] + rng.choice(PIECES) + text[at + rng.randint(0, 2) :]
        elif way < 0.85 and (words := list(re.finditer(r'"[^"]*"(?!:)|-?\d[\d.]*', text))):
            word = rng.choice(words)
            text = text[: word.start()] + rng.choice(VALUES) + text[word.end() :]
        elif way < 0.95:
            lines = text.split("\n")
            lines[rng.randrange(len(lines))] = rng.choice(["", *lines])
            text = "\n".join(lines)
        else:
            text = text[:at]
    return text


def flipped(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + rng.randbytes(rng.randint(1, 2)) + data[at + rng.randint(1, 2) :]


def with_damaged_part(data, rng):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        chosen = rng.choice([name for name in old.namelist() if re.search("sheet2|workbook|Strings", name)])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name).decode(), rng) if name == chosen else old.read(name))
    return file.getvalue()


def column(cells, separator=";"):
    return Sheet("f", separator, 1, pd.DataFrame({"c": cells}, dtype="str"))


@pytest.mark.parametrize("name", ["us-excel.csv", "unicode-text.txt", "sheet.xlsx", "typed.parquet"])
def test_tables(tmp_path, rng, name):
    long, wide = sample(schema("offers")), [["interval_start", "a", "b"], ["2026-06-13", 1.5, 2]]
    for table, rows in (("offers", long), ("forecast", wide)):
        clean, shape = FORMS[name](rows), schema(table)
        encoding = {"csv": "utf-8", "txt": "utf-16"}.get(name[-3:])
        for _ in range(15):
            if rng.random() < 0.2 or name.endswith("parquet"):
                data = flipped(clean, rng)
            elif encoding:
                data = damaged(clean.decode(encoding), rng).encode(encoding)
            else:
                data = with_damaged_part(clean, rng)
            (tmp_path / name).write_bytes(data)
            found = read_table(tmp_path / name, shape, ZONE.key, findings := Findings())
            assert findings.faults or found[["resource", "mw"]].notna().all(axis=None), data


def test_cells_are_those_of_pythons_own_reader(tmp_path, rng):
    for _ in range(150):
        body = "".join(rng.choices(["a", "é", '"', '"b"', ";", ";", " ", "\n", "1;2\n", '"x;""y"'], k=5))
        (tmp_path / "f.csv").write_text(f"bus;zone\n{body}", encoding="utf-8")
        sheet = read_sheet(tmp_path / "f.csv", ["bus", "zone"], findings := Findings())
        assert bool(sheet) != bool(findings.faults), body
        if sheet:
            rows = csv.reader(io.StringIO(body), delimiter=";", skipinitialspace=True, strict=True)
            wanted = [[cell.strip() for cell in row[:2]] for row in rows if "".join(row).strip()]
            assert sheet.cells.to_numpy().tolist() == wanted, body


def test_a_number_is_read_right_or_refused(rng):
    for _ in range(60):
        values = [round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 7), rng.choice((None, 1, 3))) for _ in "ab"]
        spell, mark = rng.choice([(str, "point"), ("{:,}".format, "point"), (german, "comma")])
        sheet = column([spell(value) for value in values])
        found = read_numbers(sheet, ["c"], findings := Findings())["c"]
        assert found.tolist() == values or "files.decimal" in findings.faults[0].cause, values
        assert read_numbers(sheet, ["c"], Findings(), Files(decimal=mark))["c"].tolist() == values


def test_damaged_numbers(rng):
    cells = [
        damaged(rng.choice(["1,234.5", "-1.5e3", "($12)", "1 000,25"]), rng).strip() for _ in range(3000)
    ]
    for separator in ",;":
        found = read_numbers(column(cells, separator), ["c"], findings := Findings())["c"]
        assert findings.faults
        assert (found.dropna().abs() <= 1e12).all()
        for cell, value in zip(cells, found, strict=True):
            if re.fullmatch(r"-?[0-9]{1,12}", cell):
                assert value == int(cell)
            elif re.search("[a-df-z]", cell):
                assert np.isnan(value), cell


def test_a_time_is_read_right_or_refused(rng):
    forms = ["%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M%z", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M %Z"]
    for _ in range(60):
        start = datetime(2026, *rng.choice([(3, 28), (10, 24), (rng.randint(1, 12), 11)]), tzinfo=UTC)
        times = [start + timedelta(hours=rng.randint(21, 27)) for _ in "ab"]
        form = rng.choice(forms)
        sheet = column([time.astimezone(ZONE).strftime(form) for time in times])
        found = read_times(sheet, "c", ZONE.key, findings := Findings())
        assert all(one is pd.NaT or one == time for one, time in zip(found, times, strict=True)), sheet
        assert found.hasnans == bool(findings.faults)
        assert all(re.search("comes twice|month first", fault.cause) for fault in findings.faults)


def test_damaged_times(rng):
    for clean in (
        "2026-10-25T02:30:00+01:00",
        "2026-06-13 14:00",
        "6/13/2026 2:00 PM",
        "13 Jun 26 14:00 CEST",
    ):
        sheet = column([damaged(clean, rng) for _ in range(1000)])
        files = Files(date_order="month-first", repeated_hour="in-order")
        found = read_times(sheet, "c", ZONE.key, findings := Findings(), files, [])
        assert findings.faults
        assert found.dropna().dt.year.between(1899, 2200).all()


def outcomes(read, path, clean, rng, rounds):
    """Whether each damaged file was read. Any other error fails the test, and leaves the file behind."""
    seen = set()
    for text in (clean, *(damaged(clean, rng) for _ in range(rounds))):
        path.write_text(text, encoding="utf-8")
        try:
            read(path)
            seen.add("read")
        except InputError as error:
            seen.add("refused" if error.faults else "no cause")
    return seen


def test_matpower(tmp_path, rng):
    def read(path):
        matpower_market(read_matpower(path))

    assert outcomes(read, tmp_path / "f.m", opf.text(**opf.triangle()), rng, 50) == {"read", "refused"}


def test_pglib_uc(tmp_path, rng):
    clean = json.dumps(uc.random_problem(rng.randrange(100)), indent=0)
    assert outcomes(read_pglib_uc, tmp_path / "f.json", clean, rng, 60) == {"read", "refused"}


def test_market_toml(tmp_path, rng):
    def read(path):
        settings, _ = read_settings(path, (), findings := Findings())
        findings.refuse("The file")
        assert settings.name

    assert outcomes(read, tmp_path / "market.toml", TOML, rng, 300) == {"read", "refused"}


def test_set(rng):
    defaults = {"name": "a", "timezone": "UTC"}
    groups = Settings(**defaults).in_full() | {"files": Files().model_dump(), "ordc": {"voll": 1}}
    keys = [
        *groups,
        *(f"{name}.{key}" for name, own in groups.items() if isinstance(own, dict) for key in own),
    ]
    taken = 0
    for _ in range(400):
        override = f"{rng.choice(keys)}={rng.choice(VALUES + PIECES)}"
        with suppress(UsageError):
            with_overrides(Settings, defaults, [damaged(override, rng) if rng.random() < 0.3 else override])
            taken += 1
    assert 0 < taken < 400


@pytest.mark.parametrize("layout", [cases, test_rts_gmlc], ids=["ours", "rts-gmlc"])
def test_whole_cases(tmp_path, rng, layout):
    def read(_):
        case = validate_case(tmp_path)
        case.day_inputs(case.days[0] if case.days else cases.DAY)

    layout.write(tmp_path)
    seen = set()
    for path in rng.sample(sorted(tmp_path.rglob("*.csv")), 2):
        clean = path.read_text()
        seen |= outcomes(read, path, clean, rng, 3)
        path.write_text(clean)
    assert "read" in seen
    assert "no cause" not in seen
