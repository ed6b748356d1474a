"""Real time by the clock, on the paper case of conftest.py and on random markets."""

import os
import shutil
from dataclasses import dataclass, replace
from datetime import date, timedelta

import highspy
import pandas as pd
import pytest

import marketcore
from marketcore.checks import output_gate
from marketcore.domain.case import STAGES, DayInputs
from marketcore.errors import GateError, SolveError
from marketcore.pipeline.live import LiveDay
from marketcore.pipeline.operation import Operation
from marketcore.pipeline.run import Job
from marketcore.stages.real_time import RealTime
from marketcore.store import open_store
from marketcore.store.intervals import interval_names, intervals_so_far
from tests.pipeline.operating import BLOCKS, DAY, SERIES, Desk, at, eve
from tests.stages.random_markets import random_market
from tests.stages.support import at as utc
from tests.stages.support import unit
from tests.support import market


@pytest.fixture
def desk(case, tmp_path):
    return Desk(case, tmp_path / "store")


def advance(desk, now, day=DAY):
    return desk.operation().advance(day, "real-time", now)


def so_far(desk, table, name, column):
    rows = marketcore.load_table(table, DAY, stage="real-time", store=desk.location)
    return rows.loc[rows["bus" if table == "prices" else "resource"] == name, column].tolist()


def assert_same_days(live, whole, market_name, day):
    for stage in STAGES:
        here, there = (store.latest(market_name, day)[stage] for store in (live, whole))
        for name, table in whole.results(there).items():
            pd.testing.assert_frame_equal(live.results(here)[name], table, check_exact=True)
        assert here.digest == there.digest


def failing(monkeypatch, intervals):
    """HiGHS reports an unknown status throughout these intervals."""
    honest = RealTime.dispatch

    def dispatch(self, interval, state):
        with monkeypatch.context() as patch:
            if interval in intervals:
                patch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kUnknown)
            return honest(self, interval, state)

    monkeypatch.setattr(RealTime, "dispatch", dispatch)


def test_a_day_run_live_with_restarts_and_a_pause_equals_its_backfill(desk, case, tmp_path):
    """Each step costs a gate, so this pauses twice unless MARKETCORE_EVERY_INTERVAL is set."""
    steps = range(96) if os.environ.get("MARKETCORE_EVERY_INTERVAL") else (*range(6), 46, 47, 48, 94, 95)
    desk.clear_ahead()
    rows, sent = [], 0
    for interval in range(96):
        now = at("00:00") + interval * timedelta(minutes=15)
        rows.append(f"{now:%Y-%m-%d %H:%M},town,{70 + interval}")
        if interval in steps:
            desk.submit("actual.csv", [SERIES, *rows[sent:]], now)
            sent = len(rows)
            done = advance(desk, now)
            assert len(interval_names(desk.store, "paper", DAY)) == interval + 1
            assert (done is None) == (interval < 95)
    assert desk.values(done, "dispatch", "dear", "mw") == [0] * 31 + list(range(1, 66))
    assert desk.operation().advance(DAY, "settlement", at("23:59")) is None
    desk.operation().advance(DAY, "settlement", at("00:00", 2))
    assert not any(done.published for done in desk.operation().run_day(DAY).values())

    (case / "actual.csv").write_text("\n".join([SERIES, *rows]))
    marketcore.run_day(case, DAY, store=tmp_path / "whole")
    assert_same_days(desk.store, open_store(tmp_path / "whole"), "paper", DAY)


@dataclass(eq=False)
class OneDay:
    inputs: DayInputs
    assumptions = ()
    cold_starts_freely = False

    def __post_init__(self):
        self.settings, self.standing_tables = self.inputs.settings, self.inputs.tables

    def day_inputs(self, day):
        return self.inputs


