"""Auctions worked on paper. In the triangle, a MW from A to B puts 2/3 on AB and 1/3 on AC and CB."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from marketcore.checks.auction import auction_faults
from marketcore.domain.schema import schema
from marketcore.errors import InputError
from marketcore.ftr.auction import clear_auction
from tests.renaming import renamed_tables
from tests.stages.support import buses, line
from tests.support import market

N_1 = {"network": {"contingencies": "all"}}


def triangle(**more):
    branches = [line("AB", "AB"), line("BC", "BC", limit_mw=100), line("AC", "AC")]
    return market(**{"buses": buses("ABC"), "branches": branches} | more)


def bid(ends, mw, price, kind="obligation"):
    return {"participant": "P", "source": ends[0], "sink": ends[1], "mw": mw, "price": price, "kind": kind}


def held(ends, mw, kind="obligation", name="old"):
    return {"ftr": name, "participant": "Q", "source": ends[0], "sink": ends[1], "mw": mw, "kind": kind}


def cleared(inputs, *bids):
    table = schema("ftr_bids").frame([{"bid": f"b{n}"} | row for n, row in enumerate(bids)])
    auction = clear_auction(inputs, table)
    assert auction_faults(inputs, auction) == []
    return auction


def assert_awards(auction, mw, price):
    assert auction.awards["mw"].tolist() == pytest.approx(mw, abs=1e-4)
    assert auction.awards["price"].tolist() == pytest.approx(price, abs=1e-4)


def binding(auction):
    limits = auction.limits.fillna("")[["constraint", "contingency", "direction", "shadow_price"]]
    return limits.round(4).to_numpy().tolist()


def test_a_limit_goes_to_the_bids_that_pay_most_for_it():
    # For a MW of CB, the bids pay 30, 18 and 3. The first takes 60 MW of it and the second 40.
    auction = cleared(triangle(), bid("AB", 180, 10), bid("CB", 90, 12), bid("AB", 50, 1))
    assert_awards(auction, [180, 60, 0], [6, 12, 6])
    assert binding(auction) == [["BC", "", -1, 18]]
    assert auction.awards["cost_per_h"].sum() == 1800
    assert auction.ftrs[["ftr", "mw"]].to_numpy().tolist() == [["b0", 180], ["b1", 60]]


def test_an_obligation_is_paid_for_its_counterflow_and_an_option_gives_none():
    assert_awards(cleared(triangle(), bid("AB", 500, 10), bid("BA", 60, -4)), [360, 60], [10, -10])
    assert_awards(cleared(triangle(), bid("AB", 500, 10), bid("BA", 60, 4, "option")), [300, 60], [10, 0])


@pytest.mark.parametrize(
    ("right", "mw"), [(held("AB", 120), 180), (held("BA", 120), 420), (held("BA", 120, "option"), 300)]
)
def test_held_rights_count_as_taken(right, mw):
    auction = cleared(triangle(ftrs=[right | {"ftr": "b0"}]), bid("AB", 500, 10))
    assert auction.ftrs[["ftr", "mw"]].to_numpy().tolist() == [["b0", 120], ["b0_2", mw]]


def test_an_oversold_limit_is_reported_and_gets_no_worse():
    auction = cleared(triangle(ftrs=[held("AB", 330)]), bid("AB", 50, 10), bid("BA", 20, -1))
    assert_awards(auction, [20, 20], [10, -10])
    assert auction.oversold[["constraint", "mw", "limit_mw"]].to_numpy().tolist() == [["BC", -110, 100]]


def test_a_contingency_binds_and_a_bridge_is_left_out():
    branches = [line("AB", "AB"), line("BC", "BC", limit_mw=100, emergency_limit_mw=120), line("AC", "AC")]
    inputs = market(settings=N_1, buses=buses("ABCD"), branches=[*branches, line("BD", "BD")])
    auction = cleared(inputs, bid("AD", 500, 10), bid("AC", 30, 1))
    assert_awards(auction, [120, 30], [10, 0])
    assert (binding(auction), auction.bridges) == ([["BC", "AB", -1, 10]], ("BD",))


def test_an_interface_binds_and_a_constraint_on_a_unit_is_left_out():
    inputs = triangle(
        generators=[{"generator": "G", "bus": "B", "max_mw": 9, "price": 1}],
        operator_constraints=[{"constraint": "out", "min_mw": -80}, {"constraint": "volts", "max_mw": 1}],
        constraint_terms=[
            *({"constraint": "out", "branch": name, "coefficient": -1} for name in ("AB", "AC")),
            {"constraint": "volts", "branch": "AB"},
            {"constraint": "volts", "generator": "G"},
        ],
    )
    auction = cleared(inputs, bid("AB", 500, 10), bid("CB", 10, 1))
    assert_awards(auction, [80, 10], [10, 0])
    assert (binding(auction), auction.left_out) == ([["out", "", -1, 10]], ("volts",))


def test_hubs_and_zones_spread_a_right_over_their_buses():
    # From the hub to the zone: 1/2 MW in at A, 1/4 in at C and 3/4 out at B, so 1/3 on CB.
    inputs = triangle(
        buses=[{"bus": "A"}, {"bus": "B", "zone": "Z"}, {"bus": "C", "zone": "Z"}],
        hubs=[{"hub": "H", "bus": "A", "weight": 5}, {"hub": "H", "bus": "C", "weight": 5}],
        loads=[{"load": "b", "bus": "B"}, {"load": "c", "bus": "C"}],
        forecast={"b": 30, "c": 10},
    )
    assert_awards(cleared(inputs, bid("HZ", 500, 10), bid("CB", 5, 0)), [300, 0], [10, 20])


def test_a_phase_shifters_loop_flow_takes_room():
    # The shifter drives 10 MW round the loop, forward on the limited branch.
    branches = [line("AB", "AB", limit_mw=60), line("shifter", "AB", phase_shift_deg=np.degrees(0.02))]
    assert_awards(cleared(market(buses=buses("AB"), branches=branches), bid("AB", 500, 10)), [100], [10])


def test_dc_links_add_room_and_join_islands():
    link = {"link": "dc", "from_bus": "A", "to_bus": "B", "limit_mw": 40}
    assert_awards(cleared(triangle(dc_links=[link]), bid("AB", 500, 10)), [340], [10])
    assert cleared(triangle(dc_links=[link], ftrs=[held("AB", 330)]), bid("AB", 500, 10)).oversold.empty
    islands = market(buses=buses("ABC"), dc_links=[link, link | {"link": "second", "limit_mw": 10}])
    auction = cleared(islands, bid("AB", 500, 10, "option"), bid("BA", 500, 3, "option"))
    assert_awards(auction, [50, 50], [10, 3])
    with pytest.raises(InputError, match="row 1, column sink: no branch or DC link leads from all of 'A'"):
        cleared(islands, bid("AB", 1, 1), bid("AC", 1, 1))


def test_equal_bids_share_and_a_limit_that_is_just_full_takes_the_lowest_price():
    assert_awards(cleared(triangle(), bid("AB", 100, 10), bid("AB", 500, 10)), [50, 250], [10, 10])
    assert_awards(cleared(triangle(), bid("AB", 300, 10), bid("AB", 50, 4)), [300, 0], [4, 4])
    assert_awards(cleared(triangle(), bid("AB", 300, 10)), [300], [0])


@pytest.mark.parametrize(
    ("table", "column", "values", "cause"),
    [
        ("awards", "mw", [180, 61, 0], "is broken by 0.666"),
        ("awards", "mw", [180, 59, 0], "is not full"),
        ("awards", "mw", [178, 61, 0], "the bid is above the price"),
        ("awards", "mw", [180, 59, 2], "the bid is below the price"),
        ("awards", "mw", [182, 59, 0], "outside the bid"),
        ("awards", "price", [6, 12, 6.01], "the shadow prices give 6"),
        ("awards", "cost_per_h", [1080, 720.01, 0], "not MW times price"),
        ("limits", "mw", [100], "the rights give -100"),
        ("limits", "contingency", ["AB"], "not a studied contingency"),
        ("ftrs", "mw", [180, 90], "not the held rights and the awards"),
    ],
)
def test_the_gate_catches_a_wrong_result(table, column, values, cause):
    auction = cleared(triangle(), bid("AB", 180, 10), bid("CB", 90, 12), bid("AB", 50, 1))
    wrong = replace(auction, **{table: getattr(auction, table).assign(**{column: values})})
    assert any(cause in fault.cause for fault in auction_faults(triangle(), wrong))


def test_the_gate_catches_what_the_auction_overlooked():
    def causes(inputs, auction, **changes):
        return " ".join(fault.cause for fault in auction_faults(inputs, replace(auction, **changes)))

    plain = cleared(triangle(), bid("AB", 500, 10))
    rated = [line("AB", "AB"), line("BC", "BC", limit_mw=100, emergency_limit_mw=120), line("AC", "AC")]
    assert "180 MW after the loss of AB" in causes(triangle(settings=N_1, branches=rated), plain)
    link = {"link": "dc", "from_bus": "A", "to_bus": "B", "limit_mw": 40}
    idle = {"route_mw": np.zeros((1, 1)), "steered_mw": np.zeros(1), "steered_before_mw": np.zeros(1)}
    assert "would make room for more" in causes(triangle(dc_links=[link]), plain, **idle)
    islands = market(buses=buses("AB"), dc_links=[link])
    assert "out of balance" in causes(islands, cleared(islands, bid("AB", 5, 1)), **idle)
    oversold = triangle(ftrs=[held("AB", 330)])
    auction = cleared(oversold, bid("AB", 5, 1))
    assert "held rights break it" in causes(oversold, auction, oversold=pd.DataFrame(plain.oversold))


@pytest.mark.parametrize("seed", range(6))
def test_names_do_not_choose_between_bids_that_pay_the_same_for_a_limit(seed):
    # Both bids pay $30 for a MW of CB, and the two lines in series are full together.
    lines = [line("AB", "AB"), line("AC", "AC"), line("CD", "CD", 0.05, limit_mw=100)]
    inputs = market(buses=buses("ABCD"), branches=[*lines, line("DB", "DB", 0.05, limit_mw=100)])
    bids = schema("ftr_bids").frame([bid("AB", 300, 10) | {"bid": "x"}, bid("CB", 300, 20) | {"bid": "y"}])
    tables, names = renamed_tables({**inputs.tables, "ftr_bids": bids}, seed)
    plain = clear_auction(inputs, bids)
    again = clear_auction(replace(inputs, tables=tables), tables["ftr_bids"])
    awards = again.awards.set_index("bid").loc[[names["x"], names["y"]]]
    assert awards[["mw", "price"]].to_numpy().tolist() == plain.awards[["mw", "price"]].to_numpy().tolist()
    assert list(again.limits["constraint"]) == [names[name] for name in plain.limits["constraint"]]
