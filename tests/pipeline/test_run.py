"""The real stages and gates, on the `case` of conftest.py."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from marketcore.domain.case import STAGES
from marketcore.errors import GateError, SolveError, StoreError, UsageError
from marketcore.pipeline import run
from marketcore.pipeline.request import Request
from marketcore.pipeline.start import require_start
from marketcore.readers import open_case
from marketcore.store import open_store
from marketcore.store.lineage import why_stale
from marketcore.store.parquet import from_parquet

JUNE = {n: date(2026, 6, n) for n in range(1, 5)}


@pytest.fixture
def store(tmp_path):
    return open_store(tmp_path / "store")


@pytest.fixture
def ask(case):
    return lambda day, *overrides, **flags: Request(open_case(case, overrides).day_inputs(JUNE[day]), **flags)


def published(runs):
    return [stage for stage, done in runs.items() if done.published]


def modes(runs):
    return [runs[stage].manifest.basis.start.mode for stage in ("day-ahead", "real-time")]


def hours_on(store, done):
    return store.results(done.manifest)["initial_state"].set_index("resource").loc["cheap", "status_h"]


def stale(store, day):
    latest, before = store.latest("paper", JUNE[day]), store.latest("paper", JUNE[day - 1])
    return [stage for stage, manifest in latest.items() if why_stale(manifest, latest, before)]


def test_a_folder_and_a_bucket_get_the_same_day_and_the_inputs_that_it_used(store, bucket, ask):
    request, remote = ask(1), open_store(bucket)
    here, there = run.run_day(store, request), run.run_day(remote, request)
    for stage in STAGES:
        assert here[stage].manifest.digest == there[stage].manifest.digest
        kept, seen = remote.inputs(there[stage].manifest.basis), request.inputs.seen_by(stage)
        assert (kept.settings, kept.look_ahead_h, set(kept.tables)) == (seen.settings, 2, set(seen.tables))
        for name, table in seen.tables.items():
            pd.testing.assert_frame_equal(kept[name], table, check_exact=True)
    assert "actual" not in here["day-ahead"].manifest.basis.inputs
    assert published(run.run_day(remote, request)) == []


def test_how_each_day_starts(store, ask):
    first = run.run_day(store, ask(1))
    assert (modes(first), hours_on(store, first["real-time"])) == (["case", "case"], 5)
    with pytest.raises(UsageError, match=r"2026-06-02.*--cold-start"):
        run.run_day(store, ask(3))
    cold = run.run_day(store, ask(3, cold_start=True))
    assert (modes(cold), hours_on(store, cold["real-time"])) == (["cold", "cold"], 10_000)
    second = run.run_day(store, ask(2))
    assert modes(second) == ["follow", "follow"]
    assert [hours_on(store, second[stage]) for stage in ("day-ahead", "real-time")] == [29, 29]
    assert second["day-ahead"].manifest.basis.start.after == first["reliability"].manifest.link
    assert second["real-time"].manifest.basis.start.after == first["real-time"].manifest.link
    assert published(run.run_day(store, ask(3))) == []  # still cold, though its predecessor has come
    with pytest.raises(UsageError, match="on the clock of America/Chicago"):
        run.run_day(
            store,
            replace(
                ask(4),
                inputs=replace(ask(4).inputs, settings=ask(1, "timezone=America/Chicago").inputs.settings),
            ),
        )


def test_a_day_whose_predecessor_lacks_real_time_is_refused_before_any_solve(store, ask):
    for stage in STAGES[:2]:
        run.run_stage(store, stage, ask(1))
    with pytest.raises(UsageError, match="whose real-time stage is not in the store"):
        run.run_day(store, ask(2))
    assert store.latest("paper", JUNE[2]) == {}
    assert modes(run.run_day(store, ask(2, cold_starts_freely=True))) == ["follow", "cold"]
    assert (
        run.run_stage(store, "day-ahead", ask(4, cold_starts_freely=True)).manifest.basis.start.mode == "cold"
    )


def test_a_settled_day_changes_only_on_request_and_only_from_the_stage_that_sees_the_change(store, ask, case):
    run.run_day(store, ask(1))
    with pytest.raises(UsageError, match=r"the setting solver\.gap.*--redo"):
        run.run_day(store, ask(1, "solver.gap=0.01"))
    assert published(run.run_day(store, ask(1, redo=True))) == []
    (case / "meter.csv").write_text(
        (case / "forecast.csv").read_text().replace("town,", "town,-").replace("-80", "-81")
    )
    assert set(store.revisions("paper").values()) == {1}
    assert published(run.run_day(store, ask(1))) == ["settlement"]  # meter data alone needs no --redo
    assert [manifest.revision for manifest in store.latest("paper", JUNE[1]).values()] == [1, 1, 1, 2]


def test_staleness_crosses_midnight_only_with_the_state(store, ask, case, edit, caplog):
    for day in (1, 2):
        run.run_day(store, ask(day))
    edit("offers.csv", "dear,100,50", "dear,100,55")
    run.run_stage(store, "day-ahead", ask(1, redo=True))
    latest = store.latest("paper", JUNE[1])
    assert [stage for stage in STAGES if why_stale(latest[stage], latest, {})] == list(STAGES[1:])
    with pytest.raises(UsageError, match="needs reliability, which is stale"):
        run.run_stage(store, "settlement", ask(1))
    assert published(run.run_day(store, ask(1))) == list(STAGES[1:])  # the redo goes on unasked
    assert stale(store, 2) == ["settlement"]  # the run of `cheap`, which goes on, has made more

    forecast = (case / "forecast.csv").read_text()
    (case / "actual.csv").write_text(forecast.replace("06-01T23:00,town,150", "06-01T23:00,town,90"))
    assert published(run.run_day(store, ask(1, redo=True))) == ["real-time", "settlement"]
    assert stale(store, 2) == ["real-time", "settlement"]
    require_start(store, ask(3), {})
    assert "2026-06-03 follows a day that is stale" in caplog.text


def test_a_stage_needs_its_parents(store, ask):
    with pytest.raises(UsageError, match="needs day-ahead, which has not been run"):
        run.run_stage(store, "reliability", ask(1))


def test_a_failed_output_gate_publishes_nothing_and_keeps_the_tables(store, ask, monkeypatch):
    honest = run.compute

    def spoilt(*arguments):
        tables = honest(*arguments)
        tables["prices"].loc[3, "lmp"] = float("nan")
        return tables

    with monkeypatch.context() as patch:
        patch.setattr(run, "compute", spoilt)
        with pytest.raises(GateError, match=r"prices, row .*column lmp"):
            run.run_day(store, ask(1))
    assert store.revisions("paper") == {}
    (failure,) = store.failures("paper", JUNE[1])
    assert any(outcome.faults for outcome in failure.gates["output"])
    assert from_parquet(store.file(failure.evidence["prices"]))["lmp"].isna().sum() == 1
    assert run.run_stage(store, "day-ahead", ask(1)).manifest.revision == 1


def test_a_failed_input_gate_stops_before_the_solve(store, ask):
    request = ask(1)
    request.inputs["generators"].loc[0, "max_mw"] = -1
    with pytest.raises(GateError, match=r"generators, row .*column max_mw"):
        run.run_day(store, request)
    (failure,) = store.failures("paper", JUNE[1])
    assert (list(failure.gates), failure.evidence) == (["input"], {})
    assert store.inputs(failure.basis)["generators"].loc[0, "max_mw"] == -1


def test_a_failed_solve_is_recorded(store, ask, monkeypatch):
    def fail(*arguments):
        raise SolveError("no solution")

    monkeypatch.setattr(run, "compute", fail)
    with pytest.raises(SolveError):
        run.run_day(store, ask(1))
    assert [failure.error for failure in store.failures("paper", JUNE[1])] == ["no solution"]


def test_two_writers_leave_one_result(location, ask):
    store = open_store(location)

    def overtaken(request, rival):
        def progress(stage, step):
            if step == "storing":
                run.run_stage(open_store(location), stage, rival)

        return run.run_stage(store, "day-ahead", replace(request, progress=progress))

    assert not overtaken(ask(1), ask(1)).published
    with pytest.raises(StoreError, match=r"Another run .* the setting solver\.gap"):
        overtaken(ask(1, "solver.gap=0.01"), ask(1, "solver.gap=0.02"))
    latest = store.latest("paper", JUNE[1])["day-ahead"]
    assert (latest.revision, latest.basis.settings["solver"]["gap"]) == (2, 0.02)


@pytest.mark.parametrize("writes", [1, 6, 20])
def test_a_run_that_dies_while_storing_shows_nothing_and_can_be_repeated(store, ask, monkeypatch, writes):
    create, left = store.objects.create, iter(range(writes))

    def dying(key, data):
        if key.endswith("_end"):  # the lease, which another thread gives up
            return create(key, data)
        if key.startswith("manifests/") or next(left, None) is None:
            raise KeyboardInterrupt
        return create(key, data)

    with monkeypatch.context() as patch:
        patch.setattr(store.objects, "create", dying)
        with pytest.raises(KeyboardInterrupt):
            run.run_stage(store, "day-ahead", ask(1))
    assert store.revisions("paper") == {}
    prices = store.results(run.run_stage(store, "day-ahead", ask(1)).manifest)["prices"]
    assert prices["lmp"].tolist() == [20] * 12 + [50] * 12 + [20] * 2


def test_the_fleet_may_change_at_midnight(store, ask, edit):
    run.run_day(store, ask(1))
    edit("generators.csv", "dear,007,South,100,", "new,007,South,100,10")
    edit("offers.csv", "dear", "new")
    second = run.run_day(store, ask(2))
    state = store.results(second["real-time"].manifest)["final_state"]
    assert state.set_index("resource")["status_h"].to_dict() == {"cheap": 5 + 48, "new": 12}
