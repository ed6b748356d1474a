"""Ranges of days. In the `case` of conftest.py, `cheap` is always on, so its hours online count the days."""

import os
import shutil
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from marketcore import InputError, UsageError, load_table, run_day
from marketcore.api.backfills import backfill, status
from marketcore.domain.case import STAGES
from marketcore.pipeline import intake
from marketcore.pipeline.fingerprint import case_files, fingerprint
from marketcore.pipeline.plan import Job, plan, seconds_left
from marketcore.readers import open_case
from marketcore.store import open_store

D1, D2, D3, D4 = (date(2026, 6, day) for day in range(1, 5))
RTS_GMLC = Path(__file__).parents[3] / "shared" / "data" / "rts-gmlc"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def fill(case, store):
    return lambda first=D1, last=D3, **options: backfill(
        case, first, last, **{"store": store, "workers": 1} | options
    )


def digests(store):
    source = open_store(store)
    found = source.revisions("paper")
    return {which: source.manifest("paper", *which, revision).digest for which, revision in found.items()}


def start(store, day, stage):
    return open_store(store).latest("paper", day)[stage].basis.start


def hours_online(store, day, stage="real-time"):
    state = load_table("initial_state", day, stage=stage, store=store)
    return state.set_index("resource")["status_h"]["cheap"]


def states(store):
    return {date.fromisoformat(day): list(rows["state"]) for day, rows in status(store=store).groupby("day")}


def submit(case, store, day, name, *lines):
    path, opened = case.parent / name, open_case(case)
    path.write_text("\n".join(lines))
    now = datetime.now(UTC)
    intake.submit(
        open_store(store), opened.settings, opened.standing_tables, [path], day, now, correction="slip"
    )


def test_two_workers_give_the_days_that_run_gives(case, fill, location, tmp_path):
    news = []
    result = fill(last=D2, store=location, workers=2, progress=news.append)
    for day in (D1, D2):
        run_day(case, day, store=tmp_path / "by-day")
    assert result.cleared == (D1, D2)
    assert digests(location) == digests(tmp_path / "by-day")
    assert hours_online(location, D2) == 5 + 24
    steps = [(n.day, n.stage) for n in news]
    assert steps.index((D2, "day-ahead")) < steps.index((D1, None))  # the chains overlap
    assert (news[0].seconds_left, news[-1].seconds_left, news[-1].days_done) == (None, 0, 2)
    assert fill(last=D2, store=location).skipped == (D1, D2)
    assert states(location) == {D1: ["done"] * 4, D2: ["done"] * 4}


def test_a_changed_day_is_listed_and_redone_alone(fill, edit, store):
    edit("generators.csv", "100,10,5,80", "100,,5,80")  # so that no run's profit crosses midnight
    fill()
    edit("forecast.csv", "06-02T08:00,town,80", "06-02T08:00,town,120")
    before = digests(store)
    with pytest.raises(UsageError, match="--redo") as refusal:
        fill(last=D4)
    assert [fault.source for fault in refusal.value.faults] == ["2026-06-02"]
    assert "the input forecast" in refusal.value.faults[0].cause
    assert digests(store) == before

    result = fill(redo=True)
    assert (list(result.redone), result.skipped) == ([D2], (D1, D3))
    assert {day for (day, _), revision in open_store(store).revisions("paper").items() if revision > 1} == {
        D2
    }
    assert load_table("prices", D2, stage="day-ahead", store=store)["lmp"][8] == 50


def test_a_redo_crosses_midnight_only_while_the_state_differs(case, fill, store):
    fill()
    # Day 1 now ends with `dear` at 70 MW, not 50. Day 2 ends as it did.
    submit(case, store, D1, "actual.csv", "interval_start,resource,mw", "2026-06-01T23:45,town,170")
    assert states(store)[D1] == ["done", "done", "stale", "stale"]
    assert fill(D1, D1, redo=True).redone == {D1: "real-time differs in the input actual"}
    assert states(store) == {D1: ["done"] * 4, D2: ["done", "done", "stale", "stale"], D3: ["done"] * 4}
    with pytest.raises(UsageError, match="2026-06-02: real-time of 2026-06-01 now ends in another state"):
        fill()
    assert list(fill(redo=True).redone) == [D2]
    assert [manifest.revision for manifest in open_store(store).latest("paper", D2).values()] == [1, 1, 2, 2]


