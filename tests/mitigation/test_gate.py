"""Each check finds an error that is planted in a sound result."""

from functools import cache

import numpy as np
import pytest

from marketcore.checks import costs, mitigation
from marketcore.checks.evidence import Evidence
from marketcore.domain.state import case_state
from marketcore.stages import mitigated
from tests.mitigation.markets import pocket
from tests.stages.support import at


@cache
def sound():
    """Each hour is capped from 300 to 200. Only hour 0 needs the unit, and hour 3 leaves capacity out."""
    inputs = pocket(
        load=[150, 80],
        settings={"mitigation": {"enabled": True, "offer_cap": 200}},
        offers=[{"resource": "west", "mw": 250, "price": 21, "interval_start": at(3)}],
    )
    first = mitigated.clear_day_ahead(inputs, case_state(inputs))
    return inputs, {"day-ahead": first, "reliability": mitigated.commit_reliability(inputs, first)}


def evidence(stage, reason=None, table="mitigation", /, **cells):
    """The first row with this reason gets these cells; with none, it is dropped."""
    inputs, stages = sound()
    rows = stages[stage][table].copy()
    if reason:
        row = rows.index[rows["reason"] == reason][0] if "reason" in rows else 0
        for column, value in cells.items():
            rows.loc[row, column] = value
        rows = rows if cells else rows.drop(row).reset_index(drop=True)
    return Evidence(stage, inputs, stages[stage] | {table: rows}, {"day-ahead": stages["day-ahead"]})


def failed(found):
    return {each.name: str(each.faults[0]) for each in mitigation.outcomes(found) if each.faults}


@pytest.mark.parametrize("stage", ["day-ahead", "reliability"])
def test_sound_decisions_pass(stage):
    assert failed(evidence(stage)) == {}
    assert not list(costs.costs(mitigation.as_cleared(evidence(stage))))


@pytest.mark.parametrize(
    ("reason", "cells", "check", "says"),
    [
        ("offer_cap", {}, "offer_caps", "is missing, though the offer lies above the cap"),
        ("offer_cap", {"offered": 250}, "offer_caps", "the inputs give 300"),
        ("offer_cap", {"decision": "floored"}, "offer_caps", "is missing"),
        ("not_pivotal", {}, "conduct", "is missing, though the offer fails conduct"),
        ("price_impact", {"resource": "east"}, "conduct", "is no offer that fails conduct"),
        ("price_impact", {"reference": 10}, "conduct", "the inputs give 30"),
        ("not_pivotal", {"decision": "mitigated"}, "mitigation_reasons", "no reason to be mitigated"),
        ("not_pivotal", {"participant": "east"}, "mitigation_reasons", "the owner is local"),
        ("not_pivotal", {"reason": "committed_day_ahead"}, "mitigation_reasons", "no cost of a day-ahead"),
        ("price_impact", {"price_as_offered": 45}, "mitigation_reasons", "from 30 at reference to 45"),
        ("price_impact", {"price_as_offered": np.nan}, "mitigation_reasons", "from 30 at reference"),
        ("price_impact", {"shortfall_mw": 60}, "mitigation_reasons", "so pivotal"),
        ("price_impact", {"decision": "left", "reason": "no_impact"}, "mitigation_reasons", "to 200"),
        (
            "price_impact",
            {"decision": "left", "reason": "no_impact", "price_as_offered": 35},
            "mitigation_reasons",
            "the LMP is 30",
        ),
        ("price_impact", {"reason": "carried"}, "carried_mitigation", "did not mitigate"),
        ("not_offered", {}, "unoffered_capacity", "is missing"),
        ("not_offered", {"reference": 300}, "unoffered_capacity", "the inputs give 400"),
    ],
)
def test_a_planted_error_is_found(reason, cells, check, says):
    assert says in failed(evidence("day-ahead", reason, **cells))[check]


def test_a_supplier_that_is_not_pivotal_cannot_be_mitigated():
    assert "so pivotal" in failed(evidence("day-ahead", "any", "pivotal_suppliers"))["mitigation_reasons"]


def test_an_earlier_decision_cannot_be_dropped():
    found = evidence("reliability", "carried", decision="left", reason="not_pivotal")
    assert "the stage before mitigated" in failed(found)["carried_mitigation"]


def test_costs_must_follow_the_stored_decisions():
    found = evidence("day-ahead", "price_impact", decision="left", reason="not_pivotal")
    assert "is 1500, but the schedule's offered cost is 10000" in str(
        next(costs.costs(mitigation.as_cleared(found)))
    )
