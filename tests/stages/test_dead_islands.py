"""An outage cuts off two buses that a line and a phase shifter join. 5 degrees drive 43.63 MW round them."""

import numpy as np
import pytest

from tests.stages.support import at, buses, day_ahead, line, real_time, unit
from tests.support import column, market

LOOP_MW = 100 * np.radians(5) / 0.2
LOOP_LOSS_MW = 2 * 0.01 * LOOP_MW**2 / 100  # 0.38
CUT_OFF = slice(9, 13)
EAST_LOAD = {"loads": [{"load": "village", "bus": "east"}], "forecast": {"town": 60, "village": 10}}


def island(units=(), losses=True, cut="branch_outages", rule="restricted", limit_mw=None, **given):
    ring = {"resistance_pu": 0.01, "limit_mw": limit_mw, "emergency_limit_mw": limit_mw}
    return market(
        settings={"network": {"losses": losses, "contingencies": "all"}, "pricing": {"rule": rule}},
        buses=buses(["hub", "east", "west"]),
        branches=[
            line("feeder", ("hub", "east"), resistance_pu=0.01),
            line("plain", ("east", "west"), **ring),
            line("shifter", ("east", "west"), phase_shift_deg=5, **ring),
        ],
        generators=[unit("base", 120, 20), *units],
        **{cut: [{"branch": "feeder", "start": at(9), "end": at(13)}], "forecast": {"town": 60}} | given,
    )


@pytest.mark.parametrize("rule", ["restricted", "relaxed", "convex-hull"])
@pytest.mark.parametrize(
    "given",
    [
        {},
        EAST_LOAD,
        {"units": [unit("idle", 80, 30, bus="west", min_mw=50, no_load_cost=500)]},
        {"losses": False, "limit_mw": 40},
    ],
    ids=["empty", "load but no supply", "a unit but no load", "no losses"],
)
def test_a_dead_island_carries_no_loop_flow_and_no_loss(given, rule):
    tables = day_ahead(island(rule=rule, **given))
    for field in ("mw", "loss_mw"):
        assert column(tables["flows"], "plain", field)[CUT_OFF] == pytest.approx(0, abs=1e-5)
    assert column(tables["flows"], "plain")[8] == pytest.approx(LOOP_MW, abs=0.2)
    assert column(tables["dispatch"], "base")[CUT_OFF] == pytest.approx(60)
    assert column(tables["prices"], "hub", "lmp")[CUT_OFF] == pytest.approx(20)
    assert at(10) not in set(tables["violations"].query("kind != 'shed'")["interval_start"])


@pytest.mark.parametrize(("supply_mw", "live"), [(0.1, False), (0.38, False), (0.5, True), (4, True)])
def test_an_island_is_live_if_it_can_cover_the_losses_of_its_loop_flow(supply_mw, live):
    tables = day_ahead(island([unit("panel", supply_mw, 0, bus="east")], **EAST_LOAD))
    assert column(tables["flows"], "plain")[10] == pytest.approx(LOOP_MW * live, abs=0.2)
    shed_mw = column(tables["dispatch"], "village", "shed_mw")[10]
    assert shed_mw == pytest.approx(10 - supply_mw + LOOP_LOSS_MW * live, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("cut", ["branch_outages", "branch_trips"])
def test_an_island_whose_battery_runs_out_goes_through_every_stage(cut):
    battery = {"storage": "battery", "bus": "west", "charge_mw": 2, "discharge_mw": 2, "max_mwh": 1}
    tables = real_time(island(cut=cut, storage=[battery], **EAST_LOAD))
    assert column(tables["dispatch"], "town", "shed_mw") == pytest.approx(0)
    assert column(tables["dispatch"], "base")[36:52] == pytest.approx(60)
    # 1 MWh cannot keep up 0.38 MW of losses for four hours.
    assert (abs(column(tables["flows"], "plain")[36:52]) < 1e-5).any()
