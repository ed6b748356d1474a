"""A restart after a unit's own trip is its own cost. At $32, G breaks even, so only starts are paid."""

import pytest

from marketcore.domain.schema import schema
from tests.settlement.days import Story, audit, out, payments, settled


def starts_paid(*stories, **more):
    return [sum(day) / 1000 for day in payments(*stories, **more)]


def story(plan, actual, *trips, **inputs):
    return Story(plan, 32, actual, inputs={"unit_trips": trips} | inputs)


@pytest.mark.parametrize(
    ("status_h", "plan", "actual", "trip", "expected"),
    [
        (24, "dddd", "........dddddddd", (0, 2), 0),  # it trips at midnight
        (24, "dddd", "........rrrrrrrr", (0, 2), 0),  # and the operator calls it back
        (-48, "dddd", "........dddddddd", (0, 2), 1),  # it had not run, so this is the planned start
        (-48, "..dd", "......r...dddddd", (1.75, 2.5), 1),  # started early, it trips before the plan begins
        (-48, "", "rr..rr", (0.5, 1), 1),  # a fast start, twice
        (-48, "", "rr..........rr", (0.5, 1), 2),  # but here it was left off for two hours
        (-48, "dd.d", "dddd........dddd", (1, 3), 2),  # the plan's next run needed a start anyway
    ],
)
def test_within_a_day(status_h, plan, actual, trip, expected):
    assert starts_paid(story(plan, actual, out(*trip)), status_h=status_h) == [expected]


@pytest.mark.parametrize("trips", [[out(23, 26)], []])
def test_a_trip_of_the_day_before(trips):
    first = story("." * 22 + "dd", "." * 88 + "dddd", out(23, 26))
    assert starts_paid(first, story("dddd", "........dddddddd", *trips)) == [1, 0]


@pytest.mark.parametrize(("recalled", "expected"), [(".rr", 0), ("....rr", 1)])
def test_a_fast_start_whose_trip_is_over_by_midnight(recalled, expected):
    assert starts_paid(story("", "." * 90 + "rr", out(23, 23.75)), story("", recalled)) == [1, expected]


def test_a_trip_that_the_next_days_plan_knows_as_an_outage():
    first = story("." * 22 + "dd", "." * 88 + "dddd", out(23, 26))
    assert starts_paid(first, story("..dd", None, outages=[out(23, 26)])) == [1, 0]


def test_a_planned_outage_is_no_trip():
    assert starts_paid(story("d.d", None, outages=[out(1, 2)])) == [2]


def test_a_ledger_of_version_0_1_is_held_to_its_own_rule_and_the_fault_is_named():
    # With the unit offline at midnight, today's rule pays the start, as 0.1.0 did after a trip at midnight.
    late = story("dddd", "........dddddddd", out(0, 2))
    ((inputs, honest, parents, _),) = settled(late, status_h=24)
    ((_, old, *_),) = settled(late)
    none = {name: schema(name).frame() for name in ("open_runs", "make_whole_balances")}
    (fault,) = audit(inputs, old | none, parents, version="0.1.0").pop("make_whole_rule")
    assert "G was paid $1,000.00 of da_make_whole; today's rule gives $0.00" in fault
    assert "ledger_lines" not in audit(inputs, old | none, parents, version="0.1.0")
    assert "ledger_lines" in audit(inputs, honest | none, parents, version="0.1.0")