def test_plans_made_within_a_live_day_are_those_of_its_backfill_and_replay(tmp_path):
    """The live day stops before, between and after the plans, and each time resumes from the store."""
    standby = unit("steam", 120, 60, min_mw=25, start_time_h=1, min_up_h=2, initial_mw=0)
    trips = [{"resource": "base", "start": utc(8, 15), "end": utc(12, 30)}]
    case = OneDay(
        market(generators=[unit("base", 120, 20), standby], forecast={"town": 100}, unit_trips=trips)
    )
    day, starts = case.inputs.day, case.inputs.real_time_grid.starts
    whole, live = (Operation(open_store(tmp_path / name), case) for name in ("whole", "live"))
    whole.run_day(day)
    for stage in STAGES[:2]:
        live.advance(day, stage, starts[0])
    for interval in (32, 34, 38, 51, 95):
        live.advance(day, "real-time", starts[interval])
    live.run_day(day)
    assert_same_days(live.store, whole.store, "test", day)
    assert marketcore.load_table("replans", day, store=tmp_path / "live")["cause"].tolist() == [
        "trip",
        "return",
    ]
    assert marketcore.audit_store(store=tmp_path / "live", replay=True).passed


@pytest.mark.parametrize("seed", [22])
def test_so_does_a_market_with_every_feature_and_it_can_be_held(seed, tmp_path, monkeypatch):
    case = OneDay(random_market(seed))
    day, starts = case.inputs.day, case.inputs.real_time_grid.starts
    whole = Operation(open_store(tmp_path / "whole"), case)
    for stage in STAGES[:2]:
        whole.advance(day, stage, starts[0])
    copies = (shutil.copytree(tmp_path / "whole", tmp_path / name) for name in ("live", "held"))
    live, held = (Operation(open_store(folder), case) for folder in copies)
    whole.run_day(day)
    for operation, failures in ((live, ()), (held, (2, 3, 24, 41, 95))):
        failing(monkeypatch, failures)
        for interval in (1, 41, 95):
            done = operation.advance(day, "real-time", starts[interval])
        assert [source.intervals[0] for source in done.manifest.sources] == list(starts[list(failures)])
        assert operation.advance(day, "settlement", starts[0] + timedelta(days=2)).published
    assert_same_days(live.store, whole.store, case.settings.name, day)


def test_an_interval_waits_for_its_actuals_and_later_ones_need_a_correction(desk, caplog):
    desk.overrides = ("schedule.expect=actual",)
    desk.clear_ahead()
    assert desk.operation().waiting_for(DAY, "real-time", at("00:01")).startswith("the input `actual`, until")
    assert advance(desk, at("00:04")) is None
    assert not interval_names(desk.store, "paper", DAY)
    assert desk.operation().waiting_for(DAY, "real-time", at("00:05")) is None
    advance(desk, at("00:05"))
    assert desk.operation().waiting_for(DAY, "real-time", at("00:06")).endswith("2026-06-01 00:15-04:00")

    lines = [SERIES, "2026-06-01 00:00,town,110", "2026-06-01 00:15,town,120", "2026-06-01 00:15,dear,15"]
    assert "earlier rows are not used" in desk.submit("actual.csv", lines, at("00:16"))[2][0]
    advance(desk, at("00:16"))
    assert so_far(desk, "dispatch", "town", "mw") == [-80, -115]
    assert so_far(desk, "prices", "007", "lmp") == [20, 9000]
    assert "not complete" in caplog.text
    assert len(interval_names(desk.store, "paper", DAY)) == 2

    desk.submit("actual.csv", lines[:2], at("00:20"), correction="telemetry was down")
    advance(desk, at("00:20"))
    assert so_far(desk, "prices", "007", "lmp") == [50, 9000]

    late, correction, standing = advance(desk, at("09:00", 3)).manifest.sources
    assert (late.applies_from, correction.applies_from) == (at("00:15"), None)
    assert (standing.late, standing.intervals[0], len(standing.intervals)) == (
        "deadline passed",
        at("00:30"),
        94,
    )


def test_corrected_offers_clear_the_day_so_far_again(desk):
    desk.clear_ahead()
    advance(desk, at("00:15"))
    desk.submit("offers.csv", [BLOCKS, "cheap,100,25"], at("00:20"), correction="wrong file")
    assert advance(desk, at("00:30")) is None
    assert so_far(desk, "prices", "007", "lmp") == [20, 20]
    desk.clear_ahead(at("00:31"))
    advance(desk, at("00:32"))
    assert so_far(desk, "prices", "007", "lmp") == [25, 25, 25]


