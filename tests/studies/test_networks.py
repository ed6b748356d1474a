"""Zonal against nodal, and seams."""

import json

import numpy as np
import pytest

from marketcore.api.studies import study
from marketcore.errors import InputError, UsageError
from tests.stages.support import line, unit
from tests.studies.markets import stored, triangle, values
from tests.support import market


@pytest.fixture(scope="module")
def three_buses(tmp_path_factory):
    """Buses 1 and 3 are the zone `x`, and bus 2 is `y`."""
    return stored(tmp_path_factory.mktemp("triangle") / "store", triangle("xyx"), last="day-ahead")


def hourly(found, column):
    return values(found, column) / 24


def test_a_zone_price_pays_for_energy_that_cannot_flow(three_buses, command):
    """Zonal: 120 and 30 MW at $30. Redispatch moves 30 MW from $10 to $30."""
    answer = json.loads(command("study", "zonal", "--store", three_buses, "--json").stdout)["tables"]
    expected = {
        "offered cost, as traded": (2700, 2100),
        "offered cost, as delivered": (2700, 2700),
        "increments": (0, 30),
        "decrements": (0, 30),
        "load pays for energy": (7500, 4500),
        "redispatch": (0, 600),
        "congestion rent": (4800, 0),
        "load pays in all, less the rent": (2700, 5100),
        "decrement profit, at the offers as they are": (0, 30 * 20),
        "decrement profit, bidding the local price": (0, (30 + 50) * 20),  # `idle` can join in
        "decrement profit, bidding the floor": (0, 30 * 30),
        "network limits broken": (0, 0),
    }
    found = {row["measure"]: (row["nodal"] / 24, row["zonal"] / 24) for row in answer["summary"]}
    assert {measure: found[measure] for measure in expected} == expected
    assert {row["resource"]: row["redispatch_payment"] / 24 for row in answer["units"]} == {
        "cheap": -300,
        "dear": 900,
        "idle": 0,
    }
    assert [(row["bus"], row["nodal"], row["zonal"]) for row in answer["prices"]] == [
        ("1", 10, 30),
        ("3", 50, 30),
        ("2", 30, 30),
    ]


def test_other_zones_and_a_narrower_border(three_buses, tmp_path):
    """Bus 3 may import 180 * 0.5 MW, and sheds the rest in the zonal market."""
    zones = tmp_path / "zones.csv"
    zones.write_text("bus,zone\n1,north\n2,north\n3,south\n")
    found = study("zonal", store=three_buses, zones=zones, transfer_share=0.5)
    assert found.tables["prices"].set_index("bus")["zonal"].to_dict() == {"1": 10, "2": 10, "3": 9000}
    assert hourly(found, "zonal")[["congestion rent", "increments", "shed load"]].tolist() == [
        90 * 8990,
        60,
        0,
    ]
    zones.write_text("bus,zone\n1,north\n4,south\n")
    with pytest.raises(InputError, match=r"(?s)no row for '2', '3'.*row 3, column bus"):
        study("zonal", store=three_buses, zones=zones)


def two_buses(**more):
    return market(
        buses=[{"bus": "w"}, {"bus": "e"}],
        loads=[{"load": "town", "bus": "e"}],
        forecast={"town": 150},
        **more,
    )


def test_zonal_commitments_stay_and_cost_more(tmp_path):
    """The zone starts `far`, which the line leaves at its minimum. Offers are capped, and losses go."""
    inputs = two_buses(
        settings={"network": {"losses": True}, "mitigation": {"offer_cap": 40, "offer_floor": -10}},
        branches=[line("tie", "we", limit_mw=100, resistance_pu=0.01)],
        generators=[
            *(unit(name, 50, 5, bus="w") for name in ("wind", "sun")),
            unit("far", 100, 10, bus="w", min_mw=20, no_load_cost=100),
            unit("near", 100, 90, bus="e", no_load_cost=50),
        ],
        bids=[{"resource": "town", "mw": 10, "price": price} for price in (60, 25)],
    )
    found = study("zonal", store=stored(tmp_path, inputs, last="day-ahead"))
    nodal, zonal = hourly(found, "nodal"), hourly(found, "zonal")
    assert nodal["offered cost, as delivered"] == 500 + 50 + 60 * 40
    assert zonal["offered cost, as traded"] == 500 + 100 + 70 * 10
    assert zonal["offered cost, as delivered"] == 80 * 5 + 100 + 20 * 10 + 50 + 60 * 40
    assert zonal["redispatch"] == 3150 - 1300 + 10 * 25  # the lower bid is cut, and paid its value
    assert (zonal["increments"], zonal["decrements"]) == (60, 70)
    assert zonal["decrement profit, bidding the floor"] == 70 * 20
    assert "costs $4,800 more, which is beyond the gap" in found.findings[0]


