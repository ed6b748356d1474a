"""Energy-limited plants between the stages."""

from pytest import approx  # noqa: PT013

from tests.stages.support import real_time, reliability, unit
from tests.support import column, market


def dam(**more):
    return unit("dam", 100, 5, reservoir_mwh=1000, **more)


def test_the_next_day_starts_from_the_energy_that_real_time_steers_to():
    # The awards serve 10 MW for 24 hours. The plan, for 50 MW, would empty the reservoir.
    units = [dam(initial_mwh=500), unit("B", 100, 50)]
    inputs = market(generators=units, forecast={"town": 50}, scheduled={"town": 10})
    assert reliability(inputs)["final_state"].set_index("resource")["energy_mwh"]["dam"] == approx(260)


def test_a_price_spike_does_not_drain_what_planned_hours_need():
    # Its minimum takes 240 of its 300 MWh. Two dear hours get the other 60.
    units = [dam(min_mw=10, must_run=1, initial_mwh=300), unit("B", 100, 50), unit("C", 300, 200)]
    tables = real_time(market(generators=units, forecast={"town": 50}, actual={"town": [300] * 8 + [50]}))
    mw = column(tables["dispatch"], "dam")
    assert mw[:8].sum() / 4 == approx(20 + 60)
    assert mw[8:] == approx([10] * 88)


def test_a_dry_plant_starts_only_with_the_energy_for_its_minimum_run():
    # Two hours at 10 MW on an inflow of 5 MW take 10 MWh, which take two hours to gather.
    units = [dam(min_mw=10, min_up_h=2, must_run=1, initial_mwh=0, initial_mw=0), unit("B", 100, 4)]
    inputs = market(generators=units, forecast={"town": 50}, inflow={"dam": 20}, actual_inflow={"dam": 5})
    assert column(real_time(inputs)["dispatch"], "dam") == approx(([0] * 8 + [10] * 8) * 6)
