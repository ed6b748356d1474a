import json
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from marketcore.stages import alone
from tests.files.opf import text, triangle
from tests.files.uc import problem, unit


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "case.m").write_text(text(**triangle()))
    units = {"=a": unit([(20, 400), (100, 2000)]), "b": unit([(10, 700), (100, 7000)], [(1, 50)])}
    (tmp_path / "uc.json").write_text(json.dumps(problem([150, 60], [5, 0], **units)))


def test_the_figures_are_printed_and_the_tables_written(command, tmp_path):
    found = json.loads(
        command("clear", "uc.json", "--gap", 0, "--threads", 1, "--json", "--out", "a/b").stdout
    )
    assert (found["status"], found["objective"], found["bound"]) == ("optimal", 6750, pytest.approx(6750))
    assert found["gap"] < 1e-9 < found["seconds"]
    assert list(pd.read_csv(tmp_path / "a/b/prices.csv")["lmp"]) == [70, 20]
    assert list(pd.read_csv(tmp_path / "a/b/commitment.csv")["online"]) == [1, 1, 1, 0]

    assert "Objective: $2,700.00" in command("clear", "case.m", "--out", "a/b").stdout
    assert (tmp_path / "a/b/flows.csv").read_text().endswith("00:00+00:00,1,branch3,1,3,80,0,60\n")
    assert pd.read_csv(tmp_path / "a/b/reserves.csv").empty


def test_a_name_that_looks_like_a_formula_can_be_kept_text(command, tmp_path):
    assert "as a formula" in command("clear", "uc.json", "--out", "out").stderr
    command("clear", "uc.json", "--out", "out", "--spreadsheet")
    assert ",'=a," in (tmp_path / "out/dispatch.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none.m"], "There is no file none.m"),
        (["."], "is a folder"),
        (["prices.csv"], "is neither a pglib-uc file"),
        (["case.m", "--gap", "2"], "solver.gap is 2"),
        (["case.m", "--time-limit", "0"], "solver.time_limit_s is 0"),
        (["case.m", "--gap", "0", "--set", "solver.gap=0.1"], "given both"),
        (["case.m", "--set", "network.losses=true"], "network.losses does not apply"),
        (["case.m", "--set", "network.susceptance=other"], "'reactance' or 'series'"),
        (["uc.json", "--set", "network.susceptance=series"], "network.susceptance does not apply"),
        (["case.m", "--out", "."], "prices.csv was not written by `clear`"),
        (["case.m", "--out", "case.m/out"], "a file is in the way"),
    ],
)
def test_wrong_usage_is_told_and_replaces_nothing(command, tmp_path, arguments, message):
    (tmp_path / "prices.csv").write_text("mine")
    assert message in command("clear", *arguments, status=2).stderr
    assert (tmp_path / "prices.csv").read_text() == "mine"


@pytest.mark.parametrize("file", ["case.m", "uc.json"])
def test_a_wrong_price_is_never_written(command, tmp_path, monkeypatch, file):
    right = alone.restricted_prices
    monkeypatch.setattr(alone, "restricted_prices", lambda *a: replace(p := right(*a), lmp=p.lmp + 1))
    found = json.loads(command("clear", file, "--json", "--out", "out", status=1).stdout)
    assert (found["status"], found["error"]) == ("failed", "GateError")
    assert not (tmp_path / "out").exists()


def test_it_loads_neither_the_store_nor_great_expectations(tmp_path):
    script = (
        "import sys; from marketcore.cli import app; app(['clear', 'case.m'], standalone_mode=False); "
        "print([m for m in ('great_expectations', 'minio', 'marketcore.store') if m in sys.modules])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("\n[]\n")
