"""Security, losses, outages and operator constraints, against figures worked on paper."""

import numpy as np
import pytest

from marketcore.domain.state import case_state
from marketcore.stages.day_ahead import clear_day_ahead
from tests.stages.support import at, buses, day_ahead, first_hours, line, real_time, reliability, unit
from tests.support import column, market


def pair(network=None, cheap=10, dear=30, load_mw=150, **more):
    given = {
        "buses": buses("ab"),
        "generators": [unit("cheap", 300, cheap, bus="a"), unit("dear", 300, dear, bus="b")],
        "loads": [{"load": "town", "bus": "b"}],
        "forecast": {"town": load_mw},
    }
    return market(settings={"network": network or {}}, **given | more)


def first(tables, table, names, field="mw"):
    return [column(tables[table], name, field)[0] for name in names]


def limits(tables, table, *fields):
    rows = tables[table]
    return rows.loc[rows["interval_start"] == at(0), list(fields)].to_numpy().tolist()


def test_a_bridge_is_found_from_the_topology_and_reported():
    """Losing ca puts all of the cheap unit's output on ab and bc. Losing cd would cut the town off."""
    inputs = market(
        settings={"network": {"contingencies": "all"}},
        buses=buses("abcd"),
        branches=[
            line(ends, ends, emergency_limit_mw=mw)
            for ends, mw in [("ab", 80), ("bc", 90), ("ca", 90), ("cd", 1e3)]
        ],
        generators=[unit("cheap", 300, 10, bus="a"), unit("dear", 300, 30, bus="c")],
        loads=[{"load": "town", "bus": "d"}],
        forecast={"town": 150},
    )
    tables = first_hours(inputs, 1)
    assert list(tables["bridges"]["branch"]) == ["cd"]
    assert first(tables, "dispatch", ["cheap", "dear"]) == [80, 70]
    assert first(tables, "prices", "abcd", "lmp") == [10, 30, 30, 30]
    assert limits(tables, "constraints", "constraint", "contingency", "shadow_price") == [["ab", "ca", 20]]


def test_each_broken_pair_of_branch_and_contingency_pays_the_penalty():
    """Three alike share 82 MW; with either other lost, `one` carries half. Shedding would cost more."""
    branches = [line("one", "ab", emergency_limit_mw=40), line("two", "ab"), line("three", "ab")]
    generators = [unit("cheap", 300, 10, bus="a")]
    tables = first_hours(
        pair({"contingencies": "all"}, load_mw=82, branches=branches, generators=generators), 1
    )
    assert sorted(limits(tables, "violations", "contingency", "mw")) == [["three", 1], ["two", 1]]
    assert first(tables, "prices", "ab", "lmp") == [10, 10 + 2 * 5000 / 2]


def test_a_negative_price_makes_up_no_loss():
    """100 MW at the middle lose 2 MW, and a MW more at b takes 1.02 / 0.98 MW from a."""
    branches = [line("ab", "ab", resistance_pu=0.02)]
    tables = first_hours(pair({"losses": True}, cheap=-49, load_mw=99, branches=branches), 1)
    assert first(tables, "dispatch", ["cheap", "dear"]) == pytest.approx([101, 0], abs=1e-3)
    assert first(tables, "flows", ["ab"], "loss_mw") == pytest.approx([2], abs=1e-3)
    assert first(tables, "prices", "ab", "lmp") == pytest.approx([-49, -51], abs=0.01)


def test_two_units_share_the_margin_through_losses():
    """49 * (1 + 0.0002 f) / (1 - 0.0002 f) = 51 at a flow of f = 100 MW."""
    branches = [line("ab", "ab", resistance_pu=0.02)]
    tables = day_ahead(pair({"losses": True}, cheap=49, dear=51, load_mw=200, branches=branches))
    assert first(tables, "dispatch", ["cheap", "dear"]) == pytest.approx([101, 101], abs=1)
    assert first(tables, "prices", "ab", "lmp") == pytest.approx([49, 51], abs=1e-3)
    assert first(tables, "prices", "ab", "loss") == pytest.approx([-2, 0], abs=1e-3)


def test_an_outage_that_splits_the_network_gives_each_island_its_price():
    outage = {"branch": "ab", "start": at(1, 50), "end": at(3)}
    forecast, loads = {"town": 150, "farm": 20}, [{"load": "town", "bus": "b"}, {"load": "farm", "bus": "a"}]
    tables = first_hours(
        pair(branches=[line("ab", "ab")], branch_outages=[outage], loads=loads, forecast=forecast), 4
    )
    assert list(column(tables["flows"], "ab")) == [150, 0, 0, 150]
    assert list(column(tables["prices"], "a", "energy")) == [10] * 4
    assert list(column(tables["prices"], "b", "energy")) == [10, 30, 30, 10]
    assert not tables["prices"]["congestion"].any()


