from tests.settlement.builders import balance, line, loads, paid, quarters, settle, units
from tests.support import market

# A triangle of equal reactances whose line AC binds at 80 MW with a shadow price of 60: the rent is 4,800.
TRIANGLE = {
    "mw": {"G": [90], "H": [60], "L": [-150]},
    "lmp": {"A": [10], "B": [30], "C": [50]},
    "energy": [50],
    "flows": {"AB": [10], "BC": [70], "AC": [80]},
}


def right(name, source, sink, mw, kind="obligation"):
    return {"ftr": name, "participant": name, "source": source, "sink": sink, "mw": mw, "kind": kind}


def triangle(*ftrs):
    return market(
        buses=[{"bus": bus} for bus in "ABC"],
        branches=[line("A", "B"), line("B", "C"), line("A", "C")],
        generators=units("G", bus="A") + units("H", bus="B"),
        loads=loads("L", bus="C"),
        ftrs=ftrs,
    )


def pair(**more):
    buses = [{"bus": "A"}, {"bus": "B"}]
    return market(buses=buses, generators=units("G", bus="A"), loads=loads("L", bus="B"), **more)


def test_rent_pays_the_rights_and_the_rest_goes_to_load():
    rights = (
        right("with", "A", "C", 100),
        right("against", "C", "B", 10),
        right("option", "C", "A", 50, "option"),
    )
    tables = settle(triangle(*rights), TRIANGLE)
    assert balance(tables, "operator:congestion", "congestion_rent") == 4800
    assert paid(tables, "ftr") == {"with": 4000, "against": -200}
    assert (paid(tables, "ftr_shortfall"), paid(tables, "congestion_refund")) == ({}, {"L": 1000})


def test_short_rent_is_shared_pro_rata_and_counterflow_pays_in_full():
    rights = right("X", "A", "C", 150), right("Y", "B", "C", 100, "option"), right("Z", "C", "A", 30)
    tables = settle(triangle(*rights), TRIANGLE)
    assert paid(tables, "ftr") == {"X": 6000, "Y": 2000, "Z": -1200}
    assert paid(tables, "ftr_shortfall") == {"X": -1500, "Y": -500}  # 6,000 funds 8,000
    assert paid(tables, "congestion_refund") == {}


def test_an_option_is_floored_hour_by_hour():
    da = {
        "mw": {"G": [50, 50], "L": [-50, -50]},
        "lmp": {"A": [10, 14], "B": [30, 10]},
        "flows": {"AB": [50, 50]},
    }
    rights = [right("option", "A", "B", 10, "option"), right("obligation", "A", "B", 10)]
    tables = settle(pair(branches=[line("A", "B")], ftrs=rights), da | {"energy": [30, 10]})
    assert paid(tables, "ftr") == {"option": 200, "obligation": 160}


def test_a_right_may_end_at_a_hub_or_zone_and_a_bus_comes_first():
    located = {("hub", "west"): -30, ("zone", "west"): -7, ("zone", "east"): -5, ("zone", "A"): -1}
    tables = settle(
        triangle(right("X", "west", "east", 2), right("Y", "A", "C", 1)), TRIANGLE | {"hub_prices": located}
    )
    assert paid(tables, "ftr") == {"X": 2 * 25 * 24, "Y": 40}


def test_a_dc_link_between_islands_earns_rent_that_a_right_can_hedge():
    link = {"link": "dc", "from_bus": "A", "to_bus": "B", "limit_mw": 100}
    da = {"mw": {"G": [100], "L": [-100]}, "lmp": {"A": [20], "B": [50]}, "flows": {"dc": [100]}}
    tables = settle(pair(dc_links=[link], ftrs=[right("X", "A", "B", 60)]), da)
    assert (paid(tables, "ftr"), paid(tables, "congestion_refund")) == ({"X": 1800}, {"L": 1200})


def test_negative_rent_from_a_phase_shifter_falls_on_load_and_rights_get_nothing():
    # Loop flow fills the plain line, so B must send power to A, against the prices.
    branches = [line("A", "B", "plain"), line("A", "B", "shifter") | {"phase_shift_deg": 4}]
    da = {"lmp": {"A": [10], "B": [40]}, "flows": {"plain": [30], "shifter": [-40]}}
    inputs = market(
        buses=[{"bus": "A"}, {"bus": "B"}],
        branches=branches,
        generators=units("H", bus="B"),
        loads=loads("M", bus="A"),
        ftrs=[right("X", "A", "B", 5)],
    )
    tables = settle(inputs, da | {"mw": {"H": [10], "M": [-10]}, "energy": [10]})
    assert (paid(tables, "ftr"), paid(tables, "ftr_shortfall")) == ({"X": 150}, {"X": -150})
    assert paid(tables, "congestion_refund") == {"M": -300}


def test_negative_balancing_congestion_is_not_taken_from_the_rights():
    # AC is derated to 70 MW in real time: 10 MW less at a shadow price of 60.
    rt = {
        "mw": {"G": quarters(60), "H": quarters(90), "L": quarters(-150)},
        "flows": {"AB": quarters(-10), "BC": quarters(80), "AC": quarters(70)},
    }
    tables = settle(triangle(right("X", "A", "C", 120)), TRIANGLE, rt)
    assert paid(tables, "balancing_congestion") == {"L": -600}
    assert (paid(tables, "ftr"), paid(tables, "ftr_shortfall")) == ({"X": 4800}, {})
