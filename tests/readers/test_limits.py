import json
import os
import zipfile

import pandas as pd
import pytest

from marketcore.errors import InputError, UsageError
from marketcore.readers import limits, open_case
from marketcore.readers.matpower import read_matpower
from marketcore.readers.pglib_uc_file import read_pglib_uc_file
from tests.readers.cases import FILES, faults, write
from tests.readers.forms import parquet, saved, workbook
from tests.readers.test_forms import only_fault

OFFERS = [["resource", "mw", "price"], *[["a" * 1000, 1, 2]] * 30]


@pytest.mark.parametrize("name", ["offers.csv", "market.toml"])
def test_a_huge_file_is_refused_unread(tmp_path, name):
    os.truncate(write(tmp_path) / name, limits.TABLE_BYTES + 1)  # a hole, which takes no room
    with pytest.raises(InputError, match=f"{name}: has 4,000,000,001 bytes, and the limit is"):
        open_case(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "bids.csv")
    assert "pipe" in faults(tmp_path)[0].cause


def test_too_many_buses(tmp_path):
    (fault,) = faults(tmp_path, buses="bus\n" + "a\n" * (limits.BUSES + 1))
    assert str(fault) == "buses.csv: has 200,001 buses, and the limit is 200,000"


def test_a_series_of_a_century(tmp_path):
    (fault,) = faults(tmp_path, forecast=FILES["forecast"] + "2126-06-11T00:00,town,1\n")
    assert (fault.row, fault.cause) == (26, "is 36,524 days after row 2, and the limit is 18,300")


@pytest.mark.parametrize(("limit", "most", "what"), [("ROWS", 30, "rows"), ("CELLS", 90, "cells")])
@pytest.mark.parametrize("name", ["f.csv", "f.parquet"])
def test_rows_and_cells(tmp_path, monkeypatch, name, limit, most, what):
    content = parquet(OFFERS) if "parquet" in name else "resource,mw,price\n" + "a,1,2\n" * 30
    monkeypatch.setattr(limits, limit, most - 1)
    assert only_fault(tmp_path / name, content).cause == f"has {most} {what}, and the limit is {most - 1}"


def test_small_files_that_unpack_to_large_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 20_000)
    assert "bytes once unpacked" in only_fault(tmp_path / "f.parquet", parquet(OFFERS)).cause
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", 100_000)
    path = tmp_path / "f.xlsx"
    workbook(offers=OFFERS).save(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", " " * 100_000)
    assert "bytes once unzipped" in only_fault(path, path.read_bytes()).cause


def test_a_stray_cell_in_a_sheets_far_corner(tmp_path):
    book = workbook(offers=OFFERS)
    book["offers"]["XFD2000"] = 1
    assert "more cells than the limit" in only_fault(tmp_path / "f.xlsx", saved(book)).cause


def test_benchmark_files(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNITS", 2)
    path = tmp_path / "f.json"
    for units, hours, told in ((3, 1, "3 units"), (1, 8785, "8,785 hours")):
        path.write_text(
            json.dumps({"thermal_generators": dict.fromkeys(range(units)), "demand": [1] * hours})
        )
        with pytest.raises(InputError, match=f"has {told}, and the limit"):
            read_pglib_uc_file(path)
    (tmp_path / "f.m").write_text("mpc.baseMVA = 100; mpc.bus = []; mpc.branch = []; mpc.gen = [1; 2; 3];")
    with pytest.raises(InputError, match="has 3 units, and the limit"):
        read_matpower(tmp_path / "f.m")


@pytest.mark.parametrize(
    "line",
    ["a" + ".a" * 30_000 + " = 1", "a = " + "[\n" * 5000, "a = " + "9" * 5000],
    ids=["key", "list", "number"],
)
def test_settings_that_would_stall_or_break_their_parser(tmp_path, line):
    (fault,) = faults(tmp_path, market=FILES["market"] + line)
    assert "longer than the limit" in fault.cause or "nested too deeply" in fault.cause
    with pytest.raises(UsageError, match="longer than the limit"):
        open_case(write(tmp_path), [line])


def test_a_refusal_stays_short(tmp_path):
    wide = pd.DataFrame("x" * 5000, pd.date_range("2026-06-11", periods=20, name="interval_start"), range(51))
    with pytest.raises(InputError, match="of which these are the first 1000") as refusal:
        open_case(write(tmp_path, forecast=wide.to_csv()))
    assert max(len(fault.cause) for fault in refusal.value.faults) < 600
