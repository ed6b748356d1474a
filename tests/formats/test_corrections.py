"""Days that version 0.1.0 cleared with faults that have been corrected since.

That version wrote the archive, which is never made again. It holds four cases of three days, and their first:

- `battery`: load is 125 MW from 18:00 to 20:00, and the one unit has 100 MW. The plan counted on a battery,
  which real time left too empty, so it shed 3 MW in one interval and 25 MW in five more.
- `planned`: the same market, stored as far as its reliability stage.
- `trip`: a unit trips at midnight, and was paid the $3,000 of its own restart.
- `spur`: 100 MW of load lies behind a line of 40 MW, which carried all of it.
"""

import shutil
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from typer.testing import CliRunner

import marketcore
from marketcore.cli import app
from marketcore.pipeline.corrections import CORRECTIONS, predates
from marketcore.store import open_store
from marketcore.version import VERSION
from tests.audit.forgery import change, forge

DAY, NEXT_DAY = "2026-06-11", "2026-06-12"


def unpack(name, folder, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name(f"{name}.tar.xz"), folder)
    monkeypatch.chdir(folder)


@pytest.fixture
def kept(tmp_path, monkeypatch):
    unpack("release-0.1.0", tmp_path, monkeypatch)


def flagged(market):
    rows = marketcore.status(market=market)
    return rows.loc[rows["detail"].str.contains("since-corrected"), "stage"].tolist()


def findings(market, **options):
    rows = marketcore.audit_store(market=market, **options).findings
    return set(rows[["stage", "check", "corrected_in"]].fillna("").itertuples(index=False, name=None))


def violation_mw(market, kind, day=DAY):
    rows = marketcore.load_table("violations", day, stage="real-time", market=market)
    return rows.loc[rows["kind"] == kind, "mw"].tolist()


@pytest.mark.parametrize(
    ("market", "stages", "fault"),
    [
        ("battery", ["reliability", "real-time"], "did not deliver what the plan counted on"),
        ("trip", ["settlement"], "a restart after a trip"),
        ("spur", ["day-ahead", "reliability", "real-time"], "a line could be overloaded"),
    ],
)
def test_status_names_the_fault_and_the_remedy_and_the_day_is_not_stale(kept, market, stages, fault):
    assert set(marketcore.status(market=market)["state"]) == {"done"}
    assert flagged(market) == stages
    shown = CliRunner().invoke(app, ["status", "--market", market]).stdout
    assert all(words in " ".join(shown.split()) for words in ("marketcore 0.1.0", fault, "--redo"))


def test_a_day_that_no_fault_touched_is_left_alone(tmp_path, monkeypatch):
    unpack("format-1", tmp_path, monkeypatch)
    assert set(marketcore.status()["detail"]) == {""}
    assert marketcore.audit_store().notes == ()
    assert marketcore.backfill("valley", DAY, DAY, redo=True).skipped == (date.fromisoformat(DAY),)


def test_no_day_of_this_version_is_flagged():
    assert not any(predates(VERSION, correction) for correction in CORRECTIONS)


@pytest.mark.parametrize("market", ["battery", "trip", "spur"])
def test_a_touched_day_is_not_cleared_again_unasked(kept, market):
    assert marketcore.backfill(market, DAY, DAY).skipped == (date.fromisoformat(DAY),)
    assert set(marketcore.status(market=market)["revision"]) == {1}


def test_the_audit_puts_shed_load_down_to_the_corrected_fault(kept):
    result = marketcore.audit_store(market="battery")
    assert result.findings[["check", "size", "corrected_in"]].to_numpy().tolist() == (
        [["avoidable_shedding", mw, "0.2.0"] for mw in [3] + [25] * 5]
    )
    assert "up to 25 MW was shed at hub" in result.notes[0]
    assert (
        "all from since-corrected faults" in CliRunner().invoke(app, ["audit", "--market", "battery"]).stdout
    )


def test_the_audit_puts_a_payment_down_to_the_corrected_fault(kept):
    assert findings("trip") == {("settlement", "make_whole_rule", "0.2.0")}