def test_with_no_commitments_redispatch_reaches_the_nodal_cost(tmp_path):
    random, names = np.random.default_rng(0), "abcde"
    ends = ["ab", "bc", "cd", "de", "ea", "bd"]
    inputs = market(
        buses=[
            {"bus": bus, "zone": zone} for bus, zone in zip(names, ["x", "x", "y", "y", None], strict=True)
        ],
        branches=[
            line(pair, pair, random.uniform(0.05, 0.2), limit_mw=random.uniform(15, 40)) for pair in ends
        ],
        dc_links=[{"link": "cable", "from_bus": "a", "to_bus": "c", "limit_mw": 10}],
        generators=[unit(bus, 150, int(random.integers(5, 80)), bus=bus) for bus in names],
        loads=[{"load": f"at {bus}", "bus": bus} for bus in names],
        forecast={f"at {bus}": random.uniform(10, 90, 24) for bus in names},
    )
    found = study("zonal", store=stored(tmp_path, inputs, last="day-ahead"))
    nodal, zonal = values(found, "nodal"), values(found, "zonal")
    assert zonal["offered cost, as delivered"] == pytest.approx(nodal["offered cost, as delivered"], rel=1e-6)
    assert zonal["redispatch"] > 0
    assert zonal["increments"] == pytest.approx(zonal["decrements"])
    assert found.tables["units"]["redispatch_payment"].sum() == pytest.approx(zonal["redispatch"])


def test_a_neighbours_line_is_overloaded_and_its_prices_are_lost(three_buses):
    """Blind, 120 and 30 MW put 90 MW on line 1-3, and every price is $30."""
    found = study("seams", store=three_buses, neighbours="x")
    assert found.tables["overloads"].to_numpy().tolist() == [["1-3", "line", 24, 240, 10]]
    assert found.tables["price_errors"].set_index("bus")["mean_error"].to_dict() == {
        "1": 20,
        "3": -20,
        "2": 0,
    }
    assert hourly(found, "change")["offered cost"] == -600
    assert hourly(found, "full")["overloads of branches"] == 0


def test_contingencies_and_interfaces_are_overloaded_too(tmp_path):
    inputs = two_buses(
        settings={"network": {"contingencies": "all"}},
        branches=[line(name, "we", emergency_limit_mw=100) for name in ("one", "two")],
        operator_constraints=[{"constraint": "exports", "min_mw": -120}],
        constraint_terms=[
            {"constraint": "exports", "branch": name, "coefficient": -1} for name in ("one", "two")
        ],
        generators=[unit("far", 200, 10, bus="w"), unit("near", 200, 40, bus="e")],
    )
    found = study("seams", store=stored(tmp_path, inputs, last="day-ahead"), limits=["one", "two", "exports"])
    first = found.tables["overloaded_hours"].head(3).drop(columns="interval_start").fillna("")
    assert first.to_numpy().tolist() == [
        ["exports", "constraint", "", 30],
        ["one", "contingency", "two", 50],
        ["two", "contingency", "one", 50],
    ]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("seams", {}, "The zones are: 'x', 'y'"),
        ("seams", {"neighbours": ["z"]}, "no zone 'z'"),
        ("seams", {"neighbours": ["y"]}, "No limit lies wholly within 'y'"),
        ("seams", {"limits": ["1_3"]}, "did you mean '1-3'"),
        ("zonal", {"transfer_share": float("nan")}, "zero or more"),
        ("zonal", {"zone": "x"}, "It has: zones, transfer_share"),
        ("retail", {}, "no settlement result"),
        ("nodal", {}, "The studies are"),
    ],
)
def test_a_mistake_is_named(three_buses, name, options, message):
    with pytest.raises(UsageError, match=message):
        study(name, store=three_buses, **options)
