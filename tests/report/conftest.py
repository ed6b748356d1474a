import os
import shutil
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

from marketcore import run_day
from marketcore.cli import app
from marketcore.pipeline.operation import Operation
from marketcore.readers import open_case
from marketcore.store import open_store


@pytest.fixture(scope="session")
def browser():
    missing = pytest.fail if os.environ.get("MARKETCORE_REQUIRE_CHROMIUM") else pytest.skip
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        missing("chromium is not on PATH")

    @contextmanager
    def opened(path, width=1280):
        """The drawn page. On leaving, it must have logged no complaint. `page.asked` is what it fetched."""
        with sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=chromium).new_page(
                viewport={"width": width, "height": 900}
            )
            complaints, page.asked = [], []
            page.on(
                "console", lambda said: said.type in ("error", "warning") and complaints.append(said.text)
            )
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("request", lambda sent: sent.url.startswith("blob:") or page.asked.append(sent.url))
            page.set_default_timeout(600_000)
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-drawn]")
            yield page
            assert complaints == []

    return opened


def write_case(folder, **files):
    folder.mkdir()
    for name, lines in files.items():
        path = folder / (f"{name}.toml" if name == "market" else f"{name}.csv")
        path.write_text("\n".join(lines) + "\n", "utf-8")
    return folder


def series(hours, mw):
    return ["interval_start,resource,mw", *(f"{hour.isoformat()},town,{mw(hour)}" for hour in hours)]


@pytest.fixture(scope="session")
def triangle(tmp_path_factory):
    """A case and its store, for 1 November 2026 in New York, which has 25 hours, and the day after.

    Equal reactances, $10 at bus 1, $30 at bus 2, and 150 MW at bus 3, with 80 MW allowed from 1 to 3. So the
    units give 90 and 60 MW, prices are $10, $30 and $50, the limit is worth $60, and the rent $4,800 an hour.
    At 18:00 on the second day, real time meets 420 MW.
    """
    folder = tmp_path_factory.mktemp("triangle")
    hours = pd.date_range("2026-11-01", "2026-11-21", freq="h", tz="America/New_York")
    case = write_case(
        folder / "case",
        market=[
            'name = "<i>m</i>"',
            'timezone = "America/New_York"',
            "day_ahead.look_ahead_h = 1",
            "real_time.horizon_min = 15",
            "penalties.line = 50000",
        ],
        buses=["bus", "001", "2", "<b>3</b>"],
        branches=[
            "branch,from_bus,to_bus,reactance_pu,limit_mw",
            "a,001,2,0.1,",
            "b,2,<b>3</b>,0.1,",
            "{size}<i>c,001,<b>3</b>,0.1,80",
        ],
        generators=[
            "generator,bus,participant,max_mw,min_mw,fuel,initial_status_h",
            "<b>cheap,001,<b>=1+1</b>,200,0,<b>coal</b>,5",
            "<i>dear,2,=SUM(A1),200,10,gas,5",
        ],
        offers=["resource,mw,price", "<b>cheap,200,10", "<i>dear,200,30"],
        loads=["load,bus,participant", "town,<b>3</b>,Town"],
        forecast=series(hours, lambda hour: 150),
        actual=series(hours, lambda hour: 420 if (hour.day, hour.hour) == (2, 18) else 150),
    )
    for day in ("2026-11-01", "2026-11-02"):
        result = run_day(case, day, store=folder / "store")
    return SimpleNamespace(case=case, store=folder / "store", market=result.market, summary=result.summary)


@pytest.fixture(scope="session")
def short_bid(tmp_path_factory):
    """Load bids in 8,000 MW, and the operator forecasts 8,800 MW, and 9,500 MW from noon.

    It keeps a slow unit of 1,000 MW on, so the RUC amount is 1,000 MW and then 1,500 MW. `cleared` takes the
    day up to 00:20 with some settings, and gives the store.
    """
    folder = tmp_path_factory.mktemp("short_bid")
    hours = pd.date_range("2026-06-11", periods=24, freq="h", tz="UTC")
    case = write_case(
        folder / "case",
        market=[
            'name = "short"',
            'timezone = "UTC"',
            "solver.gap = 1e-6",
            "ordc = {minimum_mw = 2000, sigma_mw = 1357, marginal_cost = 50}",
        ],
        buses=["bus", "hub"],
        generators=[
            "generator,bus,participant,max_mw,min_mw,no_load_cost,start_time_h,initial_mw,initial_status_h",
            "base,hub,base,13000,,,,,",
            "slow,hub,slow,1000,400,40000,6,400,24",
        ],
        offers=["resource,mw,price", "base,13000,30", "slow,1000,50"],
        loads=["load,bus,participant", "town,hub,Town"],
        scheduled=series(hours, lambda hour: 8000),
        forecast=series(hours, lambda hour: 8800 if hour.hour < 12 else 9500),
    )

    @cache
    def cleared(*settings):
        store = open_store(tmp_path_factory.mktemp("store"))
        operation = Operation(store, open_case(case, settings))
        for stage in ("day-ahead", "reliability", "real-time"):
            operation.advance(hours[0].date(), stage, datetime(2026, 6, 11, 0, 20, tzinfo=UTC))
        return store

    return cleared


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
