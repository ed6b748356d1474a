"""Scarcity prices on paper: v / 2 = 4,475, X = 100 and sigma = 60, with tails from a normal table."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import ORDC, day_ahead, first_hours, real_time, reliability, unit
from tests.support import column, market

# 4,475 * (1 - Phi(z)), by z. At Rs = 160 the online curve has z = sqrt(2).
AT = {0: 2237.5, 0.5: 1380.71, 1: 709.98, 2: 101.81}
ONLINE = 351.96
OFF = {"min_mw": 10, "initial_status_h": -24}


def near(price):
    return approx(price, rel=0.002, abs=0.02)


def prices(tables, interval=0):
    """Non-spin, spin and energy."""
    reserves = [column(tables["reserve_prices"], name, "price")[interval] for name in ("non_spin", "spin")]
    return [*reserves, column(tables["prices"], "hub", "lmp")[interval]]


def scarce(load_mw, *others, ordc=None, **given):
    units = [unit("A", 500, 20), *others]
    return market(
        generators=units, forecast={"town": load_mw}, settings={"ordc": ORDC | (ordc or {})}, **given
    )


@pytest.mark.parametrize(
    ("load_mw", "ordc", "non_spin", "online"),
    [
        (0, {}, 0, 0),
        (280, {}, AT[2], 10.47),
        (340, {}, AT[1], ONLINE),
        (450, {}, 4475, 4475),  # below X
        (340, {"margin_sigmas": 1}, AT[0], ONLINE),  # the margin moves the non-spin curve alone
        (450, {"margin_sigmas": 1}, 4475, 4475),  # and not X
        (340, {"mean_mw": 60}, AT[0], 1072.88),  # online: z = 30 / (60 / sqrt(2))
        (340, {"marginal_cost": None}, 712.36, 353.14),  # the highest offer makes v / 2 = 4,490
    ],
)
def test_energy_costs_its_offer_and_the_reserve_that_it_takes(load_mw, ordc, non_spin, online):
    spin = non_spin + online
    assert prices(day_ahead(scarce(load_mw, ordc=ordc))) == near([non_spin, spin, 20 + spin])


@pytest.mark.parametrize(
    ("fields", "non_spin"),
    [({"start_time_h": 0.5}, AT[2]), ({"start_time_h": 0.75}, AT[1]), ({"min_down_h": 25}, AT[1])],
)
def test_an_offline_unit_is_non_spin_if_it_can_start_in_half_an_hour(fields, non_spin):
    tables = day_ahead(scarce(340, unit("B", 60, 30, no_load_cost=1e6, **OFF, **fields)))
    assert prices(tables) == near([non_spin, non_spin + ONLINE, 20 + non_spin + ONLINE])


def test_spin_that_a_ramp_limits_does_not_raise_the_energy_price():
    units = [unit("A", 500, 20, ramp_mw_per_min=160 / 30)]
    tables = day_ahead(market(generators=units, forecast={"town": 100}, settings={"ordc": ORDC}))
    assert prices(tables) == near([AT[1], AT[1] + ONLINE, 20])


def test_the_curve_commits_a_unit_that_is_worth_its_cost():
    # From 160 to 220 MW the areas are 4,475 * (60 * 0.07482 + 42.43 * 0.03484) = 26,706 an hour.
    # Minimum output costs 100 more than A's.
    for no_load_cost, online in ((26_300, 1), (26_900, 0)):
        slow = unit("B", 60, 30, no_load_cost=no_load_cost, start_time_h=4, **OFF)
        assert column(first_hours(scarce(340, slow), 1)["commitment"], "B", "online") == approx([online])


def test_a_fixed_product_counts_as_spin_and_earns_its_price():
    reg = {"product": "reg", "direction": "up", "response_min": 5, "requirement_mw": 20}
    tables = day_ahead(
        scarce(
            340,
            reserve_products=[reg | {"shortage_price": 300}],
            reserve_offers=[{"product": "reg", "resource": "A", "price": 7}],
        )
    )
    assert tables["reserves"].groupby("product")["mw"].mean().to_dict() == approx({"reg": 20, "spin": 140})
    assert prices(tables)[1] == near(AT[1] + ONLINE)
    assert column(tables["reserve_prices"], "reg", "price")[0] == approx(prices(tables)[1] + 7)


# B's 60 MW are worth 26,706 an hour at the 340 MW bid in, and over 100,000 at 390 MW or more.
SLOW = unit("B", 60, 30, no_load_cost=50_000, start_time_h=4, **OFF)


@pytest.mark.parametrize(
    ("forecast_mw", "shift", "added_mw", "ruc_mw", "non_spin"),
    [
        (300, True, 0, 0, AT[1]),
        (390, True, 60, 60, AT[1]),  # the shift undoes the added capacity
        (390, False, 60, 60, AT[2]),  # the price reversal
        (430, True, 60, 90, AT[0.5]),  # z = (220 - 100 - 90) / 60
    ],
)
def test_the_ruc_amount_shifts_the_binding_price(forecast_mw, shift, added_mw, ruc_mw, non_spin):
    inputs = scarce(forecast_mw, SLOW, scheduled={"town": 340}, ordc={"ruc_shift": shift})
    first = day_ahead(inputs)
    second = reliability(inputs, first)
    assert prices(first)[0] == near(AT[1])
    assert second["ruc"][["added_mw", "ruc_mw"]].drop_duplicates().to_numpy().tolist() == [[added_mw, ruc_mw]]
    assert prices(second) == near([non_spin, non_spin + ONLINE, 20 + non_spin + ONLINE])
    assert column(second["dispatch"], "B") == approx(0)
    assert column(second["reserves"], "B").sum() == approx(24 * added_mw)
    assert column(second["plan"], "B") == approx(10 if added_mw else 0)


def test_real_time_has_the_margin_but_no_ruc_shift():
    # With the margin, B is worth 4,475 * (60 * 0.31562 + 42.43 * 0.03484) = 91,400 at the load bid in.
    slow = SLOW | {"no_load_cost": 120_000}
    tables = real_time(scarce(400, slow, scheduled={"town": 340}, ordc={"margin_sigmas": 1}))
    assert column(tables["dispatch"], "B") == approx(10)
    assert prices(tables, 50) == near([AT[0], AT[0] + ONLINE, 20 + AT[0] + ONLINE])


def test_net_load_counts_renewables_and_bids_but_no_virtual_trade():
    inputs = market(
        generators=[unit("A", 500, 20), unit("wind", 100, 0)],
        virtuals=[{"virtual": "V"}],
        offers=[{"resource": "V", "mw": 70, "price": 5}],
        bids=[{"resource": "town", "mw": 15, "price": 99}],
        forecast={"town": 300, "wind": 40},
        scheduled={"town": 280, "wind": 50},
    )
    tables = reliability(inputs)
    columns = ["forecast_net_load_mw", "cleared_net_load_mw", "ruc_mw"]
    assert tables["ruc"][columns].drop_duplicates().to_numpy().tolist() == [[275, 245, 30]]
    assert column(tables["plan"], "A") == approx(275)
    assert column(tables["dispatch"], "A") == approx(175)


@pytest.mark.parametrize(("wind_mw", "shed_mw"), [(75, [17.5, 7.5]), (20, [56, 24])])
def test_the_plan_sheds_cleared_bids_like_fixed_load(wind_mw, shed_mw):
    # The bid clears on the 120 MW that wind offers, which makes the loads 70 and 30 MW.
    inputs = market(
        generators=[unit("wind", 120, 0)],
        bids=[{"resource": "mill", "mw": 60, "price": 99}],
        forecast={"mill": 10, "town": 30, "wind": wind_mw},
        scheduled={"wind": 120},
    )
    plan = reliability(inputs)["plan"]
    assert [column(plan, name, "shed_mw")[0] for name in ("mill", "town")] == approx(shed_mw)
