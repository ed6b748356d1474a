"""What the DAGs decide, without Airflow and on a clock of our own."""

import os
import shutil
import socket
import sys
from datetime import UTC, date, datetime, timedelta

import pytest
from typer.testing import CliRunner

from marketcore.cli import app
from marketcore.domain.case import STAGES
from marketcore.errors import InputError, SolveError, StoreError, UsageError
from marketcore.pipeline import intake, run
from marketcore.service import steps
from marketcore.service.alerts import send_alert
from marketcore.service.days import Desk, days_in_hand
from marketcore.service.markets import Market, deployed_markets
from marketcore.service.steps import Job, Verdict, is_transient
from marketcore.service.watch import feed_backfill, open_backfill, watch
from marketcore.store import open_store
from tests.airflow.support import require

JUNE = {n: date(2026, 6, n) for n in range(1, 31)}
LATER = datetime(2026, 9, 1, tzinfo=UTC)


def new_york(day, hour, minute=0):
    return datetime(2026, 6, day, hour, minute, tzinfo=UTC) + timedelta(hours=4)


@pytest.fixture
def desk(case, tmp_path):
    """A new one for each call, as each task has."""
    return lambda: Desk(Market(case), open_store(tmp_path / "store"))


def started(desk, now, since=None):
    runs = []
    watch(desk(), lambda stage, day, why: runs.append((stage, day)), since or now, now)
    return runs


def clear(desk, day, stages=("day-ahead",), now=LATER):
    for stage in stages:
        assert Job(desk(), day, stage).wait(now) is None
        assert Job(desk(), day, stage).advance(now).passed


def test_a_first_start_after_the_gate_starts_today_and_leaves_tomorrow_to_the_clock(desk):
    assert started(desk, new_york(2, 15)) == [("day-ahead", JUNE[2])]
    clear(desk, JUNE[2], now=new_york(2, 15))
    assert started(desk, new_york(2, 15, 1), since=new_york(2, 15)) == []
    assert started(desk, new_york(2, 15, 6), since=new_york(2, 15)) == [("day-ahead", JUNE[3])]


def test_days_lost_to_an_outage_are_started_once(desk):
    assert started(desk, new_york(1, 9)) == []
    clear(desk, JUNE[1], now=new_york(1, 9))
    assert started(desk, new_york(3, 11)) == [("day-ahead", JUNE[2])]
    assert started(desk, new_york(3, 11, 1)) == []


def test_the_clock_starts_nothing_in_a_case_of_past_days_unless_its_inputs_are_submitted(desk, edit):
    assert started(desk, LATER) == []
    assert not Job(desk(), LATER.date(), "day-ahead").is_live(LATER)
    edit("market.toml", "[real_time]", '[schedule]\nexpect = ["forecast"]\n[real_time]')
    assert Job(desk(), LATER.date(), "day-ahead").is_live(LATER)


def test_a_day_that_overtakes_the_first_of_its_backfill_waits_though_the_store_is_empty(desk):
    open_backfill(desk(), JUNE[2], JUNE[4], False, LATER)
    assert "reliability of 2026-06-02" in Job(desk(), JUNE[3], "day-ahead").wait(LATER).reason
    assert Job(desk(), JUNE[2], "day-ahead").wait(LATER) is None


def test_after_a_gap_a_backfill_needs_a_cold_start_and_the_first_live_day_takes_one(desk):
    clear(desk, JUNE[1])
    with pytest.raises(UsageError, match="end of 2026-06-02"):
        open_backfill(desk(), JUNE[3], JUNE[3], False, LATER)
    assert started(desk, new_york(3, 15)) == [("day-ahead", JUNE[3])]
    clear(desk, JUNE[3], now=new_york(3, 15))
    assert desk().store.latest("paper", JUNE[3])["day-ahead"].basis.start.mode == "cold"
    assert "in the store already" in Job(desk(), JUNE[3], "day-ahead").advance(LATER).report


@pytest.mark.parametrize(
    ("first", "last", "now", "cause"),
    [(3, 2, LATER, "before the first"), (3, 5, LATER, "no data"), (1, 3, new_york(2, 9), "not closed")],
)
def test_a_range_that_could_never_finish_is_refused(desk, first, last, now, cause):
    with pytest.raises(UsageError, match=cause):
        open_backfill(desk(), JUNE[first], JUNE[last], False, now)


def test_a_backfill_keeps_four_days_in_hand_and_passes_a_day_that_only_lacks_settlement(desk):
    published = {(JUNE[1], "real-time"), (JUNE[1], "settlement"), (JUNE[2], "real-time")}
    published |= {(JUNE[n], "day-ahead") for n in (1, 2, 3)}
    assert days_in_hand(JUNE[1], JUNE[30], published) == [JUNE[2], JUNE[3], JUNE[4]]
    published |= {(JUNE[n], "day-ahead") for n in range(4, 10)}
    assert days_in_hand(JUNE[1], JUNE[30], published) == [JUNE[n] for n in (2, 3, 4, 5, 6)]
    runs = []
    assert not feed_backfill(desk(), lambda *run: runs.append(run[:2]), JUNE[1], JUNE[2], LATER)
    assert runs == [("day-ahead", JUNE[1])]


