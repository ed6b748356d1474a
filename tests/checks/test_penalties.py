"""The gates on penalties that follow the offers, and on the cap on reserve prices."""

import pytest

from tests.checks.paper import judge, unit
from tests.support import market

SHORT = market(
    generators=[unit(max_mw=110, price=20)],
    forecast={"L": 100},
    reserve_products=[
        {
            "product": "fast",
            "direction": "up",
            "response_min": 10,
            "requirement_mw": 50,
            "shortage_price": 20_000,
        }
    ],
    reserve_offers=[{"product": "fast", "resource": "A"}],
)


@pytest.mark.parametrize(
    ("price", "says"), [(20_000, "above 8980 load would be shed"), (8000, "at least 20000")]
)
def test_a_short_requirement_is_priced_at_the_cap_and_nowhere_else(price, says):
    held = {"dispatch": {"A": 100, "L": -100}, "reserves": {"A fast": 10}}
    right, wrong = ({"reserve_prices": {"system fast": each}} for each in (8980, price))
    judge("reserve_prices", SHORT, right, wrong, says, **held)


def test_surplus_is_charged_beyond_the_lowest_offer():
    inputs = market(generators=[unit(price=-1500)], forecast={"L": 50})
    right, wrong = (
        {"violations": {"surplus hub": {"mw": 5, "penalty_price": each}}} for each in (1650, 1000)
    )
    judge("penalties", inputs, right, wrong, "the penalty is 1650")
