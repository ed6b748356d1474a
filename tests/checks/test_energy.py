import pytest

from tests.checks.paper import judge, state, unit
from tests.support import market

STORE = {"storage": "A", "discharge_mw": 9, "charge_mw": 10, "max_mwh": 20, "min_mwh": 2, "final_mwh": 8}
STORE |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.9}


def path(mw, energy_mwh):
    return {"dispatch": {"A": {"mw": mw, "energy_mwh": energy_mwh}}}


@pytest.mark.parametrize(
    ("wrong", "says"),
    [
        (path([-10, 9, 0], [20, 10]), "leaves is 18"),
        (path(0, 9), "leaves is 10"),  # energy burnt by charging and discharging at once
        (path([-11, 0], 18.8), "charges 11"),
        (path([-10, 9.9, 0], [18, 7]), "discharges 9.9"),
        (path([-10, -10, 0], [18, 26]), "maximum of 20"),
        (path([9, -10, 0], [0, 8]), "minimum of 2"),
        (path([2.7, 0], 7), "target of 8"),
    ],
)
def test_storage(wrong, says):
    right = path([-10, 9, 0], [18, 8])
    judge("storage", market(storage=[STORE]), right, wrong, says, initial_state=state(None, energy_mwh=10))


def test_a_full_reservoir_spills():
    inputs = market(generators=[unit(reservoir_mwh=50)], inflow={"A": 10})
    right, wrong = path([0, 30, 10], [50, 30]), path([0, 30, 10], [55, 35])
    judge("reservoirs", inputs, right, wrong, "leave is 50", initial_state=state(5, energy_mwh=45))


def test_a_budget_is_full_at_each_midnight():
    inputs, mw = market(look_ahead_h=1, generators=[unit(daily_budget_mwh=50)]), [30] + [0] * 23 + [10]
    right, wrong = path(mw, [20] * 24 + [40]), path(mw, [20] * 24 + [10])
    judge("reservoirs", inputs, right, wrong, "(advisory 1)", initial_state=state(5, energy_mwh=0))


def test_output_beyond_the_energy_is_a_fault():
    inputs = market(generators=[unit(reservoir_mwh=50)])
    common = {"stage": "real-time", "initial_state": state(5, energy_mwh=5)}
    judge("energy_exists", inputs, path([20, 0], 0), path([30, 0], 0), "takes 2.5 MWh", **common)
