import pytest

from tests.checks.paper import judge, unit
from tests.support import market

ORDC = {"ordc": {"voll": 2010, "minimum_mw": 20, "sigma_mw": 10, "margin_sigmas": 1}}
CURVE = {"spin_mw": 30, "total_mw": 40, "minimum_mw": 20, "sigma_mw": 10, "margin_mw": 10, "net_voll": 2000}


@pytest.mark.parametrize("column", [*CURVE, "mean_mw", "ruc_shift_mw"])
def test_the_curve_is_that_of_the_inputs(column):
    common = {"reserves": {"A spin": 30, "A non_spin": 10}}
    right, wrong = {"scarcity": {"": CURVE}}, {"scarcity": {"": CURVE | {column: 77}}}
    judge(
        "ordc_curve", market(settings=ORDC, generators=[unit()]), right, wrong, f"column {column}", **common
    )


def test_seasonal_errors_the_cap_on_marginal_cost_and_the_ruc_shift():
    errors = [
        {"hour": 1, "season": "summer", "mean_mw": 3, "sigma_mw": 8},
        {"season": "winter", "mean_mw": 9, "sigma_mw": 9},
    ]
    inputs = market(settings=ORDC, generators=[unit(price=500)], ordc_errors=errors)
    curve = {
        "minimum_mw": 20,
        "mean_mw": [0, 3, 0],
        "sigma_mw": [10, 8, 10],
        "margin_mw": [10, 8, 10],
        "net_voll": 1809,
    }
    right, wrong = {"scarcity": {"": curve | {"ruc_shift_mw": 6}}}, {"scarcity": {"": curve}}
    judge("ordc_curve", inputs, right, wrong, "ruc_shift_mw", stage="reliability", ruc={"": {"ruc_mw": 6}})


# From tables: 1 - Phi(1) = 0.158655, 1 - Phi(sqrt 2) = 0.078650.
@pytest.mark.parametrize(
    ("curve", "right", "wrong"),
    [
        ({}, (237.3, 158.66), (240, 158.66)),
        ({}, (239.6, 160.2), (237.3, 160.3)),
        ({"ruc_shift_mw": 10}, (578.65, 500), (237.3, 158.66)),
        ({"spin_mw": 19, "total_mw": 19}, (2000, 1000), (1500, 1000)),
        ({"spin_mw": 20}, (900, 158.66), (640, 158.66)),  # in the jump at X, from 658.66 to 1158.66
        ({"spin_mw": 20}, (1158, 158.66), (1180, 158.66)),
        ({"spin_mw": 500, "total_mw": 500}, (0.05, 0), (0.06, 0)),
    ],
)
def test_prices_follow_the_formula(curve, right, wrong):
    right, wrong = ({"reserve_prices": {"system spin": a, "system non_spin": b}} for a, b in (right, wrong))
    judge("ordc_prices", market(settings=ORDC), right, wrong, "formula", scarcity={"": CURVE | curve})
