from decimal import ROUND_HALF_UP, Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

from marketcore.settlement.money import cents, exact, shares


def whole(values):
    return np.array(values, dtype=object)


@pytest.mark.parametrize(
    ("mw", "price", "hours", "expected"),
    [
        (1, 1.005, 1, 101),  # 1.005 * 100 is 100.4999... in floats
        (-1, 1.005, 1, -101),
        (1, 1.0049, 1, 100),
        (0.1, 0.2, Fraction(1, 4), 1),
        (100, 20, Fraction(1, 12), 16667),
        (150000.000001, 9000, 1, 135_000_000_001),  # beyond 64 bits on the way
    ],
)
def test_a_line_rounds_half_away_from_zero(mw, price, hours, expected):
    assert cents(exact([mw]) * exact([price]), Fraction(hours)).tolist() == [expected]


def test_lines_equal_decimal_arithmetic():
    rng = np.random.default_rng(1)
    mw = [f"{x:.{rng.integers(7)}f}" for x in rng.uniform(-5000, 5000, 5000)]
    price = [f"{x:.{rng.integers(5)}f}" for x in rng.uniform(-1000, 9000, 5000)]
    with localcontext(prec=50, rounding=ROUND_HALF_UP):
        expected = [(Decimal(a) * Decimal(b) * 25).quantize(1) for a, b in zip(mw, price, strict=True)]
    assert cents(exact(mw) * exact(price), Fraction(1, 4)).tolist() == expected


def test_spare_cents_go_to_the_largest_remainders_then_to_the_larger_weights():
    split = shares(whole([100, -100, 10]), whole([[1, 1, 0], [1, 1, 1], [1, 1, 2]]))
    assert split.T.tolist() == [[33, 33, 34], [-33, -33, -34], [0, 3, 7]]


def test_shares_add_up_and_each_is_within_a_cent():
    rng = np.random.default_rng(2)
    weights = (rng.integers(1, 10**13, (9, 300)) * (rng.random((9, 300)) < 0.7)).astype(object)
    weights[0] += 1
    totals = rng.integers(-(10**11), 10**11, 300).astype(object)
    split = shares(totals, weights)
    assert (split.sum(axis=0) == totals).all()
    assert (abs(split * weights.sum(axis=0) - weights * totals) < weights.sum(axis=0)).all()


def test_the_order_of_rows_moves_no_rows_sum_by_more_than_a_cent():
    rng = np.random.default_rng(0)
    totals, weights = whole(rng.integers(-50, 200, 96)), whole(rng.integers(1, 4, (3, 96))[[0, 0, 0, 1, 2]])
    sums = shares(totals, weights).sum(axis=1)
    backwards = shares(totals, weights[::-1]).sum(axis=1)[::-1]
    assert max(sums[:3]) - min(sums[:3]) <= 1
    assert sorted(sums[:3]) == sorted(backwards[:3])
    assert list(sums[3:]) == list(backwards[3:])
