"""Fixed reserve products. A has 100 MW at $10, and B 100 MW at $30."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import day_ahead, line, unit
from tests.support import column, market


def product(name, response_min, requirement_mw, shortage_price=300, **more):
    fields = {"response_min": response_min, "requirement_mw": requirement_mw}
    return {"product": name, "direction": "up", "shortage_price": shortage_price} | fields | more


def offer(name, resource, price=0, **more):
    return {"product": name, "resource": resource, "price": price} | more


def clear(load_mw, products, offers, a=None, b=None, **given):
    units = [unit("A", 100, 10, **a or {}), unit("B", 100, 30, **b or {})]
    given |= {"reserve_products": products, "reserve_offers": offers}
    return day_ahead(market(generators=units, forecast={"town": load_mw}, **given))


def first_hour(tables, table, key, value):
    rows = tables[table]
    rows = rows[(rows["interval_start"] == tables["prices"]["interval_start"].min()) & (rows[value] > 0)]
    return {" ".join(row[key]): row[value] for _, row in rows.iterrows()}


def awards(tables):
    return first_hour(tables, "reserves", ["resource", "product"], "mw")


def prices(tables):
    return first_hour(tables, "reserve_prices", ["product"], "price")


@pytest.mark.parametrize(
    ("direction", "holder", "load_mw", "a_mw", "lmp"), [("up", "A", 120, 80, 30), ("down", "B", 90, 70, 10)]
)
def test_the_price_is_the_offer_plus_the_energy_margin_forgone(direction, holder, load_mw, a_mw, lmp):
    tables = clear(load_mw, [product("reg", 5, 20, direction=direction)], [offer("reg", holder, 2)])
    assert column(tables["dispatch"], "A") == approx(a_mw)
    assert column(tables["prices"], "hub", "lmp") == approx(lmp)
    assert awards(tables) == approx({f"{holder} reg": 20})
    assert prices(tables) == approx({"reg": 22})


@pytest.mark.parametrize(
    ("reg", "sync", "held", "paid", "short"),
    [
        ({}, {"price": 2}, {"A reg": 10, "B sync": 20}, {"reg": 5, "sync": 2}, {}),
        ({}, {"price": 8}, {"A reg": 30}, {"reg": 5, "sync": 5}, {}),
        ({"max_mw": 4}, {"price": 2}, {"A reg": 4, "B sync": 26}, {"reg": 302, "sync": 2}, {"reg": 6}),
        (
            {"max_mw": 4},
            {"max_mw": 6},
            {"A reg": 4, "B sync": 6},
            {"reg": 400, "sync": 100},
            {"reg": 6, "sync": 20},
        ),
    ],
)
def test_a_faster_product_counts_towards_a_slower_one(reg, sync, held, paid, short):
    products = [product("reg", 5, 10), product("sync", 10, 30, shortage_price=100)]
    tables = clear(50, products, [offer("reg", "A", 5) | reg, offer("sync", "B") | sync])
    assert awards(tables) == approx(held)
    assert prices(tables) == approx(paid)
    assert first_hour(tables, "violations", ["name"], "mw") == approx(short)


def test_awards_share_a_units_ramp():
    # A ramps 10 MW in 5 minutes and 20 in 10. Each MW of its reg saves $7 and displaces $3 of saving on sync.
    offers = [offer("reg", "A", 2), offer("sync", "A", 1), offer("reg", "B", 9), offer("sync", "B", 4)]
    tables = clear(50, [product("reg", 5, 15), product("sync", 10, 40)], offers, a={"ramp_mw_per_min": 2})
    assert awards(tables) == approx({"A reg": 10, "A sync": 10, "B reg": 5, "B sync": 15})
    assert prices(tables) == approx({"reg": 9, "sync": 4})


def test_a_zones_requirement_is_met_and_priced_inside_it():
    tables = clear(
        50,
        [product("local", 10, 10, zone="south"), product("sync", 15, 30)],
        [offer("local", "B", 6), offer("sync", "A", 1)],
        a={"bus": "n"},
        b={"bus": "s"},
        buses=[{"bus": "n", "zone": "north"}, {"bus": "s", "zone": "south"}],
        branches=[line("ns", "ns")],
        loads=[{"load": "town", "bus": "s"}],
    )
    assert awards(tables) == approx({"B local": 10, "A sync": 20})
    paid = tables["reserves"].merge(tables["reserve_prices"], on=["interval_start", "zone", "product"])
    assert paid.groupby("resource")["price"].mean().to_dict() == approx({"A": 1, "B": 6})


def test_a_store_holds_what_it_can_sustain():
    # 5 MWh at 80% give 8 MW for half an hour.
    store = {"storage": "S", "discharge_mw": 50, "charge_mw": 50, "max_mwh": 5, "initial_mwh": 5}
    offers = [offer("reg", "S"), offer("reg", "B", 9)]
    tables = clear(50, [product("reg", 5, 20)], offers, storage=[store | {"discharge_efficiency": 0.8}])
    assert awards(tables) == approx({"S reg": 8, "B reg": 12})


def test_no_product_is_awarded_beyond_need():
    tables = clear(50, [product("reg", 5, 20)], [offer("reg", "A")])
    assert (awards(tables), prices(tables)) == ({"A reg": approx(20)}, {})
