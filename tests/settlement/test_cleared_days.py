"""Settlement of what the real stages publish."""

import pytest

from marketcore.domain.state import case_state
from marketcore.settlement import settle_day
from marketcore.stages.day_ahead import clear_day_ahead
from marketcore.stages.mitigated import dispatch_day
from marketcore.stages.reliability import commit_reliability
from tests.settlement.builders import balance, line, loads, paid, units
from tests.support import market


def clear_and_settle(inputs):
    day_ahead = clear_day_ahead(inputs.seen_by("day-ahead"), case_state(inputs))
    reliability = commit_reliability(inputs.seen_by("reliability"), day_ahead)
    real_time = dispatch_day(inputs.seen_by("real-time"), reliability["initial_state"], reliability)
    return settle_day(inputs.seen_by("settlement"), reliability, real_time)


def test_a_phase_shifter_a_dc_link_surplus_and_shed_load():
    # The shifter leaves AB's flow 20 MW above its own, so with AB at 60, A exports 100 MW.
    # C gets 30 MW by the link and has 1,000 MW of its own, so at 02:00 it sheds 70 MW. D dumps 2 MWh.
    inputs = market(
        buses=[{"bus": bus} for bus in "ABCD"],
        branches=[
            line("A", "B") | {"limit_mw": 60},
            line("A", "B", "shifter") | {"phase_shift_deg": 1.1459156},
        ],
        dc_links=[{"link": "dc", "from_bus": "A", "to_bus": "C", "limit_mw": 30}],
        generators=[
            *units("G", bus="A", price=10),
            *units("H", bus="B", price=30),
            *units("K", bus="C", price=50),
            *units("roof", bus="D", fixed_output=1),
        ],
        loads=loads("L", bus="B") + loads("M", bus="C"),
        forecast={"L": 150, "M": 50, "roof": [2, 0]},
        actual={"M": [50] * 8 + [1100, 50]},
    )
    tables = clear_and_settle(inputs)
    rent = balance(tables, "operator:congestion", "congestion_rent")
    assert rent == pytest.approx(24 * (100 * 20 + 30 * 40), abs=0.01)
    assert paid(tables, "da_surplus") == {"L": 1500, "M": 500}
    assert paid(tables, "rt_energy") == {"K": 980 * 9000 / 4, "M": -980 * 9000 / 4}


def test_a_unit_that_reliability_adds_is_made_whole():
    # H runs one hour at its minimum: 500 + 20 * 50 of cost, against 20 MWh at G's $10.
    added = {"min_mw": 20, "startup_cost": 500, "start_time_h": 2, "initial_status_h": -10}
    inputs = market(
        generators=units("G", max_mw=100, price=10) + units("H", price=50, **added),
        forecast={"L": [90, 90, 90, 110, 90]},
        scheduled={"L": 90},
    )
    tables = clear_and_settle(inputs)
    assert (paid(tables, "ruc_make_whole"), paid(tables, "ruc_uplift")) == ({"H": 1300}, {"L": -1300})
    assert paid(tables, "da_make_whole") == paid(tables, "rt_make_whole") == {}
