"""A day in which the operator plans again, in the report and in the page that ends a run."""

from types import SimpleNamespace

import pytest

from marketcore import explain_day, run_day
from marketcore.cli.summary import render
from marketcore.readers import write_case
from marketcore.report.period import read_period
from marketcore.store import open_store
from tests.stages.support import at, unit
from tests.support import DAY, market


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The main unit trips at 20:00, and the spare takes 2 h to start. The dam has water until 06:00."""
    inputs = market(
        settings={"day_ahead": {"look_ahead_h": 0}},
        generators=[
            unit("main", 90, 20),
            unit("spare", 90, 50, min_mw=20, start_time_h=2, min_up_h=2, initial_status_h=-24),
            unit("dam", 20, 25, min_mw=20, must_run=1, daily_budget_mwh=120, initial_status_h=9),
        ],
        unit_trips=[{"resource": "main", "start": at(20), "end": at(24)}],
        forecast={"town": [60]},
    )
    folder = tmp_path_factory.mktemp("replans")
    write_case(SimpleNamespace(day_inputs=lambda day: inputs), folder / "case", DAY, 1)
    summary = run_day(folder / "case", DAY, store=folder / "store").summary
    return SimpleNamespace(summary=summary, store=folder / "store")


def test_the_report_has_the_plan_its_call_and_the_waiver(run):
    period = read_period(open_store(run.store), "test", DAY, DAY, full_audit=False)
    sections = {section.heading: section for section in period.sections}
    notes = " ".join(note.text for note in sections["Needs attention"].notes)
    assert "Plans made within the day: 1 (main tripped), first at 20:00 UTC." in notes
    assert "waived wishes of dam, first at 06:00 UTC." in notes
    assert sections["Commitments"].tables[-1].rows.to_numpy().tolist() == [
        ["spare", "20:00 UTC", "main tripped", "22:00 UTC", "00:00 UTC on 2026-06-12"]
    ]


def test_a_run_says_that_the_operator_planned_again(run):
    assert run.summary["replans"] == [
        {"at": "2026-06-11T20:00:00+00:00", "cause": "trip", "name": "main", "called": ["spare"]}
    ]
    assert "at 20:00 (UTC+00:00), as main tripped; called spare" in render(run.summary, [])
    assert "Replanned" not in render(run.summary | {"replans": []}, [])


def test_a_stored_day_is_explained_with_its_plan(run):
    assert explain_day(DAY, store=run.store).tables["replans"]["name"].tolist() == ["main"]