def test_a_failed_solve_holds_the_last_interval_until_the_day_is_cleared_again(
    desk, case, monkeypatch, caplog
):
    desk.clear_ahead()
    with monkeypatch.context() as patch:
        failing(patch, {0})
        with pytest.raises(SolveError) as error:
            advance(desk, at("00:00"))
        assert "no earlier interval" in error.value.__notes__[0]
    with monkeypatch.context() as patch:
        failing(patch, {48, 49})
        done = advance(desk, at("23:45"))
    assert desk.values(done, "prices", "007", "lmp") == [20] * 50 + [50] * 46
    assert desk.values(done, "dispatch", "cheap", "mw") == [80] * 50 + [100] * 46
    assert so_far(desk, "prices", "007", "held") == [0] * 48 + [1, 1] + [0] * 46
    assert "held 2 of its intervals" in caplog.text
    assert [(s.origin, "Unknown" in s.error) for s in done.manifest.sources] == [("held", True)] * 2

    # The gate excuses a held interval only if it is marked, and only if it repeats the one before.
    store, day = desk.store, desk.store.latest("paper", DAY)
    tables, parents = store.results(done.manifest), {"reliability": store.results(day["reliability"])}
    prices = tables["prices"].copy()
    prices.loc[49, ["lmp", "energy"]] = 21
    unmarked = tables["solves"].assign(status="optimal")
    for spoilt, check in (({"prices": prices}, "held"), ({"solves": unmarked}, "loads")):
        outcomes = output_gate("real-time", store.inputs(done.manifest.basis), tables | spoilt, parents)
        assert check in [outcome.name for outcome in outcomes if outcome.faults]

    # The next day's first interval holds this day's last.
    june_2 = date(2026, 6, 2)
    desk.clear_ahead(at("15:00"), june_2)
    with monkeypatch.context() as patch:
        failing(patch, {0})
        advance(desk, at("00:15", 2), june_2)
    shown = marketcore.load_table("prices", june_2, stage="real-time", store=desk.location)
    assert shown[["lmp", "held"]].to_numpy().tolist() == [[50, 1], [20, 0]]

    summary = marketcore.run_day(case, DAY, store=desk.location).summary
    assert summary["held_intervals"] == ["2026-06-01T12:00:00-04:00", "2026-06-01T12:15:00-04:00"]
    again = marketcore.run_day(case, DAY, store=desk.location, redo=True)
    assert again.table("prices", "real-time")["lmp"].tolist() == [20] * 48 + [50] * 48
    assert (again.summary["held_intervals"], again.summary["stages"]["settlement"]["revision"]) == ([], 2)


def test_history_is_never_held(desk, monkeypatch):
    desk.clear_ahead(at("12:00", 9))
    failing(monkeypatch, {5})
    with pytest.raises(SolveError):
        advance(desk, at("12:00", 9))


def test_a_wrong_live_price_is_not_stored(desk, monkeypatch):
    desk.clear_ahead()
    advance(desk, at("01:15"))
    honest = RealTime.dispatch

    def dispatch(self, interval, state):
        rows, after = honest(self, interval, state)
        rows["prices"] |= {name: rows["prices"][name] + 1 for name in ("lmp", "energy")}
        return rows, after

    monkeypatch.setattr(RealTime, "dispatch", dispatch)
    with pytest.raises(GateError, match="01:30-04:00 007, column lmp: is 21"):
        advance(desk, at("01:30"))
    assert so_far(desk, "prices", "007", "lmp") == [20] * 6
    assert "prices" in desk.store.failures("paper", DAY)[0].evidence


def test_of_two_writers_of_an_interval_the_loser_goes_on_from_the_winners(case, location, monkeypatch):
    desk = Desk(case, location)
    desk.clear_ahead()
    desk.submit("actual.csv", [SERIES, "2026-06-01 00:15,town,120"], eve("23:00"))

    def rival(stage, step):
        if step == "interval 3 of 96" and not interval_names(desk.store, "paper", DAY):
            with monkeypatch.context() as patch:
                failing(patch, {1})
                advance(desk, at("00:15"))

    request = replace(desk.operation().request(DAY, "real-time"), progress=rival)
    LiveDay(Job(desk.store, "real-time", request)).run_to(3)
    assert [bool(interval.held) for interval in intervals_so_far(desk.store, "paper", DAY)] == [
        False,
        True,
        False,
    ]
    assert len(interval_names(desk.store, "paper", DAY)) == 3
