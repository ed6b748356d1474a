"""On paper: `cheap` (100 MW at $20) and `dear` (100 MW at $50) serve 80 MW before noon and 150 MW after."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from decimal import Decimal

import pytest
from typer.testing import CliRunner

import marketcore
from marketcore.api.inputs import submit
from marketcore.checks.gates import resettlement_gate
from marketcore.cli import app
from marketcore.errors import InputError, UsageError
from marketcore.pipeline.operation import due_at
from marketcore.readers import open_case
from marketcore.store.submissions import submissions
from tests.pipeline.operating import BLOCKS, DAY, SERIES, Desk, at, eve, hourly

DEARER = [BLOCKS, "dear,100,60"]


@pytest.fixture
def desk(case, tmp_path):
    return lambda *overrides: Desk(case, tmp_path / "store", *overrides)


def test_gate_times_follow_the_markets_clock_through_its_changes(case):
    settings = open_case(case, ["schedule.day_ahead_at=2:30"]).settings
    assert due_at(settings, date(2026, 3, 9), "day-ahead").isoformat() == "2026-03-08T03:30:00-04:00"
    assert due_at(settings, date(2026, 11, 2), "reliability").isoformat() == "2026-11-01T14:00:00-05:00"
    start, end = (due_at(settings, date(2026, 11, 1), stage) for stage in ("real-time", "settlement"))
    assert end - start == timedelta(hours=25)


@pytest.mark.parametrize(
    ("setting", "says"),
    [
        ("day_ahead_at=25:00", "no gate time"),
        ("day_ahead_at=10", "no gate time"),
        ("reliability_at=09:00", "is before"),
        ("expect=offers,buses", "'buses'"),
        ("alert_callback=alerts.send", "module:function"),
    ],
)
def test_a_wrong_schedule_is_refused(case, setting, says):
    with pytest.raises(UsageError, match=says):
        open_case(case, [f"schedule.{setting}"])


def test_offers_count_until_the_gate_and_then_only_as_a_correction(desk):
    desk = desk()
    desk.submit("south-offers.csv", DEARER, eve("09:00"))
    assert desk.operation().waiting_for(DAY, "day-ahead", eve("09:59")).endswith("2026-05-31 10:00-04:00")
    assert desk.operation().advance(DAY, "day-ahead", eve("09:59")) is None
    with pytest.raises(UsageError, match=r"closed at 2026-05-31 10:00-04:00.*--correction"):
        desk.submit("offers.csv", [BLOCKS, "dear,100,70"], eve("10:01"))
    first = desk.operation().advance(DAY, "day-ahead", eve("10:02"))
    assert desk.values(first, "prices", "007", "lmp") == [20] * 12 + [60] * 12
    (source,) = first.manifest.sources
    assert (source.file_name, source.received_at, source.known_at) == (
        "south-offers.csv",
        *[eve("09:00")] * 2,
    )

    lines = [f"{BLOCKS},interval_start", "dear,100,70,2026-06-01 13:00"]
    desk.submit("offers.csv", lines, eve("11:00"), correction="typo")
    assert "day-ahead of 2026-06-01 to run again" in desk.operation().waiting_for(
        DAY, "reliability", eve("15:00")
    )
    second, binding = desk.clear_ahead()
    assert desk.values(binding, "prices", "007", "lmp") == [20] * 12 + [60, 70] + [60] * 10
    source = second.manifest.sources[1]
    assert (source.correction, source.received_at, source.known_at) == ("typo", eve("11:00"), eve("10:00"))

    # Neither the same offer again nor another schedule undoes anything.
    desk.submit("offers.csv", lines, eve("16:00"), correction="again")
    desk.overrides = ("schedule.day_ahead_at=08:00", "schedule.expect=bids")
    assert [done.published for done in desk.clear_ahead(eve("17:00"))] == [False, False]


def test_a_late_input_is_waited_for_until_its_deadline(desk):
    desk = desk("schedule.expect=offers,bids", "schedule.deadline_min=30")
    assert desk.operation().waiting_for(DAY, "day-ahead", eve("10:05")) == (
        "the input `offers`, until 2026-05-31 10:30-04:00"
    )
    desk.submit("offers.csv", DEARER, eve("10:10"))
    with pytest.raises(UsageError, match="closed"):  # the gate stayed open only for what was missing
        desk.submit("offers.csv", DEARER, eve("10:11"))
    assert desk.operation().advance(DAY, "day-ahead", eve("10:29")) is None
    with pytest.raises(UsageError, match="closed"):
        desk.submit("bids.csv", [BLOCKS, "town,5,99"], eve("10:30"))
    done = desk.operation().advance(DAY, "day-ahead", eve("10:30"))
    assert max(desk.values(done, "prices", "007", "lmp")) == 60
    assert [(s.table, s.origin, s.late) for s in done.manifest.sources] == [
        ("offers", "submitted", "waited"),
        ("bids", "standing", "deadline passed"),
    ]


def test_or_the_standing_input_is_used_at_once(desk):
    desk = desk("schedule.expect=offers", "schedule.late_input=standing")
    with pytest.raises(UsageError, match="closed"):
        desk.submit("offers.csv", DEARER, eve("10:01"))
    done = desk.operation().advance(DAY, "day-ahead", eve("10:01"))
    assert max(desk.values(done, "prices", "007", "lmp")) == 50
    assert [(s.origin, s.late) for s in done.manifest.sources] == [("standing", "did not wait")]


def test_each_stage_sees_only_what_was_known_at_its_time(desk):
    desk = desk()
    desk.submit("forecast.csv", [SERIES, *hourly("town", 90)], eve("12:00"))
    outage = ["resource,start,end", "cheap,2026-06-01 03:00,2026-06-01 04:00"]
    desk.submit("outages.csv", outage, eve("12:00"))
    desk.submit("forecast.csv", [SERIES, *hourly("town", 95, hours=[0])], eve("18:00"))
    with pytest.raises(UsageError, match="closed at 2026-06-01 00:00"):
        desk.submit("outages.csv", outage, at("00:01"))
    first, binding, real_time, _ = desk.operation().run_day(DAY).values()
    for done in (first, binding):  # what was bid in stands
        assert desk.values(done, "dispatch", "town", "mw") == [-80] * 12 + [-150] * 12
    assert desk.values(binding, "plan", "cheap", "mw") == [90] * 24
    assert desk.values(real_time, "dispatch", "cheap", "mw") == [95] * 4 + [90] * 8 + [0] * 4 + [90] * 80
    used = [[s.submission for s in done.manifest.sources] for done in (first, binding, real_time)]
    assert used == [[], [1], [1, 2, 3]]


def test_a_day_beyond_the_case_runs_from_submitted_series(desk):
    desk, day = desk(), date(2026, 7, 1)
    with pytest.raises(InputError, match="outside the data"):
        desk.operation().run_day(day)
    june_30 = at("09:00", 30)
    desk.submit("forecast.csv", [SERIES, *hourly("town", 120, day)], june_30, day)
    longer = [SERIES, *hourly("town", 130, day), *hourly("town", 130, "2026-07-02")]
    _, _, notes = desk.submit("forecast.csv", longer, june_30 + timedelta(hours=3), day)
    assert notes == ["forecast.csv: rows for other days are not stored (22)."]
    runs = desk.operation().run_day(day)
    assert {done.manifest.basis.look_ahead_h for done in runs.values()} == {0}
    assert desk.values(runs["day-ahead"], "dispatch", "dear", "mw") == [20] * 24
    assert desk.values(runs["real-time"], "dispatch", "dear", "mw") == [30] * 96


@pytest.mark.parametrize(
    ("name", "lines", "says"),
    [
        ("offers.csv", [BLOCKS, "daer,100,60"], "offers.csv, row 2, column resource: 'daer' is not in"),
        (
            "offers.csv",
            [BLOCKS, "dear,50,60", "dear,50,55"],
            "row 3, column price: the offer of 'dear' falls",
        ),
        ("offers.csv", [BLOCKS, "cheap,5,20"], "below its min_mw"),
        ("offers.csv", [BLOCKS], "has no rows for 2026-06-01"),
        ("bids.csv", [BLOCKS, "town,many,60"], "row 2, column mw"),
        ("forecast.csv", [SERIES, *hourly("town", 9, hours=range(23))], "'town' at 2026-06-01.23:00"),
        ("forecast.csv", [SERIES, *hourly("town", 9, "2026-06-02")], "has no rows for 2026-06-01"),
        ("meter.csv", [SERIES, "2026-06-01 10:00,town,-3"], "must cover the whole day"),
        ("actuals.csv", [SERIES, "2026-06-01 10:00,cheap,-3"], "is negative"),
        ("actuals.csv", [SERIES, "2026-06-01 10:05,town,3"], "only part of the interval"),
        ("generators.csv", ["generator"], "standing data"),
        ("monday.csv", DEARER, "--table"),
        ("offers and bids.csv", DEARER, "exactly one"),
    ],
)
def test_a_wrong_file_is_refused_with_its_place_and_cause(desk, name, lines, says, tmp_path):
    with pytest.raises(InputError, match=says):
        desk().submit(name, lines, eve("09:00"))
    assert not (tmp_path / "store").exists()


def test_a_file_as_a_spreadsheet_saves_it_is_the_clean_one(desk):
    _, clean, _ = desk().submit("forecast.csv", [SERIES, *hourly("town", 90.5)], eve("09:00"))
    rows = [f"01.06.2026 {hour}:00;town;90,5\r" for hour in reversed(range(24))] + ["13.06.2026 0:00;town;1"]
    _, saved, _ = desk().submit(
        "Forecast (2).CSV", ["\ufeffInterval Start;Resource;MW\r", *rows], eve("09:00")
    )
    assert saved.parts[0].rows == clean.parts[0].rows


def test_submissions_that_come_at_once_are_all_kept(case, location, tmp_path):
    paths = [tmp_path / f"offers-{price}.csv" for price in range(60, 66)]
    for price, path in enumerate(paths, 60):
        path.write_text(f"{BLOCKS}\ndear,100,{price}\n")
    with ThreadPoolExecutor(6) as pool:
        receipts = pool.map(lambda path: submit(path, DAY, store=location, case=case, correction="x"), paths)
    stored = submissions(Desk(case, location).store, "paper", DAY)
    assert {r["submission"]: r["files"][0]["file"] for r in receipts} == {
        number: found.parts[0].file_name for number, found in stored.items()
    }
    assert list(stored) == [1, 2, 3, 4, 5, 6]
    with pytest.raises(InputError, match=r"offers-60\.csv also has rows for 'dear'"):
        submit(paths[:2], DAY, store=location, correction="x")


def test_corrected_meter_data_resettles_with_a_statement_of_differences(case, tmp_path, monkeypatch):
    monkeypatch.setattr("marketcore.api.inputs.instant", lambda now: at("12:00", 9))
    store, meter = str(tmp_path / "store"), tmp_path / "meter.csv"

    def command(*words):
        return CliRunner().invoke(app, [*map(str, words), "--day", str(DAY), "--store", store])

    meter.write_text(
        "\n".join([SERIES, *hourly("cheap", 80, hours=range(12)), *hourly("cheap", 100, hours=range(12, 24))])
    )
    assert "Give --case" in command("submit", meter).stderr
    assert command("run", case).exit_code == 0
    first = marketcore.load_table("ledger", DAY, store=store)
    assert "meter, known at 2026-06-02 00:00-04:00" in command("submit", meter).stdout
    # 4 MW less for one interval at $50, and a lone row an hour and a half later that changes nothing.
    meter.write_text(f"{SERIES}\n2026-06-01 13:00,cheap,96\n2026-06-01 14:30,cheap,100\n")
    assert json.loads(command("submit", meter, "--json").stdout)["submission"] == 2
    assert "resettled" in command("run", case).stdout

    lines = marketcore.load_table("differences", DAY, store=store)
    owed = lines.groupby("participant")["amount"].sum()
    assert dict(owed[owed != 0]) == {"North": Decimal(-50), "Town": Decimal(50)}
    assert lines.loc[lines["participant"] == "North", "mwh_change"].tolist() == [-1]
    assert marketcore.load_table("ledger", DAY, store=store, revision=1).equals(first)
    assert marketcore.load_table("differences", DAY, store=store, revision=1).empty

    before, after = (marketcore.load_table("statements", DAY, store=store, revision=n) for n in (1, 2))
    for wrong in (
        lines[1:],
        lines.assign(amount=-lines["amount"]),
    ):
        wrong = wrong.astype(lines.dtypes)
        assert resettlement_gate(before, {"statements": after, "differences": wrong}, "UTC")[-1].faults


@pytest.mark.parametrize(("mw", "warns"), [(80, True), (-80, False)])
def test_a_load_that_reads_above_zero_is_pointed_out(desk, mw, warns):
    *_, notes = desk().submit("meter.csv", [SERIES, *hourly("town", mw)], at("12:00", 9))
    assert any("paid as suppliers: 'town'" in note for note in notes) == warns