def test_receipts_spare_the_case_but_hide_no_change(case, fill, edit, store, monkeypatch):
    fill(last=D1)
    with monkeypatch.context() as patch:
        patch.setattr("marketcore.readers.open_case", lambda *_: pytest.fail("the case was read"))
        assert fill(last=D1).skipped == (D1,)

    with pytest.raises(UsageError, match=r"the setting solver\.gap"):
        fill(last=D1, overrides=["solver.gap=0.01"])
    with pytest.raises(UsageError, match="the starting state"):
        fill(last=D1, cold_start=True)
    assert fill(last=D1, overrides=["schedule.deadline_min=5"]).skipped == (D1,)

    times = (case / "offers.csv").stat()
    edit("offers.csv", "dear,100,50", "dear,100,51")
    os.utime(case / "offers.csv", ns=(times.st_atime_ns, times.st_mtime_ns))
    with pytest.raises(UsageError, match="the input offers"):
        fill(last=D1)
    run_day(case, D1, store=store, redo=True)
    edit("offers.csv", "dear,100,51", "dear,100,50")  # the case has a receipt, but for another revision
    with pytest.raises(UsageError, match="the input offers"):
        fill(last=D1)

    edit("offers.csv", "dear,100,50", "dear,100,51")
    submit(case, store, D1, "offers.csv", "resource,mw,price", "dear,100,51")
    assert (fill(last=D1).skipped, states(store)) == ((D1,), {D1: ["done"] * 4})
    submit(case, store, D1, "offers.csv", "resource,mw,price", "dear,100,60")
    assert states(store) == {D1: ["stale"] * 4}
    with pytest.raises(UsageError, match="the input offers"):
        fill(last=D1)


def test_new_meter_data_is_settled_with_no_redo(case, fill, store):
    fill(last=D1)
    hours = [f"2026-06-01T{hour:02}:00,town,-84" for hour in range(24)]
    submit(case, store, D1, "meter.csv", "interval_start,resource,mw", *hours)
    assert states(store) == {D1: ["done", "done", "done", "stale"]}
    assert list(fill(last=D1).redone) == [D1]
    assert list(status(store=store)["revision"]) == [1, 1, 1, 2]
    assert states(store) == {D1: ["done"] * 4}


@pytest.mark.parametrize("folder", [None, RTS_GMLC, RTS_GMLC / "SourceData"])
def test_the_fingerprint_covers_every_file_that_is_read(case, folder):
    if folder and not folder.exists():
        pytest.skip("RTS-GMLC is not beside the checkout")
    opened, watching = set(), [True]
    sys.addaudithook(lambda event, args: watching and event == "open" and opened.add(str(args[0])))
    open_case(folder or case)
    watching.clear()
    root = (RTS_GMLC if folder else case).resolve()
    read = {path for name in opened if (path := Path(name).resolve()).is_relative_to(root)}
    assert len(read) >= 6
    assert read <= {path.resolve() for path in case_files(folder or case).values()}


def test_the_fingerprint_sees_a_new_file_but_not_a_move_or_a_store(case, tmp_path):
    before = fingerprint(case, ())
    (case / "marketcore-store").mkdir()
    assert fingerprint(shutil.copytree(case, tmp_path / "moved"), ()) == before
    (case / "Meter.CSV").write_text("interval_start,resource,mw\n")
    assert fingerprint(case, ()) != before


def test_a_failed_day_stops_the_rest_unless_told_to_keep_going(fill, edit, store):
    edit("forecast.csv", "2026-06-02T08:00,town,80\n", "")
    with pytest.raises(InputError, match="gap in the series"):
        fill()
    assert states(store) == {D1: ["done"] * 4, D2: ["failed", "waiting", "waiting", "waiting"]}
    assert "gap in the series" in status(D2, D2, store=store)["detail"][0]

    result = fill(keep_going=True)
    assert (result.skipped, list(result.failed), result.cleared) == ((D1,), [D2], (D3,))
    assert [start(store, D3, stage).mode for stage in ("day-ahead", "real-time")] == ["cold", "cold"]