def test_the_audit_notes_a_fault_that_breaks_no_check(kept):
    result = marketcore.audit_store(market="spur")
    assert result.passed
    assert "up to 60 MW flowed beyond the limit of spur" in result.notes[0]


@pytest.mark.parametrize(
    ("market", "stage", "table", "edit", "check"),
    [
        ("battery", "real-time", "dispatch", change({"resource": "base"}, mw=-5), "balance"),
        ("spur", "day-ahead", "prices", change({"bus": "far"}, lmp=7), "price_parts"),
        ("trip", "settlement", "ledger", change({"charge": "da_make_whole"}, amount=1), "ledger_lines"),
    ],
)
def test_tampering_with_a_touched_day_is_not_put_down_to_a_fault(kept, market, stage, table, edit, check):
    forge(open_store(None), market, date.fromisoformat(DAY), [(stage, table, edit)])
    assert (stage, check, "") in findings(market)


@pytest.mark.slow
@pytest.mark.parametrize("market", ["battery", "trip", "spur"])
def test_a_replay_says_that_the_version_differs_and_finds_no_more(kept, market):
    result = marketcore.audit_store(market=market, replay=True)
    assert len(result.findings) == len(marketcore.audit_store(market=market).findings)
    assert sum("marketcore 0.1.0, and its version differs" in note for note in result.notes) == 4


@pytest.mark.slow
def test_redo_clears_the_touched_stages_again(kept):
    marketcore.run_day("battery", DAY, redo=True)
    assert marketcore.status(market="battery")["revision"].tolist() == [1, 2, 2, 2]
    assert violation_mw("battery", "shed") == []
    assert flagged("battery") == []
    assert findings("battery") == set()


@pytest.mark.slow
def test_a_backfill_with_redo_takes_back_the_payment(kept):
    (reason,) = marketcore.backfill("trip", DAY, DAY, redo=True).redone.values()
    assert "since-corrected" in reason
    assert marketcore.status(market="trip")["revision"].tolist() == [1, 1, 1, 2]
    ledger = marketcore.load_table("ledger", DAY, market="trip")
    assert not ledger["charge"].str.endswith("make_whole").any()
    assert findings("trip") == set()


@pytest.mark.slow
@pytest.mark.parametrize("market", ["battery", "trip", "spur"])
def test_the_next_day_follows_on(kept, market):
    marketcore.backfill(market, DAY, NEXT_DAY, workers=1)
    assert marketcore.status(market=market)[["state", "revision"]].to_numpy().tolist() == [["done", 1]] * 8
    stored = open_store(None).latest(market, date.fromisoformat(NEXT_DAY))
    assert stored["real-time"].basis.start.mode == "follow"
    assert marketcore.audit_store(NEXT_DAY, market=market).passed


@pytest.mark.slow
def test_todays_real_time_runs_on_an_earlier_plan(kept):
    marketcore.run_day("planned", DAY)
    stored = open_store(None).latest("planned", date.fromisoformat(DAY))
    assert [manifest.version for manifest in stored.values()] == ["0.1.0", "0.1.0", VERSION, VERSION]
    assert all(corrected_in for *_, corrected_in in findings("planned", replay=True))


@pytest.mark.slow
def test_an_earlier_day_is_settled_again_with_new_meter_data(kept):
    hours = "".join(f"{DAY}T{hour:02}:00,town,-{104 if hour == 5 else 100}\n" for hour in range(24))
    Path("spur/meter.csv").write_text("interval_start,resource,mw\n" + hours)
    marketcore.run_day("spur", DAY)
    assert marketcore.status(market="spur")["revision"].tolist() == [1, 1, 1, 2]
    lines = marketcore.load_table("statements", DAY, market="spur").set_index(["participant", "charge"])
    assert lines["amount"]["Town", "rt_energy"] == Decimal(-4 * 5020)  # the offer, and the line's penalty
    assert findings("spur") == set()
