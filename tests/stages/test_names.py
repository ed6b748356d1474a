"""Names and the order of rows change no result."""

import pandas as pd
import pytest

from marketcore.domain.order.inputs import in_content_order
from marketcore.domain.order.intervals import IntervalOrders
from marketcore.domain.state import case_state
from marketcore.stages.mitigated import clear_day_ahead, commit_reliability, dispatch_day
from tests.checks.random_markets import random_market
from tests.renaming import differences, renamed, restored, with_names
from tests.stages.support import at, buses, line, unit
from tests.support import market


def cleared(inputs):
    first = clear_day_ahead(inputs.seen_by("day-ahead"), case_state(inputs))
    second = commit_reliability(inputs.seen_by("reliability"), first)
    return first, second, dispatch_day(inputs.seen_by("real-time"), second["initial_state"], second)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))])
def test_a_renamed_and_shuffled_market_gives_the_same_bits(seed):
    inputs = random_market(seed)
    other, names = renamed(inputs, seed)
    for plain, again in zip(cleared(inputs), cleared(other), strict=True):
        assert not differences(plain, restored(again, names))


@pytest.mark.parametrize("seed", range(10))
def test_every_table_comes_into_one_order(seed):
    inputs = random_market(seed).seen_by("day-ahead")
    other, names = renamed(inputs, seed)
    again = in_content_order(other, {})
    for name, table in in_content_order(inputs, {}).tables.items():
        pd.testing.assert_frame_equal(with_names(name, table, names), again[name])


def wiring(inputs):
    """Who is joined to whom, by position alone."""
    bus = pd.Index(inputs["buses"]["bus"]).get_indexer
    ends = inputs["branches"]["from_bus"], inputs["branches"]["to_bus"], inputs["generators"]["bus"]
    return [bus(names).tolist() for names in ends]


def test_identical_parts_of_a_network_keep_their_own_units():
    ring = "abcdef"
    inputs = market(
        buses=buses(ring + "xyz"),
        branches=[
            line(a + b, a + b) for a, b in [*zip(ring, ring[1:] + ring[0], strict=True), "ax", "cy", "ez"]
        ],
        generators=[unit(f"{bus}{n}", 50, 20, bus=bus) for bus in "xyz" for n in range(2)],
    )
    expected = wiring(in_content_order(inputs, {}))
    for seed in range(8):
        assert wiring(in_content_order(renamed(inputs, seed)[0], {})) == expected


def twins(**more):
    return market(generators=[unit("A", 100, 20), unit("B", 100, 20)], forecast={"town": 90}, **more)


def first_unit(inputs, interval):
    return IntervalOrders(inputs.seen_by("real-time"), {}).inputs_at(interval)["generators"]["generator"][0]


@pytest.mark.parametrize(
    ("news", "interval"),
    [
        (lambda name: {"unit_trips": [{"resource": name, "start": at(10), "end": at(12)}]}, 40),
        (lambda name: {"actual": {name: [100] * 40 + [60]}}, 40),
        (lambda name: {"rt_offers": [{"resource": name, "mw": 9, "price": 9, "interval_start": at(10)}]}, 37),
    ],
)
def test_twins_are_told_apart_once_real_time_sees_them_differ_and_no_sooner(news, interval):
    of_a, of_b = twins(**news("A")), twins(**news("B"))
    assert first_unit(of_a, interval - 1) == first_unit(of_b, interval - 1) == first_unit(twins(), 95)
    assert first_unit(of_a, interval) != first_unit(of_b, interval)


@pytest.mark.slow
def test_the_trip_of_one_twin_gives_one_result_whichever_it_is():
    def tripping(name):
        twin = {"min_mw": 20, "must_run": 1, "ramp_mw_per_min": 1}
        spare = {"min_mw": 30, "startup_cost": 900, "start_time_h": 2, "initial_status_h": -9}
        return market(
            generators=[unit("A", 100, 20, **twin), unit("B", 100, 20, **twin), unit("C", 90, 40, **spare)],
            forecast={"town": 150},
            unit_trips=[{"resource": name, "start": at(10), "end": at(20)}],
        )

    of_a, of_b = cleared(tripping("A"))[2], cleared(tripping("B"))[2]
    assert (of_a["dispatch"].query("resource == 'C'")["mw"] > 0).any()
    assert not differences(of_a, of_b, swaps=True)


def test_the_opening_state_tells_twins_apart():
    inputs = twins()
    firsts = {
        in_content_order(inputs, {"initial_state": case_state(inputs).assign(mw=mw)})["generators"][
            "generator"
        ][0]
        for mw in ([10.0, 70.0], [70.0, 10.0])
    }
    assert firsts == {"A", "B"}


def test_results_come_in_the_order_of_the_case():
    inputs = market(
        generators=[unit(name, 10 + n, 20 + n) for n, name in enumerate("qwertz")], forecast={"town": 30}
    )
    for tables in cleared(inputs):
        assert list(tables["dispatch"]["resource"][:7]) == [*"qwertz", "town"]
        assert list(tables["initial_state"]["resource"]) == [*"qwertz"]