@pytest.mark.parametrize("workers", [1, 2])
def test_only_the_chain_that_broke_starts_cold(fill, store, workers, monkeypatch, tmp_path):
    fault = """
import marketcore.stages.mitigated as stage
from marketcore import SolveError
whole = stage.dispatch_day
def dispatch_day(inputs, *rest):
    if inputs.day.day == 1:
        raise SolveError("No solution.")
    return whole(inputs, *rest)
"""
    (tmp_path / "sitecustomize.py").write_text(fault + "stage.dispatch_day = dispatch_day")  # for the workers
    monkeypatch.syspath_prepend(tmp_path)
    exec(fault, names := {})
    monkeypatch.setattr(names["stage"], "dispatch_day", names["dispatch_day"])
    result = fill(last=D2, keep_going=True, workers=workers)
    assert (result.failed, result.cleared) == ({D1: "No solution."}, (D2,))
    assert [start(store, D2, stage).mode for stage in ("day-ahead", "real-time")] == ["follow", "cold"]
    assert states(store)[D1] == ["done", "done", "failed", "waiting"]


def test_a_range_after_a_gap_needs_a_cold_start(fill, store):
    fill(last=D1)
    with pytest.raises(UsageError, match="--cold-start"):
        fill(D3, D4, keep_going=True)
    assert fill(D3, D4, cold_start=True).cleared == (D3, D4)
    assert [start(store, day, "day-ahead").mode for day in (D3, D4)] == ["cold", "follow"]
    assert fill(D3, D4, cold_start=True).skipped == (D3, D4)
    waits = list(status(D2, D2, store=store)["detail"])
    assert waits == [
        "a run to start it",
        f"day-ahead of {D2}",
        f"reliability of {D2}",
        f"reliability of {D2}",
    ]


def test_a_chunk_starts_from_a_warm_up_that_is_not_the_markets(case, fill, edit, store):
    edit("generators.csv", "initial_mw\n", "initial_mw,no_load_cost\n")
    edit("generators.csv", "5,80\n", "5,80,7\n")
    edit("generators.csv", "100,,,\n", "100,,,,\n")
    # Warm-up days see submissions: this one leaves `cheap` online for the last 12 hours of day 2.
    submit(case, store, D2, "outages.csv", "resource,start,end", "cheap,2026-06-02T06:00,2026-06-02T12:00")

    def stop_after_the_warm_up(news):
        if (news.day, news.stage) == (D3, "day-ahead"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fill(last=D4, chunk_days=2, warm_up_days=1, progress=stop_after_the_warm_up)
    result = fill(last=D4, chunk_days=2, warm_up_days=1)
    assert (result.seams, result.cleared) == ((D3,), (D3, D4))
    assert open_store(store).markets() == ["paper"]
    assert open_store(store).revisions("paper") == {(d, s): 1 for d in (D1, D2, D3, D4) for s in STAGES}
    assert [start(store, d, "real-time").mode for d in (D1, D2, D3, D4)] == [
        "case",
        "follow",
        "seam",
        "follow",
    ]
    for stage, followed in (("day-ahead", "reliability"), ("real-time", "real-time")):
        after = start(store, D3, stage).after
        assert (after.day, after.stage, after.warm_up_from) == (D2, followed, D2)
        assert after.digest != digests(store)[D2, followed]
    assert hours_online(store, D3) == 12

    # No change crosses the seam, and the seam stays without the option.
    submit(case, store, D2, "actual.csv", "interval_start,resource,mw", "2026-06-02T23:45,town,170")
    assert list(fill(last=D4, redo=True).redone) == [D2]
    assert set(status(store=store)["state"]) == {"done"}
    assert not any(run["published"] for run in run_day(case, D3, store=store).summary["stages"].values())


def test_time_left_is_the_longest_chain_or_the_workers_share():
    steps = plan(Job(D1, D4), {}, {})
    took = {"day-ahead": [99, 6, 6], "reliability": [4], "real-time": [2], "settlement": [1]}
    assert seconds_left(steps, list(steps), took, workers=1) == 4 * 13
    assert seconds_left(steps, list(steps), took, workers=2) == 4 * 10 + 3
    assert seconds_left(steps, list(steps), {}, workers=2) is None


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"first": D2, "last": D1}, UsageError, "before the first"),
        ({"workers": 0}, UsageError, "--workers must be at least 1"),
        ({"chunk_days": 2, "warm_up_days": 0}, UsageError, "--warm-up-days must be at least 1"),
        ({"last": "2026-06-09"}, InputError, "outside the data"),
    ],
)
def test_a_bad_request_stores_nothing(fill, store, options, error, words):
    with pytest.raises(error, match=words):
        fill(**options)
    assert not store.exists()