def test_a_stopped_day_is_resumed_once_when_its_case_is_mended(desk, edit):
    edit("offers.csv", "dear,100,50", "dear,100,fifty")
    with pytest.raises(InputError, match=r"offers\.csv, row 3"):
        Job(desk(), JUNE[1], "day-ahead").wait(LATER)
    assert started(desk, LATER) == []
    edit("offers.csv", "fifty", "50")
    assert started(desk, LATER) == [("day-ahead", JUNE[1])]
    assert started(desk, LATER) == []


def test_wrong_results_fail_the_output_gate_and_are_not_published(desk, monkeypatch):
    compute = run.compute

    def dearer(*arguments):
        tables = compute(*arguments)
        return tables | {"prices": tables["prices"].assign(lmp=lambda rows: rows["lmp"] + 1)}

    monkeypatch.setattr(run, "compute", dearer)
    verdict = Job(desk(), JUNE[1], "day-ahead").advance(LATER)
    assert isinstance(verdict, Verdict)
    assert (verdict.passed, "results of day-ahead on 2026-06-01 failed" in verdict.report) == (False, True)
    assert desk().published() == set()


def test_corrected_offers_clear_an_open_day_again_but_not_a_settled_one(desk, tmp_path):
    def correct(price):
        path, at = tmp_path / "offers.csv", desk()
        path.write_text(f"resource,mw,price\ndear,100,{price}\n")
        intake.submit(
            at.store, at.settings, at.case.standing_tables, [path], JUNE[1], LATER, correction="typo"
        )

    clear(desk, JUNE[1])
    correct(55)
    assert started(desk, LATER) == [("day-ahead", JUNE[1])]
    clear(desk, JUNE[1], STAGES)
    assert started(desk, LATER) == []
    correct(60)
    assert started(desk, LATER) == []


def test_live_real_time_rests_until_its_next_interval_and_reports_one_that_is_held(desk, monkeypatch):
    from marketcore.stages.real_time import RealTime

    now, alerts, dispatch = new_york(1, 0, 20), [], RealTime.dispatch
    clear(desk, JUNE[1], ("day-ahead", "reliability"), now)

    def failing(self, interval, *more):
        if interval == 1:
            raise SolveError("No solution.")
        return dispatch(self, interval, *more)

    monkeypatch.setattr(RealTime, "dispatch", failing)
    monkeypatch.setattr(steps, "send_alert", lambda settings, *alert: alerts.append(alert))
    assert Job(desk(), JUNE[1], "real-time").advance(now).until == new_york(1, 0, 30)
    assert Job(desk(), JUNE[1], "real-time").advance(new_york(1, 0, 31)).until == new_york(1, 0, 45)
    [(kind, day, stage, message)] = alerts
    assert (kind, day, stage, "00:15" in message) == ("held", JUNE[1], "real-time", True)


def test_five_minute_intervals_are_dispatched_every_five_minutes(desk, edit):
    edit("market.toml", "[real_time]", "[real_time]\ninterval_min = 5")
    now = new_york(1, 0, 1)
    clear(desk, JUNE[1], ("day-ahead", "reliability"), now)
    assert Job(desk(), JUNE[1], "real-time").advance(now).until == new_york(1, 0, 5)


def test_only_faults_of_the_store_or_the_machine_are_tried_again():
    assert all(map(is_transient, [StoreError(), OSError(), MemoryError()]))
    assert not any(map(is_transient, [InputError("", []), SolveError(), UsageError(), KeyError()]))


def test_a_callback_that_fails_is_logged_with_its_alert(desk, edit, caplog):
    edit("market.toml", "[real_time]", '[schedule]\nalert_callback = "math:sqrt"\n[real_time]')
    send_alert(desk().settings, "failed", JUNE[1], "day-ahead", "The gate failed.")
    assert "The gate failed." in caplog.text


def test_any_folder_name_gives_a_dag_name_of_its_own(tmp_path, monkeypatch):
    for name in ("north", "north.", "{{ north }}", "北", ".hidden"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("MARKETCORE_CASES", f"{tmp_path}/*")
    labels = {market.label for market in deployed_markets()}
    assert len(labels) == 4
    assert all(label.isascii() and label.replace("-", "").isalnum() for label in labels)
    monkeypatch.setenv("MARKETCORE_CASES", os.pathsep.join([f"{tmp_path}/north", "elsewhere/north"]))
    with pytest.raises(UsageError, match="share the name 'north'"):
        deployed_markets()


@pytest.fixture
def up(case, monkeypatch):
    monkeypatch.chdir(case.parent)

    def refused(*arguments):
        done = CliRunner().invoke(app, ["up", "case", *arguments])
        assert done.exit_code == 2, done.output
        return done.stderr

    return refused


def test_up_names_the_extra_when_it_is_missing(up, monkeypatch):
    monkeypatch.setitem(sys.modules, "airflow", None)
    assert '".[airflow]"' in up()


def test_up_refuses_what_it_could_not_run_before_it_starts_anything(up, case, edit):
    require(modules=["airflow"])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Give another --port" in up("--port", str(taken.getsockname()[1]))
    assert "did not make" in up("--home", "case")
    shutil.copytree(case, "twin")
    assert "share the name 'paper'" in up("twin")
    edit("market.toml", "[real_time]", '[schedule]\nalert_callback = "absent:page"\n[real_time]')
    assert "cannot be imported" in up()
    assert not (case.parent / "marketcore-store").exists()
