import json
from datetime import UTC, datetime, timedelta

from marketcore.pipeline.operation import Operation
from marketcore.readers import open_case
from marketcore.store import open_store


def test_backfill_and_status_tell_what_happened(command, case, edit):
    def backfill(*more, status=0):
        days = "--from=2026-06-01", "--to=2026-06-02"
        return command("backfill", case, *days, "--workers=1", "--market=[b]", *more, status=status)

    edit("forecast.csv", "2026-06-02T08:00,town,80\n", "")
    ran = backfill("--keep-going", status=1)
    assert ran.stdout.startswith("Settled: 2026-06-01\nFailed:\n  2026-06-02: The data for 2026-06-02")
    assert " left] 2026-06-01: settled" in ran.stderr

    lines = command("status", "--to=2026-06-04").stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[:4]] == [
        "day day-ahead reliability real-time settlement",
        "2026-06-01 done done done done",
        "2026-06-02 failed waiting waiting waiting",
        "2026-06-03 to 2026-06-04 waiting waiting waiting waiting",
    ]
    assert lines[5].startswith("2026-06-02 day-ahead failed: The data for")
    assert lines[-1] == "2026-06-03 day-ahead waiting for reliability of 2026-06-02"
    assert json.loads(command("status", "--day=2026-06-02", "--json").stdout)["rows"][1] == {
        "market": "[b]",
        "day": "2026-06-02",
        "stage": "reliability",
        "state": "waiting",
        "detail": "day-ahead of 2026-06-02",
        "revision": None,
    }

    answer = json.loads(backfill("--keep-going", "--json", status=1).stdout)
    assert (answer["status"], answer["skipped"]) == ("failed", ["2026-06-01"])
    assert list(answer["failed"]) == ["2026-06-02"]
    answer = json.loads(backfill("--set=solver.gap=0.01", "--json", status=2).stdout)
    assert [(fault["source"], fault["cause"]) for fault in answer["faults"]] == [
        ("2026-06-01", "day-ahead differs in the setting solver.gap")
    ]
    assert "--chunk-days" in backfill("--warm-up-days=1", status=2).stderr


def test_status_names_the_gate_time_of_the_markets_schedule(command, case):
    assert "holds no results" in command("status", status=2).stderr
    Operation(open_store(), open_case(case, ["schedule.day_ahead_at=11:30"])).announce()
    day = datetime.now(UTC).date() + timedelta(days=5)
    told = command("status", f"--day={day}").stdout
    assert f"day-ahead waiting for the clock to reach {day - timedelta(days=1)} 11:30" in told
