import pytest

from tests.checks.paper import hour, judge, state
from tests.support import market

INPUTS = market(
    generators=[{"generator": "A", "max_mw": 100, "no_load_cost": 8, "startup_cost": 70, "shutdown_cost": 3}],
    offers=[{"resource": "A", "mw": 50, "price": 10}, {"resource": "A", "mw": 50, "price": 20}],
    startup_costs=[{"generator": "A", "offline_h": 4, "cost": 200}],
    reserve_products=[{"product": "reg", "direction": "up", "response_min": 5, "shortage_price": 99}],
    reserve_offers=[{"product": "reg", "resource": "A", "price": 2}],
    forecast={"L": 50},
    bids=[{"resource": "L", "mw": 5, "price": 25}, {"resource": "L", "mw": 5, "price": 40}],
)
DAY = {
    "dispatch": {"A": [75, 0, 20, 0], "L": {"bid_mw": [5, 0]}},
    "reserves": {"A reg": [6, 0]},
    "initial_state": state(-4),
}
COSTS = {
    "energy_cost": [1000, 0, 200, 0],
    "no_load_cost": [8, 0, 8, 0],
    "startup_cost": [200, 0, 70, 0],
    "shutdown_cost": [0, 3, 0, 3, 0],
    "reserve_cost": [12, 0],
}


@pytest.mark.parametrize("column", COSTS)
def test_each_cost_is_worked_out_again(column):
    wrong = COSTS | {column: [COSTS[column][0] + 0.02, *COSTS[column][1:]]}
    judge("costs", INPUTS, {"costs": {"A": COSTS}}, {"costs": {"A": wrong}}, f"column {column}", **DAY)


def test_a_quarter_hour_costs_a_quarter_but_a_start_costs_the_same():
    hourly = COSTS | {"energy_cost": [250, 0, 50, 0], "no_load_cost": [2, 0, 2, 0], "reserve_cost": [3, 0]}
    judge(
        "costs", INPUTS, {"costs": {"A": hourly}}, {"costs": {"A": COSTS}}, "is 250", stage="real-time", **DAY
    )


# A earns 95 MWh at $12 and 6 MW of reg at $4, which is 1,164, against costs of 1,504. L gains 5 * (40 - 12).
A = {
    "resource": "A",
    "profit": -340,
    "best_profit": 60,
    "uplift": 400,
    "make_whole": 340,
    "lost_opportunity": 60,
}
L = {"resource": "L", "profit": 140, "best_profit": 140}


@pytest.mark.parametrize(
    ("wrong", "says"),
    [
        ([A | {"best_profit": 61}, L], "column uplift"),
        ([A | {"make_whole": 400, "lost_opportunity": 0}, L], "column make_whole"),
        ([A | {"lost_opportunity": 0}, L], "column lost_opportunity"),
        ([A, L | {"profit": 65, "best_profit": 65}], "cost is 140"),
    ],
)
def test_uplift(wrong, says):
    common = {"prices": {"hub": 12}, "reserve_prices": {"system reg": 4}, "costs": {"A": COSTS}} | DAY
    judge("uplift", INPUTS, {"uplift": [A, L]}, {"uplift": wrong}, says, **common)


SOLVE = {
    "interval_start": hour(0),
    "solve": "clearing",
    "status": "time_limit",
    "objective": -200,
    "bound": -220,
    "gap": 0.1,
}


@pytest.mark.parametrize(
    ("wrong", "says"),
    [
        ([SOLVE | {"status": "optimal"}], "optimal at a gap of 0.1"),
        ([SOLVE | {"gap": 0}], "give 0.1"),
        ([SOLVE | {"gap_base": 50}], "give 0.4"),
        ([SOLVE | {"bound": -190, "gap": 0}], "above the objective"),
        ([SOLVE, SOLVE | {"solve": "plan"}], "no solve of this stage"),
        ([], "is missing"),
    ],
)
def test_solves(wrong, says):
    judge("solves", INPUTS, {"solves": [SOLVE]}, {"solves": wrong}, says)
