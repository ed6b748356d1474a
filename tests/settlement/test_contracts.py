"""Mileage, contracts, demand response and lost opportunity, on paper."""

import pytest

from marketcore.domain.schema import schema
from marketcore.errors import InputError
from marketcore.settlement import settle_day
from tests.readers import cases
from tests.settlement.builders import loads, paid, quarters, settle, stages, units
from tests.stages.support import at
from tests.support import market

SERVED = {"mw": {"G": 100, "L": -75, "M": -25}, "lmp": 20}


def town(*more_units, **more):
    return market(generators=[*units("G", "H"), *more_units], loads=loads("L", "M"), **more)


def regulated(ratio_per_h, minutes=15):
    moves = [(at(0), 7), (at(0, 30), 5), (at(1), 99), (at(24), 99)]  # it has no award after 01:00
    inputs = town(
        look_ahead_h=1,
        settings={"real_time": {"interval_min": minutes}},
        mileage_rates=[{"product": "reg", "price": 0.5, "ratio_per_h": ratio_per_h}],
        mileage=[{"interval_start": t, "resource": "G", "product": "reg", "mw": mw} for t, mw in moves],
    )
    held = {("G", "reg", "system"): [10], ("H", "reg", "system"): [4, 4], ("H", "flex", "system"): [50]}
    prices = {("system", "reg"): 0, ("system", "flex"): 0}
    da, rt = stages(inputs, SERVED | {"reserves": held, "reserve_prices": prices})
    return settle_day(inputs, da, rt)


@pytest.mark.parametrize("minutes", [15, 5])
def test_mileage_is_measured_or_follows_the_award(minutes):
    tables = regulated(3, minutes)
    assert paid(tables, "mileage:reg") == {"G": 12 * 0.5, "H": 8 * 3 * 0.5}
    assert paid(tables, "mileage_cost:reg") == {"L": -13.5, "M": -4.5}
    assert paid(tables, "mileage:flex") == {}


def test_missing_mileage_is_not_read_as_none():
    with pytest.raises(InputError, match="'H' held 'reg', but has no rows"):
        regulated(None)


def test_contracts_for_differences():
    def contract(name, seller, buyer, location, mw, price, **more):
        return dict(contract=name, seller=seller, buyer=buyer, location=location, mw=mw, price=price, **more)

    contracts = [
        contract("base", "G", "L", "hub", 10, 25),
        contract("base", "G", "L", "hub", 0, 25, interval_start=at(3)),
        contract("peak", "T", "M", "west", 8, 30, interval_start=at(0), market="real-time"),
    ]
    rt = {"lmp": [20, 60, 20, 20], "hub_prices": {("hub", "west"): 2}}
    tables = settle(town(bilaterals=contracts), SERVED | {"hub_prices": {("hub", "west"): 0}}, rt)
    assert paid(tables, "bilateral") == {"G": 23 * 50, "L": -23 * 50, "T": -16, "M": 16}


def test_fixed_services_are_shared_by_the_days_load():
    services = [
        {"contract": "a", "participant": "G", "service": "black_start", "daily_payment": 100.01},
        {"contract": "b", "participant": "H", "service": "capacity", "mw": 40, "price": 2.5},
        {"contract": "c", "participant": "G", "service": "capacity", "mw": 120, "price": 2.5},
    ]
    tables = settle(town(fixed_services=services), SERVED)
    assert paid(tables, "black_start_cost") == {"L": -75.01, "M": -25}
    assert paid(tables, "capacity") == {"G": 300, "H": 100}
    assert paid(tables, "capacity_cost") == {"L": -300, "M": -100}


@pytest.mark.parametrize(
    ("payers", "part"), [({}, {"L": 0.75, "M": 0.25}), ({"M": 3, "T": 2}, {"M": 0.6, "T": 0.4})]
)
def test_demand_response_keeps_its_contract_and_its_payers_get_its_value(payers, part):
    inputs = town(
        *units("D", demand_response=1),
        fixed_services=[
            {"contract": "c", "participant": "D", "service": "demand_response", "resource": "D"}
            | {"daily_payment": 1000}
        ],
        demand_response_payers=[{"generator": "D", "participant": p, "weight": w} for p, w in payers.items()],
    )
    held = {"reserves": {("D", "non_spin", "system"): [20]}, "reserve_prices": {("system", "non_spin"): 10}}
    rt = {
        "mw": SERVED["mw"] | {"G": [80] + [100] * 95, "D": [20]},
        "lmp": 100,
        "reserves": {("D", "non_spin", "system"): [0, 20, 20, 20]},
        "commitment": {"D": "r"},
        "energy_cost": {"D": [9000]},
    }
    tables = settle(inputs, SERVED | held, rt)
    value = 200 - 50 + 500
    assert paid(tables, "demand_response_rebate") == {name: value * own for name, own in part.items()}
    assert paid(tables, "demand_response_cost") == {name: -1000 * own for name, own in part.items()}
    assert sum(tables["statements"].query("participant == 'D'")["amount"]) == 1000


@pytest.mark.parametrize(("setting", "expected"), [(False, {}), (True, {"G": 50, "H": 70})])
def test_lost_opportunity_and_make_whole_stay_within_the_uplift(setting, expected):
    inputs = town(*units("D", demand_response=1), settings={"settlement": {"lost_opportunity": setting}})
    hour = {"mw": {"G": [100], "L": [-100]}, "lmp": 20}
    da, rt = stages(inputs, hour | {"commitment": {"G": "d"}, "energy_cost": {"G": [2100]}})
    # G's 100 of make-whole is 40 more than the table's.
    figures = {"uplift": [150, 70, 9], "make_whole": [60, 0, 0], "lost_opportunity": [90, 70, 9]}
    da["uplift"] = schema("uplift").frame({"resource": list("GHD"), "profit": 0, "best_profit": 0} | figures)
    tables = settle_day(inputs, da, rt)
    assert paid(tables, "lost_opportunity") == expected
    assert sum(paid(tables, "lost_opportunity_uplift").values()) == -sum(expected.values())


