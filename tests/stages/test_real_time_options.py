"""Changed offers, and five-minute intervals."""

from pytest import approx  # noqa: PT013

from tests.stages.support import at, cost, real_time, reliability, unit
from tests.support import column, market


def test_a_changed_offer_holds_in_real_time_alone_and_for_its_hour():
    changed = [
        {"resource": "A", "interval_start": at(1), "mw": mw, "price": p} for mw, p in ((30, 10), (70, 60))
    ]
    inputs = market(
        generators=[unit("A", 100, 10), unit("B", 100, 40)], forecast={"town": 80}, rt_offers=changed
    )
    awards = reliability(inputs)
    tables = real_time(inputs, awards)
    assert column(awards["prices"], "hub", "lmp") == approx([10] * 24)
    assert column(tables["dispatch"], "A") == approx([80] * 4 + [30] * 4 + [80] * 88)
    assert column(tables["prices"], "hub", "lmp") == approx([10] * 4 + [40] * 4 + [10] * 88)


def test_five_minute_intervals_scale_ramps_costs_and_minimum_times_but_not_prices():
    # A climbs 5 MW an interval. The peaker fills in, and then owes the rest of its half hour.
    peaker = unit("peaker", 50, 80, min_mw=5, min_up_h=0.5, initial_mw=0)
    inputs = market(
        generators=[unit("A", 100, 10, ramp_mw_per_min=1, initial_mw=50), peaker],
        forecast={"town": 50},
        actual={"town": 70},
        settings={"real_time": {"interval_min": 5, "horizon_min": 30}},
    )
    tables = real_time(inputs)
    assert column(tables["dispatch"], "peaker") == approx([15, 10, 5, 5, 5, 5] + [0] * 282)
    assert column(tables["prices"], "hub", "lmp")[[0, 1, 7]] == approx([80, 80, 10])
    assert cost(tables) == approx(70 * 24 * 10 + 45 / 12 * 70)
