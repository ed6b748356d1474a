"""The curves, against a normal table and numerical integration."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.integrate import quad

from marketcore.domain.ordc import Curve, Scarcity

CURVE = Curve(height=1000, minimum_mw=100, mean_mw=60, sigma_mw=60)


@pytest.mark.parametrize(("reserve_mw", "price"), [(100, 841.345), (160, 500), (220, 158.655), (340, 1.3499)])
def test_the_price_is_the_normal_tail(reserve_mw, price):
    assert CURVE.tail_price(reserve_mw) == approx(price, rel=1e-5)
    assert CURVE.reserve_at(np.array(price)) == approx(reserve_mw, abs=1e-3)


@pytest.mark.parametrize("reserve_mw", [100, 160, 250, 500])
def test_the_area_is_the_integral_of_the_price(reserve_mw):
    assert CURVE.tail_area(reserve_mw) == approx(quad(CURVE.tail_price, reserve_mw, 1500)[0])


def test_the_margin_and_the_ruc_amount_move_the_total_curve_alone():
    scarcity = Scarcity(8000, minimum_mw=100, mean_mw=20, sigma_mw=60, margin_mw=30, ruc_shift_mw=45)
    assert scarcity.total_curve == Curve(4000, 100, 95, 60)
    assert scarcity.online_curve == Curve(4000, 100, 10, approx(42.42641))
