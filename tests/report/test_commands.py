import csv
import hashlib
import json
import shutil
from datetime import UTC, date, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from marketcore.report.keeping import keep_day_report
from marketcore.report.sheets import workbook
from marketcore.service.days import Desk
from marketcore.service.markets import Market
from marketcore.service.steps import Job
from marketcore.store import open_store
from marketcore.store.reports import stored_report

FIRST, SECOND = date(2026, 11, 1), date(2026, 11, 2)
BOTH = ("--from", FIRST, "--to", SECOND)


def test_the_page_draws_every_chart_with_no_request_and_keeps_names_as_text(browser, command, triangle):
    answer = json.loads(command("report", "--store", triangle.store, "--json").stdout)
    assert (answer["file"], answer["audit"], answer["findings"]) == ("report-2026-11-02.html", "full", 0)
    path = Path(answer["file"]).absolute()
    with browser(path, width=390) as page:
        assert page.locator(".js-plotly-plot").count() == page.locator("figure").count() >= 10
        assert page.locator("h1").text_content() == "<i>m</i>: Monday 2026-11-02"
        assert {"<b>=1+1</b>", "=SUM(A1)"} <= set(page.locator("#statements td").all_text_contents())
        assert {"<b>3</b>", "001"} <= set(page.locator("#prices .ytick").all_text_contents())
        assert "<b>coal</b>" in page.locator("#dispatch .legendtext").all_text_contents()
        assert "<b>3</b>" in page.locator("#network .textpoint").all_text_contents()
        assert page.locator("b, i").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        assert page.asked == [path.as_uri()]


def test_a_stored_page_loads_only_the_stores_chart_library(browser, short_bid):
    store = short_bid()
    path = Path(keep_day_report(store, "short", date(2026, 6, 11)))
    with browser(path) as page:
        assert page.locator("#scarcity .js-plotly-plot, #price-reversal .js-plotly-plot").count() == 5
        [library] = Path(store.location).glob("reports/*.js")
        assert page.asked == [path.as_uri(), library.as_uri()]


def test_run_stores_each_report_once_and_the_library_once_for_all(command, triangle):
    store = open_store(triangle.store)
    report = stored_report(store, triangle.market, SECOND, store.latest(triangle.market, SECOND))
    assert triangle.summary["report"] == f"{triangle.store}/{report.page}"
    for key, sha256 in report.files.items():
        assert hashlib.sha256((triangle.store / key).read_bytes()).hexdigest() == sha256
    text = command("run", triangle.case, "--day", SECOND, "--store", triangle.store).stdout
    assert f"The report is at {triangle.summary['report']}" in text
    kinds = sorted(Path(key).suffix for key in store.objects.keys("reports"))
    assert kinds == [".html", ".html", ".js", ".json", ".json"]
    assert Path(triangle.summary["report"]).stat().st_size < 500_000


def test_a_report_that_cannot_be_stored_leaves_the_day_settled_and_is_written_later(command, triangle):
    store = shutil.copytree(triangle.store, Path("store"), ignore=shutil.ignore_patterns("reports"))
    (store / "reports").write_text("in the way")
    done = command("run", triangle.case, "--day", FIRST, "--store", store, "--json")
    assert json.loads(done.stdout)["report"] is None
    assert "2026-11-01 is settled, but its report was not stored" in done.stderr
    (store / "reports").unlink()
    Job(Desk(Market(triangle.case), open_store(store)), FIRST, "settlement").write_report()
    assert len(list(store.glob("reports/*/2026-11-01/*.html"))) == 1


def test_a_bucket_keeps_the_report_too(triangle, bucket):
    source, store = open_store(triangle.store), open_store(bucket)
    store.prepare()
    for key in [key for top in ("markets", "manifests", "tables") for key in source.objects.keys(top)]:
        store.objects.create(key, source.objects.read(key))
    place = keep_day_report(store, triangle.market, FIRST)
    assert b"$67,500" in store.objects.read(place.removeprefix(f"{store.location}/"))


def test_statements_keep_names_as_text_and_amounts_as_numbers(command, triangle):
    command("statements", *BOTH, "--store", triangle.store, "--out", "all.xlsx")
    command("statements", "--day", FIRST, "--store", triangle.store, "--out", "first.csv")
    book = openpyxl.load_workbook("all.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "d"}
    net = dict(book["Net"].iter_rows(min_row=2, values_only=True))
    assert {"<b>=1+1</b>", "=SUM(A1)"} <= net.keys()
    assert sum(net.values()) == 0
    day = datetime(2026, 11, 1, tzinfo=UTC).replace(tzinfo=None)
    assert (day, "=SUM(A1)", "da_energy", 25 * 60, 25 * 1800) in book["By day"].iter_rows(values_only=True)
    lines = list(csv.reader(Path("first.csv").read_text("utf-8-sig").splitlines()))
    assert ["2026-11-01", "'=SUM(A1)", "da_energy", "1500", "45000.00"] in lines
    assert ["2026-11-01", "<b>=1+1</b>", "da_energy", "2250", "22500.00"] in lines

    own = ("statements", *BOTH, "--store", triangle.store, "--out", "first.csv", "--participant", "Town")
    assert "--overwrite" in command(*own, status=2).stderr
    command(*own, "--overwrite")
    assert set(pd.read_csv("first.csv")["participant"]) == {"Town"}


def test_excel_takes_any_name(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook({"s": pd.DataFrame({"name": ["#N/A", "a\x01b", "007"]})}))
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["s"]]
    assert [cell.value for cell in cells] == ["name", "#N/A", "a_x0001_b", "007"]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("report", "--from", FIRST), "Give either --day"),
        (("report", "--day", FIRST, *BOTH), "Give either --day"),
        (("report", "--from", SECOND, "--to", FIRST), "is before the first"),
        (("report", "--day", "2026-12-01"), "Its first day is 2026-11-01"),
        (("report", "--day", "soon"), "YYYY-MM-DD"),
        (("report", "--out", "offers.csv"), "does not end in .html"),
        (("report", "--out", "nowhere/a.html"), "there is no folder nowhere"),
        (("report", "--market", "other"), "has no market 'other'"),
        (("statements", "--from", FIRST, "--to", "2026-11-03"), "2026-11-03 is not in the store"),
        (("statements", "--participant", "town"), "'town' has no statement"),
        (("statements", "--out", "a.pdf"), ".xlsx or .csv"),
    ],
)
def test_wrong_usage_is_explained_and_writes_nothing(command, triangle, tmp_path, arguments, cause):
    assert cause in command(*arguments, "--store", triangle.store, status=2).stderr
    assert list(tmp_path.iterdir()) == []
