"""The benchmarks' bookkeeping: what they count, reuse and refuse. Nothing here depends on speed."""

import json
import sys
from datetime import date
from pathlib import Path

import pytest

from marketcore.readers import validate_case
from tests.files.opf import branch, text, triangle
from tests.stages.support import day_ahead
from tests.support import SHARED, needs_shared

if sys.platform != "linux":
    pytest.skip("the benchmarks need Linux", allow_module_level=True)
sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

import pages
from comparison import Comparison
from large_case import write_case
from results import Results
from rows import FILES, Row, run_name
from scaling import read_backfill, replicate

# One unit, at $100 an hour for its first 10 MW and $20/MWh beyond. 50 MW and then 60 MW cost 900 + 1,100.
UNIT = {
    "name": "A",
    "must_run": 0,
    "power_output_minimum": 10,
    "power_output_maximum": 100,
    **dict.fromkeys(["ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"], 100),
    **dict.fromkeys(["time_up_minimum", "time_down_minimum", "unit_on_t0", "time_up_t0"], 1),
    "time_down_t0": 0,
    "power_output_t0": 50,
    "startup": [{"lag": 1, "cost": 500}],
    "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 100, "cost": 1900}],
}
FLEET = {
    "time_periods": 2,
    "demand": [50, 60],
    "reserves": [5, 5],
    "thermal_generators": {"A": UNIT},
    "renewable_generators": {},
}


@pytest.fixture
def results(tmp_path):
    return Results(tmp_path)


def keep(
    results, side, file, wall_s, *, bound=1990, objective=2000, mw=(50, 60), status="optimal", when="noon"
):
    """Leave a finished run at 1%, and its file."""
    path = results.folder / f"{file}.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(FLEET))
    out = results.out(f"{side}/loose/{file}")
    out.mkdir(parents=True)
    if side == "peers":
        unit = {"online": [1, 1], "mw": mw, "reserve_mw": [5, 5]}
        (out / "schedule.json").write_text(json.dumps({"thermal": {"A": unit}, "renewable": {}}))
    else:
        for table, column, values in (
            ("commitment", "online", (1, 1)),
            ("dispatch", "mw", mw),
            ("reserves", "mw", (5, 5)),
        ):
            rows = [f"{hour},A,generator,{value}\n" for hour, value in enumerate(values, 1)]
            rows += ["1,demand,load,-50\n", "2,demand,load,-60\n"] * (table == "dispatch")
            (out / f"{table}.csv").write_text(f"hour,resource,kind,{column}\n" + "".join(rows))
    answer = {"objective": objective, "bound": bound, "status": status}
    run = {"answer": answer, "wall_s": wall_s, "cpu_s": wall_s, "peak_mb": 1}
    (out.parent / "run.json").write_text(json.dumps(run | {"sitting": when, "machine": "", "revision": "r"}))


def test_a_stopped_peer_counts_as_ten_minutes_in_the_mean(results):
    keep(results, "peers", FILES[0], 40)
    keep(results, "ours", FILES[0], 10)
    keep(results, "peers", FILES[1], 700, objective=None, status="time limit")
    keep(results, "ours", FILES[1], 24)
    comparison = Comparison(results, results.folder)
    mean = comparison.loose().splitlines()[-1]
    assert mean.endswith("| 10.00 | 10.00 |")  # the root of 4 x 25
    assert "only 2 of 8" in mean
    assert comparison.sound
    assert "mix" not in comparison.sections()["origins"]


@pytest.mark.parametrize(
    ("ours", "peers", "sound"),
    [
        ({"bound": 1900}, {}, True),
        ({"mw": (50, 59), "objective": 1980, "bound": 1975}, {}, False),
        ({"objective": 1995}, {}, False),
        ({"bound": 2001}, {}, False),
        ({}, {"bound": 2001}, False),
    ],
    ids=["wide gap", "short of load", "false cost", "our false bound", "their false bound"],
)
def test_a_doubtful_run_earns_no_speed(results, ours, peers, sound):
    keep(results, "peers", FILES[0], 40, **peers)
    keep(results, "ours", FILES[0], 10, **ours)
    comparison = Comparison(results, results.folder)
    assert "not proved" in comparison.loose()
    assert "mean" not in comparison.loose()
    assert comparison.sound == sound


@pytest.mark.parametrize(
    ("figures", "kind"), [({}, "tight"), ({"bound": 1999}, "loose"), ({"status": "time_limit"}, "loose")]
)
def test_which_run_serves_the_tight_row(results, figures, kind):
    keep(results, "ours", FILES[0], 1, **figures)
    assert run_name(results, "ours", Row("tight", FILES[0])) == f"ours/{kind}/{FILES[0]}"


