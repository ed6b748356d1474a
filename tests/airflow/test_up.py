"""`marketcore up` with three markets, on a real scheduler. The tests share it, and the last one stops it."""

import json
import os
import re
import signal
import subprocess
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from marketcore import load_table
from marketcore.domain.case import STAGES
from marketcore.store import open_store
from marketcore.store.intervals import intervals_so_far
from marketcore.store.reports import stored_report
from tests.airflow.support import (
    BIN,
    Airflow,
    assert_same_tables,
    family,
    free_ports,
    listening,
    load_rows,
    marketcore,
    require,
    wait_for,
    write,
    write_market,
)

SPRING = [date(2026, 3, 7) + timedelta(n) for n in range(3)]  # the clocks go forward on the 8th
GAP_DAY, NEXT_DAY = date(2026, 6, 2), date(2026, 6, 3)
PAGER = """
import json, pathlib

def page(alert):
    with pathlib.Path(__file__).with_name("alerts.jsonl").open("a") as file:
        print(json.dumps(alert), file=file)
"""


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    require(modules=["airflow"])
    folder = tmp_path_factory.mktemp("up") / "my markets 100%"
    # A clock on which it is past one in the morning: a few intervals are due, and midnight is far off.
    zone = f"Etc/GMT{(datetime.now(UTC).hour - 1 + 12) % 24 - 12:+d}"
    today = datetime.now(ZoneInfo(zone)).date()
    write_market(folder / "spring", SPRING[0], len(SPRING))
    write_market(
        folder / "gappy", date(2026, 6, 1), 3, schedule=['alert_callback = "pager:page"'], gap=GAP_DAY
    )
    gates = ['day_ahead_at = "00:30"', 'reliability_at = "23:00"']
    write_market(folder / "live", today - timedelta(1), 4, zone, gates)
    (folder / "pager.py").write_text(PAGER)
    [port], log = free_ports(1), folder / "up.log"
    settings = {
        "PYTHONPATH": ".",
        "MARKETCORE_POLL_S": "6",
        "AIRFLOW__API__HOST": "127.0.0.2",  # left over from another Airflow, and to be ignored
    }
    command = [BIN / "marketcore", "up", "spring", "gappy", "live", "--port", str(port), "--store", "store"]
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | settings, stdout=output, stderr=output
        )
    try:
        wait_for("the address", lambda: "Ctrl-C" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        password = re.search(r"Password +(\S+)", log.read_text())[1]
        airflow = Airflow(port, password)
        # Both are asked for now, so that they run side by side: one by its DAG, one in Airflow's own way.
        airflow.trigger("spring.backfill", first_day=str(SPRING[0]), last_day=str(SPRING[-1]))
        dates = {"from_date": f"{GAP_DAY}T00:00:00Z", "to_date": f"{NEXT_DAY}T23:59:00Z"}
        conf = {"first_day": str(GAP_DAY)}
        airflow.call("backfills", {"dag_id": "gappy.day-ahead", **dates, "dag_run_conf": conf})
        yield SimpleNamespace(
            folder=folder,
            store=folder / "store",
            port=port,
            process=process,
            log=log,
            airflow=airflow,
            today=today,
        )
    finally:
        process.terminate()
        process.wait(120)


def test_it_says_where_to_go_and_asks_for_its_password(up):
    assert f"http://127.0.0.1:{up.port}/" in up.log.read_text()
    assert f"live: live from {up.today}" in up.log.read_text()
    assert up.airflow.log_in("admin").status == 401
    for name in ("", "airflow.cfg", "keys.json", "password.json"):
        assert (up.folder / "marketcore-airflow" / name).stat().st_mode & 0o077 == 0
    dags = {dag["dag_id"] for dag in up.airflow.call("dags?paused=false")["dags"]}
    assert dags == {f"{m}.{d}" for m in ("spring", "gappy", "live") for d in (*STAGES, "watch", "backfill")}


def test_a_failed_gate_stops_its_day_and_the_next_until_the_input_is_corrected(up):
    airflow, store, alerts = up.airflow, open_store(up.store), up.folder / "alerts.jsonl"
    [failed] = airflow.wait_for("the gate", lambda: airflow.tasks("gappy.day-ahead", query="state=failed"))
    assert (failed["task_id"], failed["try_number"]) == ("input_gate", 1)
    airflow.wait_for(
        "the next day", lambda: airflow.tasks("gappy.day-ahead", query="state=up_for_reschedule")
    )
    assert store.revisions("gappy") == {}
    [alert] = map(json.loads, airflow.wait_for("the alert", lambda: lines_of(alerts)))
    assert [alert[key] for key in ("kind", "market", "day", "stage")] == [
        "failed",
        "gappy",
        "2026-06-02",
        "day-ahead",
    ]
    assert "forecast.csv" in alert["message"]
    assert alert["url"].startswith(f"http://127.0.0.1:{up.port}/dags/gappy.day-ahead/")

    forecast = write(up.folder / "forecast.csv", load_rows(GAP_DAY, 1))
    marketcore("submit", forecast, "--day", GAP_DAY, "--market", "gappy", "--store", up.store)
    settled = {(GAP_DAY, "settlement"), (NEXT_DAY, "settlement")}
    airflow.wait_for("both days", lambda: settled <= store.revisions("gappy").keys())
    assert store.latest("gappy", GAP_DAY)["day-ahead"].basis.start.mode == "case"
    assert store.latest("gappy", NEXT_DAY)["day-ahead"].basis.start.after.day == GAP_DAY
    assert len(lines_of(alerts)) == 1


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []


def test_a_first_start_clears_today_and_runs_real_time_up_to_the_clock(up):
    airflow, store, tomorrow = up.airflow, open_store(up.store), up.today + timedelta(1)
    resting = "task_id=dispatch&state=up_for_reschedule"
    airflow.wait_for("real time to catch up", lambda: airflow.tasks("live.real-time", query=resting))
    intervals = intervals_so_far(store, "live", up.today)
    assert len(intervals) >= 5  # midnight to one o'clock
    assert intervals[-1].start <= datetime.now(UTC)

    airflow.wait_for("tomorrow", lambda: airflow.tasks("live.reliability", query="state=up_for_reschedule"))
    [clocked] = [run for run in airflow.runs("live.day-ahead") if run["run_type"] == "scheduled"]
    assert clocked["partition_key"] == str(tomorrow)
    assert store.latest("live", tomorrow)["day-ahead"].basis.start.after.day == up.today
    assert store.revisions("live").keys() == {
        (up.today, "day-ahead"),
        (up.today, "reliability"),
        (tomorrow, "day-ahead"),
    }


def test_a_backfill_across_a_clock_change_settles_every_day_as_the_command_line_does(up):
    reference = up.folder / "reference"
    marketcore(
        "backfill", up.folder / "spring", "--from", SPRING[0], "--to", SPRING[-1], "--store", reference
    )
    up.airflow.wait_for_success("spring.backfill")
    runs = up.airflow.wait_for_success("spring.settlement")
    assert sorted(run["partition_key"] for run in runs) == list(map(str, SPRING))
    assert_same_tables(up.store, reference, "spring", SPRING)
    prices = load_table("prices", SPRING[0], SPRING[-1], stage="real-time", store=up.store, market="spring")
    assert prices.groupby("day").size().tolist() == [96, 92, 96]
    assert up.airflow.tasks("spring.day-ahead", query="state=failed") == []
    store = open_store(up.store)
    for day in SPRING:
        report = stored_report(store, "spring", day, store.latest("spring", day))
        assert str(day) in (up.store / report.page).read_text("utf-8")


def test_a_meter_correction_resettles_by_itself(up):
    store, day = open_store(up.store), SPRING[0]
    up.airflow.wait_for_success("spring.backfill")
    before = store.revisions("spring")
    readings = [row.replace("town,", "town,-") for row in load_rows(day, 1, minutes=15, extra_mw=1)]
    meter = write(up.folder / "meter.csv", readings)  # a meter counts injection
    marketcore(
        "submit", meter, "--day", day, "--market", "spring", "--store", up.store, "--correction", "misread"
    )
    up.airflow.wait_for("revision 2", lambda: store.revisions("spring") != before)
    assert store.revisions("spring") == before | {(day, "settlement"): 2}
    assert len(up.airflow.wait_for_success("spring.settlement")) == len(SPRING) + 1
    assert stored_report(store, "spring", day, store.latest("spring", day)).of[-1].revision == 2

    def town_energy(revision):
        ledger = load_table(
            "ledger", day, stage="settlement", revision=revision, store=up.store, market="spring"
        )
        return ledger.loc[
            (ledger["participant"] == "Town") & (ledger["charge"] == "rt_energy"), "amount"
        ].sum()

    # One more MW for 12 hours at $20, and 12 at $50.
    assert town_energy(2) - town_energy(1) == Decimal(-840)


def test_it_listens_only_on_loopback(up):
    assert listening(family(up.process.pid)) == {("127.0.0.1", up.port)}


def test_a_second_start_in_the_same_place_is_refused(up):
    done = subprocess.run([BIN / "marketcore", "up", "live"], cwd=up.folder, capture_output=True, text=True)
    assert (done.returncode, "is running already" in done.stderr) == (2, True)


def test_it_stops_and_leaves_no_process(up):
    import psutil

    processes = family(up.process.pid)
    assert len(processes) > 4
    up.process.send_signal(signal.SIGTERM)
    assert up.process.wait(120) == 0
    assert [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in up.log.read_text()
