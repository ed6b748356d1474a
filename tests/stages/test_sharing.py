"""Equal offers, bids and loads share in proportion to their size. Each figure is worked out on paper."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import ORDC, buses, day_ahead, line, real_time, reliability, unit
from tests.support import column, market

LOSSES = {"network": {"losses": True}}


def mw(tables, names, period=0, table="dispatch"):
    return approx([column(tables[table], name)[period] for name in names], abs=1e-5)


def at_town(load_mw, bus):
    return {"loads": [{"load": "town", "bus": bus}], "forecast": {"town": load_mw}}


@pytest.mark.parametrize("settings", [{}, {"ordc": ORDC}])
def test_equal_offers_share_in_every_stage(settings):
    units = [unit("A", 100, 20), unit("B", 300, 20), unit("C", 50, 10), unit("D", 200, 21)]
    inputs = market(settings=settings, generators=units, forecast={"town": 150})
    first = day_ahead(inputs)
    second = reliability(inputs, first)
    for tables in (first, second, real_time(inputs, second)):
        assert mw(tables, "ABCD", 7) == [25, 75, 50, 0]


def test_only_the_blocks_at_the_margin_share():
    blocks = [("A", 40, 10), ("A", 20, 30), ("A", 40, 50), ("B", 30, 30), ("B", 30, 30), ("V", 20, 30)]
    inputs = market(
        generators=[{"generator": "A", "max_mw": 100}, {"generator": "B", "max_mw": 60}],
        virtuals=[{"virtual": "V"}],
        offers=[{"resource": name, "mw": width, "price": price} for name, width, price in blocks],
        forecast={"town": 65},
    )
    assert mw(day_ahead(inputs), "ABV") == [45, 15, 5]  # a quarter of the 100 MW at $30


def test_wind_is_curtailed_in_proportion_to_what_is_available():
    inputs = market(
        generators=[unit("A", 200, 0), unit("B", 200, 0)], forecast={"town": 60, "A": 30, "B": 90}
    )
    assert mw(day_ahead(inputs), "AB") == [15, 45]


def test_the_rest_share_what_a_minimum_output_leaves():
    units = [unit("A", 100, 20, min_mw=60, must_run=1), unit("B", 100, 20), unit("C", 300, 20)]
    tables = day_ahead(market(generators=units, forecast={"town": [100, 400]}))
    assert mw(tables, "ABC", 0) == [60, 10, 30]
    assert mw(tables, "ABC", 1) == [80, 80, 240]


def test_a_slow_unit_takes_up_its_share_as_fast_as_it_can():
    units = [unit("A", 100, 20, ramp_mw_per_min=0.25, initial_mw=5), unit("B", 100, 20, initial_mw=95)]
    tables = day_ahead(market(generators=units, forecast={"town": 100}))
    assert column(tables["dispatch"], "A")[:4] == approx([20, 35, 50, 50])


@pytest.mark.parametrize("joined_by", ["branches", "dc_links"])
def test_units_behind_a_limit_share_what_it_carries(joined_by):
    ends = {"from_bus": "a", "to_bus": "b", "limit_mw": 40}
    inputs = market(
        buses=buses("ab"),
        generators=[unit("A", 100, 20, bus="a"), unit("B", 300, 20, bus="a"), unit("C", 400, 20, bus="b")],
        **{joined_by: [line("ab", "ab", limit_mw=40) if joined_by == "branches" else {"link": "ab"} | ends]},
        **at_town([200, 40], "b"),
    )
    tables = day_ahead(inputs)
    assert mw(tables, "ABC", 0) == [10, 30, 160]
    assert mw(tables, "ABC", 1) == [5, 15, 20]
    assert column(tables["prices"], "a", "lmp") == approx(20)


def test_equal_bids_share():
    inputs = market(
        generators=[unit("G", 60, 10)],
        loads=[{"load": "A"}, {"load": "B"}],
        bids=[{"resource": "A", "mw": 40, "price": 50}, {"resource": "B", "mw": 80, "price": 50}],
    )
    assert mw(day_ahead(inputs), "AB") == [-20, -40]


@pytest.mark.parametrize("count", [3, 250])  # beyond 200 buses, those with only load have no row of their own
def test_loads_at_different_buses_are_shed_in_proportion(count):
    names = [str(n) for n in range(count)]
    load_mw = {f"L{bus}": 10 + 10 * (int(bus) % 3) for bus in names[:90]}
    inputs = market(
        buses=buses(names),
        branches=[line(bus, ("0", bus)) for bus in names[1:]],
        generators=[unit("G", 0.75 * sum(load_mw.values()), 20, bus="0")],
        loads=[{"load": name, "bus": name[1:]} for name in load_mw],
        forecast={name: [mw, 0] for name, mw in load_mw.items()},
    )
    assert mw(day_ahead(inputs), load_mw) == [-0.75 * each for each in load_mw.values()]


@pytest.mark.parametrize("price", [0, 3])
def test_equal_reserve_offers_share(price):
    inputs = market(
        generators=[unit("G", 100, 10), unit("A", 100, 30), unit("B", 100, 40)],
        forecast={"town": 50},
        reserve_products=[
            {
                "product": "reg",
                "direction": "up",
                "response_min": 5,
                "requirement_mw": 20,
                "shortage_price": 500,
            }
        ],
        reserve_offers=[
            {"product": "reg", "resource": name, "price": price, "max_mw": most}
            for name, most in (("A", 20), ("B", 60))
        ],
    )
    assert mw(day_ahead(inputs), "AB", table="reserves") == [5, 15]


def test_identical_stores_do_the_same():
    store = {"discharge_mw": 40, "charge_mw": 40, "max_mwh": 80, "initial_mwh": 0, "charge_efficiency": 0.8}
    inputs = market(
        generators=[unit("G", 100, 10), unit("peaker", 100, 90)],
        storage=[store | {"storage": name} for name in "AB"],
        forecast={"town": [50, 120, 100]},
    )
    tables = day_ahead(inputs)
    assert column(tables["dispatch"], "A") == approx(column(tables["dispatch"], "B"), abs=1e-5)
    assert mw(tables, "AB", 1) == [10, 10]


def test_a_plant_shares_as_far_as_its_energy_lasts():
    units = [unit("A", 100, 20, daily_budget_mwh=30), unit("B", 100, 20), unit("C", 100, 20)]
    assert mw(day_ahead(market(generators=units, forecast={"town": [150, 0]})), "ABC") == [30, 60, 60]


def test_with_losses_those_share_whom_no_resistance_parts():
    inputs = market(
        settings=LOSSES,
        buses=buses("abc"),
        branches=[line("ab", "ab"), line("bc", "bc", resistance_pu=0.02)],
        generators=[unit("A", 100, 20, bus="a"), unit("B", 100, 20, bus="a"), unit("C", 200, 20, bus="b")],
        **at_town(99, "c"),
    )
    # 100 MW flow and 2 MW are lost, one at each end.
    assert [column(day_ahead(inputs)["dispatch"], name)[0] for name in "ABC"] == approx(
        [25.25, 25.25, 50.5], abs=1e-3
    )


def test_spin_that_is_worth_nothing_does_not_stand_in_the_way():
    # With 70 MW on the slow unit there would be more spin, but the curve has long ended.
    units = [unit("A", 100, 20), unit("B", 100, 20, ramp_mw_per_min=1), unit("C", 2000, 99)]
    tables = day_ahead(market(settings={"ordc": ORDC}, generators=units, forecast={"town": 100}))
    assert mw(tables, "AB") == [50, 50]
    assert mw(tables, "AB", table="reserves") == [50, 30]