@pytest.mark.parametrize(
    ("bound", "wall_s", "verdict"),
    [
        (2000, 1, "no wider"),
        (1998.5, 1, "wider, but as asked"),
        (1990, 600, "**wider**"),
        (2000, 620, "no wider, **late**"),
    ],
)
def test_gaps_are_compared(results, bound, wall_s, verdict):
    keep(results, "peers", FILES[0], 40, bound=1999)
    keep(results, "ours", FILES[0], wall_s, bound=bound, status="time_limit")
    assert Comparison(results, results.folder).tight().splitlines()[2].endswith(f"| {verdict} |")


def test_the_page_says_that_it_mixes_runs(results, monkeypatch):
    keep(results, "peers", FILES[0], 40)
    keep(results, "ours", FILES[0], 10, when="night")
    page = results.folder / "page.md"
    page.write_text(pages.PAGE.read_text())
    monkeypatch.setattr(pages, "PAGE", page)
    pages.place({"origins": "stale", "scaling": "left alone"})
    pages.place(Comparison(results, results.folder).sections())
    assert "mix 2 runs" in page.read_text()
    assert "left alone" in page.read_text()
    assert "stale" not in page.read_text()


def test_only_a_finished_or_killed_run_is_kept(results):
    results.run("one", [sys.executable, "-c", "raise SystemExit('broken')"])
    assert (results.get("one"), results.failed) == (None, ["one"])
    for n in (1, 2):
        results.run("one", [sys.executable, "-c", f"print('{{\"n\": {n}}}')"])
    assert results.get("one").answer == {"n": 1}
    results.run("two", [sys.executable, "-c", "import time; time.sleep(60)"], kill_after_s=0.1)
    assert results.get("two").answer == {}


def test_copies_of_a_unit_differ_in_cost():
    larger = replicate(FLEET, 3)
    costs = {unit["startup"][0]["cost"] for unit in larger["thermal_generators"].values()}
    assert (larger["demand"], larger["reserves"], len(costs)) == ([150, 180], [15, 15], 3)
    assert all(475 <= cost <= 525 for cost in costs)


def test_only_the_first_backfill_is_read(tmp_path):
    days = [["2020-01-01", "20.0 s", "900 MB"], ["2020-01-02", "5.5 s", "1,000 MB"]]
    table = pages.table(["Day", "since the day before", "memory"], days)
    (tmp_path / "printed").write_text(f"A machine.\n\n{table}\n\nOn one core:\n\n{table}\n")
    points = read_backfill(tmp_path / "printed")
    assert [(p.size, p.wall_s, p.peak_mb) for p in points] == [(1, 20, 900), (2, 25.5, 1000)]


def test_the_large_case_is_valid_and_keeps_the_files_limits(tmp_path):
    loads = tmp_path / "timeseries_data_files" / "Load"
    loads.mkdir(parents=True)
    for market, count in (("DAY_AHEAD", 24), ("REAL_TIME", 288)):
        rows = [f"2020,7,{day},{n},{100 + n % 7}" for day in (10, 11) for n in range(1, count + 1)]
        (loads / f"{market}_regional_Load.csv").write_text("\n".join(["Year,Month,Day,Period,1", *rows]))
    (tmp_path / "three.m").write_text(text(**triangle(branch=[branch(1, 2, r=0.01), branch(2, 3, rate=200)])))
    write_case(tmp_path / "three.m", tmp_path, tmp_path / "case")
    limited = validate_case(tmp_path / "case").standing_tables["branches"].dropna(subset="limit_mw")
    assert len(limited)
    assert limited["emergency_limit_mw"].tolist() == pytest.approx((1.3 * limited["limit_mw"]).tolist())


@needs_shared
def test_loss_prices_that_go_round_in_circles_still_settle(tmp_path):
    data = SHARED / "data"
    write_case(data / "pglib-opf" / "pglib_opf_case118_ieee.m", data / "rts-gmlc", tmp_path / "case")
    inputs = validate_case(tmp_path / "case").day_inputs(date(2020, 7, 10))
    cleared = day_ahead(inputs)  # and it passed the gate's checks
    # Where a price is negative a loss pays, and the tangents of losses may leave the gap open.
    assert cleared["solves"]["status"].item() == "optimal" or cleared["prices"]["lmp"].min() < 0
