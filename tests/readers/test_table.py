import random

import pandas as pd
import pytest

from marketcore.domain.schema import schema
from marketcore.readers import open_case
from marketcore.readers.findings import Findings
from marketcore.readers.table import read_table
from tests.readers.cases import FILES, faults, places, write

CLEAN = "generator,bus,participant,max_mw,min_mw\n007,NA,Müller,1250.5,\nb,7,x,80,0.125\n"


def read(tmp_path, content, table="generators", timezone="UTC"):
    path, findings = tmp_path / "file.csv", Findings()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, schema(table), timezone, findings), findings


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        CLEAN.replace("1250.5", '"1,250.5"'),
        CLEAN.replace("1250.5", "1\u00a0250.5"),
        CLEAN.replace("1250.5,", "1.2505E+03,N/A"),
        CLEAN.replace("generator", " GENERATOR").replace("max_mw", "Max (MW)").replace("min_mw", "MinMW"),
        "Our fleet, as of June\n\n" + CLEAN,
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("\n", ",,\n"),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_values(tmp_path, content):
    table, findings = read(tmp_path, content)
    assert findings.faults == []
    assert table.iloc[:, :5].to_numpy().tolist() == [
        ["007", "NA", "Müller", 1250.5, 0],
        ["b", "7", "x", 80, 0.125],
    ]


@pytest.mark.parametrize(
    ("content", "row", "column", "words"),
    [
        ("resource,mw,price\n\na,1,2\n,,\n\nb,x,2\n", 6, "mw", "'x' is not a number"),
        ('resource,mw,price\n"a\nb",1,2\nc,x,2\n', 4, "mw", "not a number"),
        ("title\nresource,mw,price\na,-1,2\n", 3, "mw", "below 0"),
        ("resource,mw,price\na,1,\n", 2, "price", "needs a value"),
        ("resource,mw,price\na,1,inf\n", 2, "price", "not a number"),
        ("resource,mw,price\na,1,nan\n", 2, "price", "not a number"),
        ("resource,mw,price\na,1,1e30\n", 2, "price", "too large"),
        ('resource,mw,price\na,"1,250",2\n', 2, "mw", "thousands or decimals"),
        ("resource;mw;price\na;1.250;2\n", 2, "mw", "thousands or decimals"),
        ("resource;mw;price\na;1,5;2,5\nb;1.5;2\n", 3, "mw", "decimal mark"),
        ("resource,mw,price\na,1,250,2\n", 2, None, "has 4 cells"),
        ("resource,mw,price\na,1\n", 2, None, "has 2 cells"),
        ('resource,mw,price\n"a,1,2\nb,1,2\n', 2, None, "quotation mark"),
        ("resource,mw\na,1\n", 1, "price", "missing"),
        ("resource,mw,price,MW\na,1,2,3\n", 1, "MW", "twice"),
        ("resource,mw,prise\na,1,2\n", 1, "prise", "did you mean 'price'"),
        ("resource,mw,price,interval\na,1,2,\n", 1, "interval", "did you mean 'interval_start'"),
        ("a,1,2\n", None, None, "no header"),
        ("", None, None, "empty"),
        (b"PK\x03\x04\x00\x00", None, None, "not text"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_line(tmp_path, content, row, column, words):
    (fault,) = read(tmp_path, content, "offers")[1].faults
    assert (fault.row, fault.column) == (row, column)
    assert words in fault.cause


def read_time(tmp_path, text):
    return read(tmp_path, f"interval_start,resource,mw\n{text},a,1\n", "forecast", "America/New_York")


@pytest.mark.parametrize(
    "text",
    [
        "2026-06-13T14:00",
        "2026-06-13 14:00:00.000",
        "2026/6/13 14:00",
        "13.06.2026 14:00",
        "13/06/2026 14:00",
        "6/13/2026 2:00 PM",
        "2026-06-13T18:00Z",
        "2026-06-13 18:00:00 UTC",
        "2026-06-13T20:00+02:00",
        "2026-06-13T14:00-0400",
    ],
)
def test_spellings_of_one_instant(tmp_path, text):
    assert read_time(tmp_path, text)[0]["interval_start"].tolist() == [pd.Timestamp("2026-06-13T18:00Z")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("03/04/2026 00:00", "day or the month first"),
        ("2026-11-01T01:00", "2026-11-01T01:00-04:00 for the first and 2026-11-01T01:00-05:00"),
        ("2026-03-08T02:30", "the clock skips it"),
        ("2026-06-11T24:00", "interval's end"),
        ("2026-02-30T00:00", "no real date"),
        ("0001-01-01T00:00", "outside the years"),
        ("46184.5", "not a time"),
    ],
)
def test_unclear_times_are_refused(tmp_path, text, words):
    (fault,) = read_time(tmp_path, text)[1].faults
    assert words in fault.cause


def test_one_date_settles_the_order_of_day_and_month_for_its_column(tmp_path):
    table, _ = read_time(tmp_path, "03/04/2026 12:00,a,1\n13/04/2026 12:00")
    assert table["interval_start"].dt.month.tolist() == [4, 4]


def test_a_fault_in_every_row_is_counted(tmp_path):
    found = read(tmp_path, "resource,mw,price\n" + "a,x,1\n" * 100, "offers")[1].faults
    assert [fault.row for fault in found] == list(range(2, 23))
    assert "79 later rows" in found[-1].cause


def test_a_nearly_known_file_is_a_fault(tmp_path):
    (fault,) = faults(tmp_path, branches=None, branch=FILES["branches"])
    assert fault.source == "branch.csv"
    assert "branches.csv" in fault.cause


def test_missing_files_are_listed_without_the_faults_that_follow_from_them(tmp_path):
    assert places(faults(tmp_path, buses=None, offers=None, market=None)) == [
        (name, None, None) for name in ("buses.csv", "market.toml", "offers.csv")
    ]


def test_what_is_not_read_is_said(tmp_path):
    case = open_case(
        write(tmp_path, loads=None, LOADS="load,bus,participant,colour\ntown,7,T,red\n", memo="a")
    )
    assert len(case.assumptions) == 2
    assert "memo.csv" in case.assumptions[0]
    assert "'colour'" in case.assumptions[1]


def test_a_damaged_file_gives_a_table_or_a_fault(tmp_path):
    rng = random.Random(1)
    clean = b"resource,mw,price,interval_start\na,10,2.5,\nb,20,30,2026-06-11T05:00+01:00\n"
    for _ in range(150):
        content = bytearray(clean)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 2)] = bytes([rng.choice(b',;"\n\r\t .-+e09{}\x00\xff\x81')])
        table, findings = read(tmp_path, bytes(content), "offers")
        assert findings.faults or table[["resource", "mw", "price"]].notna().all(axis=None), content
