"""Shed load planted in a day whose plan covered it."""

from dataclasses import replace

import pandas as pd
import pytest

from marketcore.audit import audit_day
from marketcore.audit.promise import avoidable_shedding
from marketcore.checks.evidence import Evidence
from marketcore.domain.schema import schema
from marketcore.store import open_store
from tests.audit.forgery import change, copied, forge
from tests.stages.support import at, unit
from tests.studies.markets import stored
from tests.support import DAY, market

SHED = change({"interval_start": at(12, 15), "resource": "town"}, shed_mw=4, mw=4)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """`base` moves 15 MW in an interval. The plan steps by 10 MW at noon, and by 30 at 18:00."""
    inputs = market(
        settings={"real_time": {"horizon_min": 30}},
        generators=[unit("base", 100, 20, ramp_mw_per_min=1, initial_mw=50), unit("spare", 50, 90)],
        forecast={"town": [50] * 12 + [60] * 6 + [90]},
    )
    return open_store(stored(tmp_path_factory.mktemp("promise"), inputs, "real-time"))


def found(store, shed=SHED, plan=None, state=None, **inputs):
    day = store.latest("test", DAY)
    tables, reliability = store.results(day["real-time"]), store.results(day["reliability"])
    tables["dispatch"] = shed(tables["dispatch"].copy())
    if plan:
        reliability["plan"] = plan(reliability["plan"].copy())
    if state:
        tables["initial_state"] = state(tables["initial_state"].copy())
    given = store.inputs(day["real-time"].basis)
    edited = {name: schema(name).frame(edit(given[name].copy())) for name, edit in inputs.items()}
    given = replace(given, tables=given.tables | edited)
    return list(avoidable_shedding(Evidence("real-time", given, tables, {"reliability": reliability})))


def rows(**row):
    return lambda empty: pd.DataFrame([row])


def error(time):
    return {"actual": change({"interval_start": time, "resource": "town"}, mw=0.1)}


def trip(time):
    return {"unit_trips": rows(resource="spare", start=time, end=time + pd.Timedelta(minutes=5))}


def offer(time):
    return {"rt_offers": rows(resource="spare", mw=50, price=95, interval_start=time)}


def test_the_audit_names_the_load_the_interval_and_the_size(store, tmp_path):
    assert not audit_day(store, "test", DAY)
    forged = copied(store, tmp_path / "store")
    forge(forged, "test", DAY, [("real-time", "dispatch", SHED)])
    named = [each for each in audit_day(forged, "test", DAY) if each.check == "avoidable_shedding"]
    assert [(each.row, each.size, each.unit) for each in named] == [("2026-06-11T12:15+00:00 town", 4, "MW")]


@pytest.mark.parametrize("later", [error(at(12, 30)), trip(at(12, 30)), offer(at(13))])
def test_what_differs_only_later_is_no_excuse(store, later):
    assert len(found(store, **later)) == 1


@pytest.mark.parametrize(
    "excuse",
    [
        error(at(3)),
        trip(at(12, 20)),
        offer(at(12)),
        {"state": change({"resource": "base"}, mw=-5)},
        {"plan": change({"interval_start": at(12), "resource": "town"}, shed_mw=1)},
        {"shed": change({"interval_start": at(18), "resource": "town"}, shed_mw=4)},
    ],
    ids=["error", "trip", "changed offer", "other state", "plan sheds", "plan steps"],
)
def test_the_promise_has_its_conditions(store, excuse):
    assert not found(store, **excuse)


def test_a_step_excuses_its_own_hour_alone(store):
    for hour, minute in ((17, 45), (19, 0)):
        shed = change({"interval_start": at(hour, minute), "resource": "town"}, shed_mw=4)
        assert len(found(store, shed)) == 1
