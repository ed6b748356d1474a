import pytest

from marketcore.readers.findings import Findings
from marketcore.readers.rules_network import check_settings
from tests.readers.cases import faults, inputs, places
from tests.support import market

BACKWARDS = ",start,end\n{},2026-06-11T09:00,2026-06-11T08:00\n"
BRANCH = "branch,from_bus,to_bus,reactance_pu,limit_mw,emergency_limit_mw\ntie,007,7,0.1,100,{}\n"


def constraint(limits="west,,50", terms="west,tie,\nwest,,coal"):
    return {
        "operator_constraints": f"constraint,min_mw,max_mw\n{limits}\n",
        "constraint_terms": f"constraint,branch,generator\n{terms}\n",
    }


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"unit_trips": "resource" + BACKWARDS.format("coal")}, ("unit_trips", 2, "end"), "not after"),
        ({"branch_trips": "branch" + BACKWARDS.format("tie")}, ("branch_trips", 2, "end"), "not after"),
        ({"branch_outages": "branch" + BACKWARDS.format("tie")}, ("branch_outages", 2, "end"), "not after"),
        ({"branches": BRANCH.format(99)}, ("branches", 2, "emergency_limit_mw"), "99 is below limit_mw, 100"),
        (constraint(terms="west,tie,coal"), ("constraint_terms", 2, "generator"), "cannot go with a branch"),
        (constraint(terms="west,tie,\nwest,,"), ("constraint_terms", 3, "branch"), "so is generator"),
        (constraint("west,,50\neast,,9"), ("operator_constraints", 3, "constraint"), "'east' has no term"),
        (constraint() | {"constraint_terms": None}, ("operator_constraints", 2, "constraint"), "no term"),
        (constraint("west,,"), ("operator_constraints", 2, "max_mw"), "has no limit"),
        (constraint("west,,lots"), ("operator_constraints", 2, "max_mw"), "lots"),
        (constraint("west,60,50"), ("operator_constraints", 2, "min_mw"), "60 is above max_mw, 50"),
        (constraint("tie,,50", "tie,tie,"), ("operator_constraints", 2, "constraint"), "in branches.csv"),
    ],
)
def test_a_fault_has_its_place_and_cause(tmp_path, changes, place, words):
    found = faults(tmp_path, **changes)
    assert places(found) == [(place[0] + ".csv", *place[1:])]
    assert words in found[0].cause


def test_equal_limits_are_accepted(tmp_path):
    day = inputs(tmp_path, branches=BRANCH.format(100), **constraint("west,50,50"))
    assert len(day["constraint_terms"]) == 2


@pytest.mark.parametrize(
    ("network", "branch", "refused"),
    [
        ({"losses": True}, {}, ["network.losses"]),
        ({"losses": True}, {"resistance_pu": 0}, ["network.losses"]),
        ({"losses": True}, {"resistance_pu": 0.01}, []),
        ({"contingencies": "all"}, {}, ["network.contingencies"]),
        ({"contingencies": "all"}, {"emergency_limit_mw": 9}, []),
        ({"contingencies": "listed"}, {"emergency_limit_mw": 9}, ["network.contingencies"]),
        ({"contingencies": "listed"}, {"emergency_limit_mw": 9, "contingency": 1}, []),
        ({}, {}, []),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused_by_name(network, branch, refused):
    tie = {"branch": "tie", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1}
    day, findings = market(settings={"network": network}, branches=[tie | branch]), Findings()
    check_settings(day.settings, day.tables, findings)
    assert [fault.source for fault in findings.faults] == refused
