import json
import shutil

import pytest

from marketcore.ftr import auction
from tests.support import EXAMPLES

HEADER = "bid,participant,source,sink,mw,price,kind\n"


@pytest.fixture
def triangle(tmp_path):
    files = {
        "market.toml": 'name = "triangle"\ntimezone = "UTC"',
        "buses.csv": "bus\nA\nB\n007",
        "branches.csv": "branch,from_bus,to_bus,reactance_pu,limit_mw\n"
        "AB,A,B,1,\nBC,B,007,1,100\nAC,A,007,1,",
        "generators.csv": "generator,bus,participant,max_mw\nG,A,G,10",
        "offers.csv": "resource,mw,price\nG,10,5",
        "loads.csv": "load,bus,participant\nL,B,L",
        "ftrs.csv": "ftr,participant,source,sink,mw\nold,Q,A,B,120",
        "ftr_bids.csv": HEADER + '"new, big",Émile,007,B,500,12,',
    }
    (tmp_path / "triangle").mkdir()
    for name, text in files.items():
        (tmp_path / "triangle" / name).write_text(text, encoding="utf-8")
    return tmp_path / "triangle"


def test_the_rights_are_written_only_when_asked_and_the_case_can_hold_them(command, triangle):
    before = (triangle / "ftrs.csv").read_text()
    shown = command("auction", triangle).stdout
    assert "Revenue: $1,080.00" in shown
    assert "count as taken" in shown
    assert "--overwrite" in command("auction", triangle, "--out", triangle, status=2).stderr
    assert (triangle / "ftrs.csv").read_text() == before
    command("auction", triangle, "--out", triangle, "--overwrite")
    assert (triangle / "ftrs.csv").read_text(encoding="utf-8").splitlines()[1:] == [
        "old,Q,A,B,120,obligation",
        '"new, big",Émile,007,B,90,obligation',
    ]
    again = json.loads(command("auction", triangle, "--json").stdout)
    assert (again["awards"][0]["mw"], again["revenue_per_h"], again["oversold"]) == (0, 0, [])
    afresh = json.loads(command("auction", triangle, "--afresh", "--json").stdout)
    assert [(right["ftr"], right["mw"]) for right in afresh["ftrs"]] == [("new, big", 150)]


def test_bad_bids_are_all_listed(command, triangle, tmp_path):
    rows = ["a,P,A,D,1,1,", "b,P,A,A,1,1,", "c,P,A,B,0,1,", "d,P,A,B,1,cheap,", "e,P,A,B,1,1,swap"]
    rows += ["f,operator:x,A,B,1,1,", "g,P,A,B,1,-1,option", "a,P,A,B,1,1,", "h,,A,B,1,1,"]
    (tmp_path / "mine.csv").write_text(HEADER + "\n".join(rows))
    faults = json.loads(command("auction", triangle, "--bids", "mine.csv", "--json", status=1).stdout)[
        "faults"
    ]
    columns = ["sink", "sink", "mw", "price", "kind", "participant", "price", "bid", "participant"]
    assert [(f["source"], f["row"], f["column"]) for f in faults] == [
        ("mine.csv", row, column) for row, column in enumerate(columns, 2)
    ]
    (tmp_path / "mine.csv").write_text(HEADER)
    assert "has no bids" in command("auction", triangle, "--bids", "mine.csv", status=1).stderr


def test_wrong_usage_is_refused(command, triangle):
    assert "no file" in command("auction", triangle, "--bids", "absent.csv", status=2).stderr
    assert "needs --out" in command("auction", triangle, "--overwrite", status=2).stderr
    assert "Cannot write" in command("auction", triangle, "--out", "absent/ftrs.csv", status=2).stderr
    (triangle / "ftr_bids.csv").unlink()
    assert "has no ftr_bids.csv" in command("auction", triangle, status=2).stderr


def test_a_result_that_fails_the_gate_is_not_written(command, triangle, tmp_path, monkeypatch):
    right = auction.shadow_prices
    monkeypatch.setattr(auction, "shadow_prices", lambda *arguments: 0.9 * right(*arguments))
    assert "failed its checks" in command("auction", triangle, "--out", "new.csv", status=1).stderr
    assert not (tmp_path / "new.csv").exists()


def test_the_worked_examples_right_is_all_that_its_network_holds(command, tmp_path):
    case = shutil.copytree(EXAMPLES / "ftr", tmp_path / "ftr")
    (tmp_path / "bids.csv").write_text(HEADER + "A-B,holder,A,B,1000,45,")
    found = json.loads(command("auction", case, "--bids", "bids.csv", "--afresh", "--json").stdout)
    assert (found["awards"][0]["mw"], 24 * found["revenue_per_h"]) == (300, 324000)