def test_those_with_no_make_whole_get_all_their_uplift_as_lost_opportunity():
    # Each forgoes $50. The store also paid $200 for tomorrow's energy, and the bid cleared above its price.
    store = {"storage": "S", "discharge_mw": 10, "charge_mw": 10, "max_mwh": 10}
    inputs = market(
        generators=units("G"),
        loads=loads("L"),
        storage=[store],
        settings={"settlement": {"lost_opportunity": True}},
    )
    da, rt = stages(inputs, {"mw": {"G": [100], "L": [-90], "S": [-10]}, "lmp": 20})
    figures = {"profit": [-200, -30], "best_profit": [-150, 20], "make_whole": [50, 30]}
    figures |= {"uplift": 50, "lost_opportunity": [0, 20]}
    da["uplift"] = schema("uplift").frame({"resource": ["S", "L"]} | figures)
    assert paid(settle_day(inputs, da, rt), "lost_opportunity") == {"S": 50, "L": 50}


def made_whole(letter, offers, mw, cost, price):
    """G must make 20 MW, and offered 100 MW at $30. Its start costs $3,000, and it runs for two hours."""
    changed = [{"resource": "G", "interval_start": at(h), "mw": 100, "price": p} for h, p in offers.items()]
    inputs = market(
        generators=units("G", max_mw=100, min_mw=20, price=30), loads=loads("L"), rt_offers=changed
    )
    rt = {
        "mw": {"G": quarters(*mw), "L": -quarters(*mw)},
        "commitment": {"G": letter * 8},
        "energy_cost": {"G": quarters(*cost) / 4},
        "startup_cost": {"G": [3000]},
    }
    tables = settle(inputs, {"lmp": price, "commitment": {"G": "uu" if letter == "u" else ""}}, rt)
    return paid(tables, "ruc_make_whole" if letter == "u" else "rt_make_whole")["G"]


@pytest.mark.parametrize(
    ("letter", "offers", "mw", "cost", "price", "expected"),
    [
        ("u", {}, [20, 20], [600, 600], 25, 3200),
        ("u", {0: 500, 1: 500}, [20, 20], [10000, 10000], 25, 3200),  # a higher offer is not paid
        ("u", {1: 26}, [20, 20], [600, 520], 25, 3120),  # a lower one is
        ("u", {}, [100, 100], [3000, 3000], 40, 1000),
        ("u", {0: 60, 1: 60}, [20, 20], [1200, 1200], 40, 1000),  # nor is the profit that it priced away
        ("u", {0: 0}, [100, 60], [0, 1800], 25, 600),  # nor the way down from a low one
        ("r", {0: 50, 1: 50}, [20, 20], [1000, 1000], 25, 4000),  # real time committed it on this offer
        ("r", {0: 50, 1: 500}, [20, 20], [1000, 10000], 25, 4000),
        ("r", {1: 500}, [20, 20], [600, 10000], 25, 3200),
    ],
)
def test_a_changed_offer_does_not_raise_make_whole(letter, offers, mw, cost, price, expected):
    assert made_whole(letter, offers, mw, cost, price) == expected


TRADE = "contract,seller,buyer,location,mw,price,interval_start\n"
SERVICE = "contract,participant,service,resource,daily_payment,mw,price\n"
REGULATION = {
    "reserve_products": "product,direction,response_min,shortage_price\nreg,up,5,100\n",
    "mileage_rates": "product,price\nreg,1\n",
}


@pytest.mark.parametrize(
    ("table", "text", "column", "words"),
    [
        ("bilaterals", TRADE + "c,Acme,Acme,7,1,1,", "buyer", "seller too"),
        ("bilaterals", TRADE + "c,operator:x,Town,7,1,1,", "seller", "operator's accounts"),
        ("bilaterals", TRADE + "c,Acme,Town,easst,1,1,", "location", "did you mean 'east'"),
        ("bilaterals", TRADE + "c,Acme,Town,7,1,1,2026-06-11T00:30", "interval_start", "start of an hour"),
        ("bilaterals", TRADE + "c,Acme,Town,7,1,1,\nc,Acme,Town,7,2,1,", "contract", "standing row"),
        ("fixed_services", SERVICE + "c,Acme,capacity,,5,1,1", "price", "cannot go with"),
        ("fixed_services", SERVICE + "c,Acme,capacity,,,1,", "daily_payment", "is empty"),
        ("fixed_services", SERVICE + "c,Acme,capacity,,,,1", "mw", "is empty"),
        ("fixed_services", SERVICE + "c,Acme,capacity,,lots,,", "daily_payment", "lots"),
        ("fixed_services", SERVICE + "c,Acme,demand_response,,5,,", "resource", "is empty"),
        ("fixed_services", SERVICE + "c,Acme,demand_response,coal,5,,", "resource", "demand_response = 1"),
        ("demand_response_payers", "generator,participant\ncoal,Town", "generator", "demand_response = 1"),
        ("mileage", "interval_start,resource,product,mw\n2026-06-11T00:00,coal,reg,1", "resource", "offer"),
    ],
)
def test_a_faulty_contract_is_refused(tmp_path, table, text, column, words):
    (fault,) = cases.faults(tmp_path, **REGULATION, **{table: text + "\n"})
    assert (fault.source, fault.row, fault.column) == (f"{table}.csv", text.count("\n") + 1, column)
    assert words in fault.cause
