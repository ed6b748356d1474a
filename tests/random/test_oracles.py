"""The random test's own parts: each property can fail, and the command survives what a market does to it."""

import os
import time
from dataclasses import replace

import pytest

from marketcore.store import Store
from tests.audit.forgery import change
from tests.random.brute_force import false_bounds, least_cost
from tests.random.draws import replayed, seeded
from tests.random.generator import random_market
from tests.random.market import FEATURES, SURPRISES
from tests.random.promises import broken_promises
from tests.random.renamed import renaming_changes
from tests.random.running import Memory, settle
from tests.random.shrinking import shrunk
from tests.random.workers import checked
from tests.stages.support import at, line, unit
from tests.support import market

QUICK = {"real_time": {"horizon_min": 15}}


@pytest.fixture(scope="module")
def day():
    inputs = market(
        settings=QUICK,
        generators=[
            unit("base", 100, 20),
            unit("hydro", 20, 50, daily_budget_mwh=10),
            {"generator": "relief", "max_mw": 10, "demand_response": 1},
        ],
        storage=[
            {"storage": "battery", "discharge_mw": 9, "charge_mw": 9, "max_mwh": 2, "charge_efficiency": 0.5}
        ],
        self_schedules=[{"interval_start": at(5), "resource": "base", "mw": 40}],
        reserve_products=[
            {
                "product": "up",
                "direction": "up",
                "response_min": 10,
                "requirement_mw": 5,
                "shortage_price": 80,
            }
        ],
        reserve_offers=[{"product": "up", "resource": "base"}],
        forecast={"town": 60},
    )
    return settle(Store(Memory()), inputs)


@pytest.fixture(scope="module")
def plain_day():
    """The line carries 50 MW and loses 1. `peak` must run for 3 hours to serve the one hour at 80 MW."""
    peak = unit("peak", 60, 40, bus="b", min_mw=10, min_up_h=3, startup_cost=100, initial_status_h=-5)
    inputs = market(
        settings=QUICK | {"network": {"losses": True}},
        buses=[{"bus": "a"}, {"bus": "b"}],
        branches=[line("ab", "ab", limit_mw=50, resistance_pu=0.04)],
        generators=[unit("base", 100, 20, bus="a"), peak],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": [49.5] * 12 + [80, 49.5]},
    )
    return settle(Store(Memory()), inputs)


def planted(day, stage, table, *edits):
    rows = day.results[stage][table].copy()
    for edit in edits:
        rows = edit(rows)
    return replace(day, results=day.results | {stage: day.results[stage] | {table: rows}})


def of(name, **columns):
    return change({"interval_start": at(5), "resource": name}, **columns)


@pytest.mark.parametrize(
    ("edits", "kind"),
    [
        ([of("town", shed_mw=1)], "shed load that the plan covered"),
        ([of("town", shed_mw=1)], "shed load beside idle demand response"),
        ([of("town", shed_mw=1)], "shed load to hold reserves"),
        ([of("town", shed_mw=1), of("battery", mw=-1)], "shed load to charge a store"),
        ([of("base", mw=-25)], "missed a self-schedule"),
        ([of("hydro", mw=41)], "a plant gave energy that it did not have"),
        ([of("battery", mw=9)], "a store gave energy that it did not have"),
    ],
)
def test_a_broken_promise_is_seen(day, edits, kind):
    assert not list(broken_promises(day))
    assert any(kind in found for found, _ in broken_promises(planted(day, "real-time", "dispatch", *edits)))


def test_a_result_that_differs_when_renamed_is_seen(day):
    changed = planted(day, "day-ahead", "dispatch", of("base", mw=0.01))
    assert [kind for kind, _ in renaming_changes(changed, 0)] == ["day-ahead dispatch"]


def test_brute_force_agrees_with_paper_and_sees_a_false_bound(plain_day):
    # At its minimum `peak` leaves 39.5 MW to arrive: flow - 0.0002 * flow^2 = 39.5. `base` covers the loss.
    flow_mw = (1 - (1 - 4 * 0.0002 * 39.5) ** 0.5) / (2 * 0.0002)
    on_paper = 22 * 50.5 * 20 + 2 * (2 * flow_mw - 39.5) * 20 + (2 * 10 + 30.5) * 40 + 100
    least = least_cost(plain_day.evidence("day-ahead"), plain_day.start("day-ahead"))
    assert least == pytest.approx(on_paper, abs=0.05)
    assert not list(false_bounds(plain_day))
    assert list(
        false_bounds(planted(plain_day, "day-ahead", "solves", lambda rows: rows.assign(bound=on_paper + 1)))
    )


def test_every_feature_is_drawn_and_a_seed_repeats():
    markets = [random_market(seeded(seed)) for seed in range(200)]
    assert set().union(*(each.features for each in markets)) >= {*FEATURES, *SURPRISES}
    assert random_market(seeded(7)).files() == markets[7].files()


def test_shrinking_keeps_only_what_the_failure_needs():
    def fails(choices):
        return len(random_market(replayed(choices)).tables["storage"]) > 0

    seed = next(seed for seed in range(99) if random_market(seeded(seed)).has("storage"))
    choices = {"renamed_day": 0, "names": 0, "hindsight_day": 0}
    random_market(seeded(seed, choices))
    assert random_market(replayed(shrunk(choices, fails, 60))).features == {"storage"}


def misbehave(seed):
    if seed == 0:
        os._exit(3)
    time.sleep(60 * (seed == 1))
    return []


@pytest.mark.slow
def test_a_crash_or_a_hang_costs_only_its_own_seed():
    kinds = {seed: [each.kind for each in found] for seed, found, _ in checked(misbehave, range(3), 1, 3)}
    assert kinds == {0: ["crash"], 1: ["hang"], 2: []}
