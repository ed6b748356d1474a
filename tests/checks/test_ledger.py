from decimal import Decimal

import pytest

from tests.checks.paper import hour, judge
from tests.support import market


def entry(participant, amount, mwh=None):
    return {
        "interval_start": hour(0),
        "participant": participant,
        "charge": "da_energy",
        "amount": Decimal(amount),
        "mwh": mwh,
    }


# Too large for a float to hold the cents.
LEDGER = [entry("a", "900000000000000.01", 2), entry("a", "0.02", 3), entry("b", "-900000000000000.03")]
A, B = entry("a", "900000000000000.03", 5), LEDGER[2]


@pytest.mark.parametrize(
    ("check", "wrong", "says"),
    [
        ("ledger_sum", {"ledger": [*LEDGER, entry("b", "0.01")]}, "sum to 0.01"),
        ("statements", {"statements": [entry("a", "900000000000000.04", 5), B]}, "off by 0.01"),
        ("statements", {"statements": [A | {"mwh": 4}, B]}, "column mwh"),
        ("statements", {"statements": [A]}, "row b da_energy: is missing"),
        ("statements", {"statements": [A, B, entry("c", "0")]}, "no lines"),
    ],
)
def test_cents_are_exact(check, wrong, says):
    judge(check, market(), {"ledger": LEDGER, "statements": [A, B]}, wrong, says, stage="settlement")