def test_real_time_alone_sees_trips_and_only_while_they_last():
    inputs = pair(
        branches=[line("one", "ab", limit_mw=100), line("two", "ab", limit_mw=100)],
        branch_trips=[{"branch": "two", "start": at(1), "end": at(1, 20)}],
        unit_trips=[{"resource": "cheap", "start": at(2), "end": at(2, 15)}],
    )
    ahead = reliability(inputs, clear_day_ahead(inputs.seen_by("day-ahead"), case_state(inputs)))
    assert set(column(ahead["dispatch"], "cheap")) == {150}
    tables = real_time(inputs, ahead)
    assert list(column(tables["dispatch"], "cheap")[3:10]) == [150, 100, 100, 150, 150, 0, 150]
    assert list(column(tables["flows"], "two")[3:10]) == [75, 0, 0, 75, 75, 0, 75]
    assert list(column(tables["prices"], "b", "lmp")[3:10]) == [10, 30, 30, 10, 10, 30, 10]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_interface_limits_a_branch_and_a_dc_link_together(sign):
    inputs = pair(
        branches=[line("ba", "ba", limit_mw=80)],
        dc_links=[{"link": "dc", "from_bus": "a", "to_bus": "b", "limit_mw": 80}],
        operator_constraints=[{"constraint": "imports", "max_mw" if sign > 0 else "min_mw": sign * 120}],
        constraint_terms=[
            {"constraint": "imports", "branch": "ba", "coefficient": -sign},
            {"constraint": "imports", "branch": "dc", "coefficient": sign},
        ],
    )
    tables = first_hours(inputs, 1)
    assert first(tables, "dispatch", ["cheap", "dear"]) == [120, 30]
    assert first(tables, "prices", "ab", "congestion") == [-20, 0]
    fields = "kind", "direction", "mw", "limit_mw", "shadow_price"
    assert limits(tables, "constraints", *fields) == [["interface", sign, sign * 120, 120, 20]]


@pytest.mark.parametrize(("blocks", "mw", "profit"), [(0, 40, 0), (1, 30, 24 * 10 * 16)])
def test_voltage_support_has_a_price_that_counts_in_profit(blocks, mw, profit):
    """A MW moved from the cheap unit to the dear one costs $20 and frees 1.25 MW, so a MW is worth $16.

    A block of 10 MW at $14, with the same coefficient, earns 26 + 4 - 14 for each MW.
    """
    block = [unit("block", 10, 14, bus="b", min_mw=10)] * blocks
    units = [unit("cheap", 300, 10, bus="a"), unit("dear", 300, 30, bus="b"), *block]
    terms = [{"generator": each["generator"], "coefficient": -0.25} for each in units[1:]]
    inputs = pair(
        generators=units,
        branches=[line("ab", "ab")],
        operator_constraints=[{"constraint": "volts", "max_mw": 100}],
        constraint_terms=[{"constraint": "volts"} | term for term in [{"branch": "ab"}, *terms]],
    )
    tables = day_ahead(inputs)
    assert first(tables, "dispatch", ["cheap", "dear"]) == [110, mw]
    assert first(tables, "prices", "ab", "lmp") == [10, 26]
    assert limits(tables, "constraints", "kind", "shadow_price") == [["operator", 16]]
    assert tables["uplift"]["profit"].sum() == profit
    assert np.all(tables["uplift"]["uplift"] == 0)


@pytest.mark.parametrize("order", ["acd", "cda", "dac"])
def test_losses_can_leave_a_price_between_two_offers(order):
    # Exports are full, and the cheap unit's last 0.85 MW cover its half of the loss on `ac`. That fixes the
    # flow at sqrt(0.85 / 0.0001) MW. The price that makes this split with the link the best one is $10.85.
    inputs = market(
        settings={"network": {"losses": True}},
        buses=buses(order),
        branches=[line("ac", "ac", resistance_pu=0.02), line("dc", "dc", resistance_pu=0.02)],
        dc_links=[{"link": "link", "from_bus": "a", "to_bus": "d", "limit_mw": 100}],
        generators=[
            unit("cheap", 100.85, 1, bus="a"),
            unit("next", 50, 20, bus="a"),
            unit("dear", 200, 40, bus="d"),
        ],
        loads=[{"load": "town", "bus": "c"}],
        forecast={"town": 150},
        operator_constraints=[{"constraint": "out", "max_mw": 100}],
        constraint_terms=[{"constraint": "out", "branch": name} for name in ("ac", "link")],
    )
    tables = first_hours(inputs, 1)
    assert first(tables, "flows", ["ac"]) == pytest.approx([8500**0.5], abs=0.02)
    # A cent's error in the marginal loss moves this price by 54 cents.
    assert first(tables, "prices", "a", "lmp") == pytest.approx([10.85], abs=0.6)
