"""Why resources ran, and what days were short of."""

import pytest

from tests.explain.support import cleared, day, ramp, resource
from tests.stages.support import at, buses, line, unit
from tests.support import market


def test_a_ramping_unit():
    why = resource(ramp(), "slow").intervals["why"]
    assert why[4:8].tolist() == [
        "marginal: the price equals its offer",
        "held up by its ramp, for a rise that follows",
        "rising as fast as its ramp allows",
        "marginal: the price equals its offer",
    ]


@pytest.fixture(scope="module")
def fleet():
    """The price is $20, and $60 from 10:00 to 12:00."""
    off = {"initial_status_h": -9}
    inputs = market(
        generators=[
            unit("base", 100, 20),
            unit("peak", 100, 60),
            unit("costly_start", 10, 40, min_mw=10, startup_cost=500, **off),
            unit("dear", 10, 80, min_mw=10, no_load_cost=50, **off),
            unit("stuck", 10, 70, min_mw=10, min_up_h=3, initial_status_h=1, initial_mw=10),
        ],
        outages=[{"resource": "dear", "start": at(0), "end": at(2), "available_mw": 0}],
        forecast={"town": [50] * 10 + [150] * 2 + [50]},
    )
    return cleared(inputs)["day-ahead"]


def test_a_start_that_does_not_pay(fleet):
    # 2 h x 10 MW x ($60 - $40)
    said = "10:00 to 12:00, would have earned $400.00 over its running costs, against $500.00 for a start. So"
    assert said in resource(fleet, "costly_start").text


def test_a_unit_that_is_out_and_then_too_dear(fleet):
    found = resource(fleet, "dear")
    assert found.intervals["why"][1] == "out: on outage"
    assert "the highest was $60.00/MWh, and at full output it costs at least $85.00/MWh" in found.text


def test_a_run_at_a_loss(fleet):
    found = resource(fleet, "stuck")
    assert "minimum up time" in found.intervals["why"][1]
    assert found.runs[["hours", "energy_revenue", "cost", "profit"]].to_numpy().tolist() == [
        [2, 400, 1400, -1000]
    ]


def test_shed_load_names_the_missing_capacity():
    inputs = market(
        generators=[
            unit("base", 100, 20),
            unit("broken", 50, 30),
            unit("slow", 90, 40, ramp_mw_per_min=0.5, initial_mw=0, initial_status_h=5),
        ],
        outages=[{"resource": "broken", "start": at(0), "end": at(1), "available_mw": 0}],
        forecast={"town": [170, 100]},
    )
    found = day(inputs)
    assert found.shortages[["kind", "intervals", "mwh"]].to_numpy().tolist() == [["shed", 1, 40]]
    assert (
        "the system had 170 MW of fixed load, and its generators gave 130 MW of their 240 MW: 60 MW could "
        "not ramp up in time (slow); 50 MW was out, derated or not offered (broken)."
    ) in found.text
    assert "9,000.00 --stage day-ahead --bus hub --at 00:00 the value of lost load" in found.text


def test_a_broken_limit_names_what_could_not_relieve_it():
    inputs = market(
        buses=buses("ab"),
        branches=[line("ab", "ab", limit_mw=50)],
        generators=[unit("far", 200, 20, bus="a"), unit("near", 30, 50, bus="b")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": [82, 60]},
    )
    text = day(inputs).text
    assert "Then it was 2 MW beyond its 50 MW limit from a to b" in text
    assert "The generators that would relieve it gave 30 MW of their 30 MW." in text


def test_shed_load_names_the_limit_that_cut_it_off():
    inputs = market(
        settings={"penalties": {"line": 20_000}},
        buses=buses("ab"),
        branches=[line("ab", "ab", limit_mw=50)],
        generators=[unit("far", 200, 20, bus="a")],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": [80, 40]},
    )
    text = day(inputs).text
    assert "150 MW was online and not dispatched (far)" in text
    assert "Transmission to bus b was short: branch ab was at its 50 MW limit from a to b." in text
