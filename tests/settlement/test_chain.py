"""Settlements that follow each other in a store, with the real stages."""

from datetime import UTC, date, datetime

import pytest

from marketcore import audit_store, explain_day, load_table
from marketcore.api.backfills import backfill, status
from marketcore.domain.case import STAGES
from marketcore.pipeline import run
from marketcore.pipeline.operation import Operation
from marketcore.readers import open_case
from marketcore.service.days import Desk
from marketcore.service.markets import Market
from marketcore.service.watch import watch
from marketcore.store import open_store

D1, D2 = date(2026, 6, 1), date(2026, 6, 2)
LATER = datetime(2026, 9, 1, tzinfo=UTC)


def write(folder, name, *lines):
    (folder / name).write_text("\n".join(lines) + "\n")


@pytest.fixture
def overnight(tmp_path):
    """`steam` starts for $1,000 at 23:00 and sets the price. In the next hour it earns 100 MW x $6."""
    case = tmp_path / "case"
    case.mkdir()
    load_mw = [50] * 23 + [180, 230] + [50] * 23
    write(case, "market.toml", 'name = "night"', 'timezone = "UTC"', "[real_time]", "horizon_min = 15")
    write(case, "buses.csv", "bus", "hub")
    write(case, "loads.csv", "load,bus,participant", "town,hub,town")
    write(
        case,
        "generators.csv",
        "generator,bus,participant,max_mw,min_mw,startup_cost,initial_status_h",
        "base,hub,base,100,,,",
        "steam,hub,steam,100,40,1000,-9",
        "peak,hub,peak,40,,,",
    )
    write(case, "offers.csv", "resource,mw,price", "base,100,10", "steam,100,30", "peak,40,36")
    hours = (f"2026-06-{1 + n // 24:02}T{n % 24:02}:00,town,{mw}" for n, mw in enumerate(load_mw))
    write(case, "forecast.csv", "interval_start,resource,mw", *hours)
    return case


def made_whole(store):
    days = (load_table("statements", day, store=store) for day in (D1, D2))
    return [
        rows.query("participant == 'steam' and charge == 'da_make_whole'")["amount"].sum() for rows in days
    ]


@pytest.mark.slow
def test_a_corrected_meter_reaches_the_next_days_true_up(overnight, tmp_path):
    store = tmp_path / "store"
    backfill(overnight, D1, D2, store=store, workers=1)
    assert made_whole(store) == [1000, -600]
    text = " ".join(explain_day(D2, participant="steam", store=store).text.split())
    assert "steam da_make_whole earlier 1,000.00 400.00 -600.00" in text

    # It delivered nothing on the first day, so its start is now paid on the second.
    readings = (f"2026-06-01T{hour:02}:00,steam,0" for hour in range(24))
    later = (f"2026-06-02T{hour:02}:00,steam,{100 * (hour == 0)}" for hour in range(24))
    write(overnight, "meter.csv", "interval_start,resource,mw", *readings, *later)
    backfill(overnight, D1, D1, store=store, workers=1)
    assert list(status(store=store)["state"]) == ["done"] * 7 + ["stale"]
    started = []
    watch(Desk(Market(overnight), open_store(store)), lambda *run: started.append(run[:2]), LATER, LATER)
    assert started == [("settlement", D2)]

    backfill(overnight, D1, D2, store=store, workers=1)
    assert made_whole(store) == [0, 400]
    assert list(status(store=store)["revision"]) == [1, 1, 1, 2] * 2
    assert audit_store(store=store, replay=True).passed


@pytest.mark.slow
def test_a_day_that_is_settled_out_of_turn_is_stale_once_the_day_before_is(overnight, tmp_path, caplog):
    store = open_store(tmp_path / "store")
    operation = Operation(store, open_case(overnight))
    for day in (D1, D2):
        for stage in STAGES[:-1]:
            operation.advance(day, stage, LATER)
    assert operation.waiting_for(D2, "settlement", LATER) == "settlement of 2026-06-01"
    run.run_stage(store, "settlement", operation.request(D2, "settlement"))
    assert "is not settled" in caplog.text
    operation.advance(D1, "settlement", LATER)
    assert list(status(store=tmp_path / "store")["state"]) == ["done"] * 7 + ["stale"]
    operation.advance(D2, "settlement", LATER)
    assert made_whole(tmp_path / "store") == [1000, -600]
