"""Which price and dispatch are published where several would do."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import ORDC, buses, day_ahead, line, real_time, unit
from tests.support import column, market


def test_the_price_is_that_of_more_load_unless_that_takes_a_penalty():
    inputs = market(
        generators=[unit("A", 100, 10), unit("B", 100, 30)], forecast={"town": [0, 100, 200, 201, 50]}
    )
    assert column(day_ahead(inputs)["prices"], "hub", "lmp")[:4] == approx([10, 30, 30, 9000])
    assert column(real_time(inputs)["prices"], "hub", "lmp")[:16:4] == approx([10, 30, 30, 9000])


@pytest.mark.parametrize(("min_mw", "load_mw", "lmp"), [(40, 40, 25), (40, 39, -1000), (100, 100, 0)])
def test_a_unit_at_its_minimum(min_mw, load_mw, lmp):
    units = [unit("A", 100, 25, min_mw=min_mw, must_run=1)]
    tables = day_ahead(market(generators=units, forecast={"town": load_mw}))
    assert column(tables["prices"], "hub", "lmp") == approx(lmp)


@pytest.mark.parametrize(("local", "lmp"), [([unit("B", 100, 30, bus="b")], 30), ([], 10)])
def test_a_line_that_is_exactly_full(local, lmp):
    inputs = market(
        buses=buses("ab"),
        branches=[line("ab", "ab", limit_mw=80)],
        generators=[unit("A", 200, 10, bus="a"), *local],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": 80},
    )
    prices = day_ahead(inputs)["prices"]
    assert [column(prices, bus, "lmp")[0] for bus in "ab"] == approx([10, lmp])


def test_each_island_breaks_its_own_tie():
    inputs = market(
        buses=buses("ab"),
        generators=[unit("A", 100, 10, bus="a"), unit("B", 100, 20, bus="b"), unit("C", 100, 30, bus="b")],
        loads=[{"load": "east", "bus": "a"}, {"load": "west", "bus": "b"}],
        forecast={"east": 100, "west": 100},
    )
    prices = day_ahead(inputs)["prices"]
    assert [column(prices, bus, "energy")[0] for bus in "ab"] == approx([10, 30])


def test_worthless_headroom_still_counts_and_a_lossless_store_rests():
    store = {"storage": "S", "discharge_mw": 10, "charge_mw": 10, "max_mwh": 40}
    inputs = market(
        generators=[unit("A", 5000, 20)],
        storage=[store | {"initial_mwh": 20, "final_mwh": 20}],
        forecast={"town": 100},
        settings={"ordc": ORDC},
    )
    tables = day_ahead(inputs)
    assert column(tables["dispatch"], "S") == approx(0)
    assert tables["scarcity"]["spin_mw"].to_numpy() == approx(4910)
