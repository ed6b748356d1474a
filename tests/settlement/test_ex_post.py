"""G offers 100 MW at $20 and H 100 MW at $50. The figures are those of the day's first interval."""

import pytest

from marketcore.settlement import settle_day
from tests.settlement.builders import line, loads, paid, results, units
from tests.support import market

EX_POST = {"settlement": {"prices": "ex-post"}}


def settled(rt, meter, g=None, h=None, settings=None, **more):
    given = {
        "generators": units("G", max_mw=100, price=20, **g or {})
        + units("H", max_mw=100, price=50, **h or {}),
        "loads": loads("L"),
        "meter": {name: [mw, 0] for name, mw in meter.items()},
    }
    inputs = market(settings=EX_POST | (settings or {}), **given | more)
    online = {"commitment": dict.fromkeys(inputs["generators"]["generator"], "s")}
    both = results(inputs, inputs.hourly_grid), results(inputs, inputs.real_time_grid, **online | rt)
    return settle_day(inputs.seen_by("settlement"), *both)


def first(tables, column="lmp", table="ex_post_prices"):
    rows = tables[table]
    return rows.loc[rows["interval_start"] == rows["interval_start"].min(), column].tolist()


def dispatch(g, h, lmp):
    return {"mw": {"G": [g], "H": [h], "L": [-g - h]}, "lmp": [lmp]}


@pytest.mark.parametrize(
    ("rt", "meter", "lmp"),
    [
        (dispatch(95, 0, 20), {"G": 90}, 20),
        (dispatch(95, 0, 20), {"G": 100, "H": 5}, 50),
        (dispatch(95, 0, 20), {"G": 100}, 20),  # any price from 20 to 50 would do
        (dispatch(100, 5, 50), {"G": 90, "H": 0}, 20),
        (dispatch(100, 30, 50), {"G": 90}, 50),  # G forgoes 10 * 30; at $20, H would lose 30 * 30
        (dispatch(80, 0, 35), {"G": 70}, 35),  # something else holds G back, at $15
    ],
)
def test_one_bus(rt, meter, lmp):
    tables = settled(rt, meter)
    assert first(tables) == [lmp]
    assert paid(tables, "rt_energy")["G"] == meter["G"] * lmp / 4


def test_capacity_that_is_not_available_holds_no_price_down():
    assert first(settled(dispatch(55, 0, 20), {"G": 60, "H": 5}, actual={"G": 60})) == [50]


def test_a_meter_that_falls_short_does_not_undo_scarcity():
    rt = dispatch(100, 100, 900) | {"reserve_prices": {("system", "spin"): [850]}}
    assert first(settled(rt, {"H": 99})) == [900]


def test_a_mitigated_offer_counts_at_its_reference_level():
    levels = [{"generator": "H", "price": 25}, {"generator": "H", "price": 28, "from_mw": 3}]
    more = {"settings": {"mitigation": {"enabled": True}}, "reference_levels": levels}
    assert first(settled(dispatch(95, 0, 20) | {"mitigation": ["H"]}, {"G": 100, "H": 5}, **more)) == [28]


def test_a_binding_line_is_priced_again():
    # The triangle whose line AC binds. H is metered into a block at $35, so C's price is 2 * 35 - 20.
    blocks = [{"resource": "H", "mw": 60, "price": 30}, {"resource": "H", "mw": 40, "price": 35}]
    rt = {
        "mw": {"G": [91], "H": [58], "L": [-149]},
        "lmp": {"A": [20], "B": [30], "C": [40]},
        "energy": [40],
        "flows": {"AB": [11], "BC": [69], "AC": [80]},
        "constraints": {("AC", "branch", 1): [30]},
        "hub_prices": {("hub", "west"): -12.5},
    }
    tables = settled(
        rt,
        {"H": 62},
        buses=[{"bus": bus} for bus in "ABC"],
        branches=[line("A", "B"), line("B", "C"), line("A", "C")],
        hubs=[{"hub": "west", "bus": "A"}, {"hub": "west", "bus": "B", "weight": 3}],
        generators=units("G", bus="A", price=20) + units("H", bus="B"),
        offers=blocks,
        loads=loads("L", bus="C"),
    )
    assert (first(tables), first(tables, "congestion")) == ([20, 35, 50], [-30, -15, 0])
    assert first(tables, "shadow_price", "ex_post_constraints") == [45]
    assert first(tables, "lmp", "ex_post_hub_prices") == [31.25]


def over_a_lossy_line(rt, **more):
    """With r * flow = 0.2, B's price is (1 + 0.2) / (1 - 0.2) times A's."""
    dispatched = {
        "mw": {"G": [88], "L": [-72]},
        "lmp": {"A": [20], "B": [30]},
        "flows": {"AB": [80]},
        "loss_mw": {"AB": [16]},
    }
    return settled(
        dispatched | rt,
        {"G": 100, "H": 5},
        {"bus": "A"},
        {"bus": "A"},
        {"network": {"losses": True}},
        branches=[line("A", "B") | {"resistance_pu": 0.25}],
        **more,
    )


def test_the_marginal_loss_scales_with_the_price():
    rt = {"energy": [30], "loss": {"A": [-10]}}
    tables = over_a_lossy_line(rt, buses=[{"bus": "A"}, {"bus": "B"}], loads=loads("L", bus="B"))
    assert (first(tables), first(tables, "loss")) == ([50, 75], [-25, 0])


def test_a_zone_keeps_the_weights_of_the_pricing_run():
    # The run clears as much load at A as at B, so the zone's price is their plain mean.
    rt = {
        "energy": [25],
        "loss": {"A": [-5], "B": [5]},
        "hub_prices": {("zone", "both"): 0},
        "pricing_dispatch": {"M": [-72]},
    }
    tables = over_a_lossy_line(
        rt,
        buses=[{"bus": "A", "zone": "both"}, {"bus": "B", "zone": "both"}],
        loads=loads("L", bus="B") + loads("M", bus="A"),
    )
    assert (first(tables), first(tables, "energy")) == ([50, 75], [62.5, 62.5])
    assert first(tables, "lmp", "ex_post_hub_prices") == [62.5]


@pytest.mark.parametrize(("limit_mw", "expected"), [(500, [50, 50]), (95, [20, 50])])
def test_a_dc_link_joins_prices_unless_it_is_full(limit_mw, expected):
    tables = settled(
        dispatch(95, 0, 20) | {"flows": {"dc": [95]}},
        {"G": 99, "H": 5},
        {"bus": "A"},
        {"bus": "B"},
        buses=[{"bus": "A"}, {"bus": "B"}],
        dc_links=[{"link": "dc", "from_bus": "A", "to_bus": "B", "limit_mw": limit_mw}],
        loads=loads("L", bus="B"),
    )
    assert first(tables) == expected
