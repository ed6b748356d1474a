"""Uplift at the published prices. A has 100 MW at $20, and sets the price."""

import pytest
from pytest import approx  # noqa: PT013

from tests.stages.support import day_ahead, reliability, unit
from tests.support import column, market

FIGURES = ["profit", "best_profit", "uplift", "make_whole", "lost_opportunity"]
LOSS = 100 + 50 * (70 - 20)  # an hour of DEAR at its minimum
DEAR = unit("B", 100, 70, min_mw=50, no_load_cost=100)


def figures(tables, name):
    return tables["uplift"].set_index("resource").loc[name, FIGURES].tolist()


@pytest.mark.parametrize(
    ("other", "load_mw", "expected"),
    [
        (DEAR | {"startup_cost": 700, "initial_mw": 0}, [120, 120, 60], [-5900, 0, 5900, 5900, 0]),
        # It owes two hours online, whatever the price.
        (
            DEAR | {"min_up_h": 3, "initial_status_h": 1, "initial_mw": 50},
            [120] * 5 + [60],
            [-5 * LOSS, -2 * LOSS, 3 * LOSS, 3 * LOSS, 0],
        ),
        # It is too large for the load, and would earn $10 on 100 MW.
        (unit("B", 100, 10, min_mw=80, initial_mw=0), 50, [0, 24_000, 24_000, 0, 24_000]),
        # Likewise, but for 3 hours of rest that it owes, and its start.
        (
            unit("B", 100, 10, min_mw=80, startup_cost=400, min_down_h=4, initial_status_h=-1),
            50,
            [0, 20_600, 20_600, 0, 20_600],
        ),
    ],
)
def test_uplift_is_the_best_profit_less_that_on_schedule(other, load_mw, expected):
    inputs = market(look_ahead_h=3, generators=[unit("A", 100, 20), other], forecast={"town": load_mw})
    first = day_ahead(inputs)
    for tables in (first, reliability(inputs, first)):
        assert column(tables["prices"], "hub", "lmp") == approx(20)
        assert figures(tables, "B") == approx(expected, abs=0.01)
        assert figures(tables, "A") == approx([0] * 5, abs=0.01)


def test_a_store_is_owed_nothing_for_energy_that_it_keeps_for_tomorrow():
    store = {"storage": "S", "discharge_mw": 10, "charge_mw": 10, "max_mwh": 10, "initial_mwh": 10}
    inputs = market(
        look_ahead_h=1,
        generators=[unit("A", 100, 20), unit("B", 100, 70)],
        storage=[store | {"final_mwh": 0}],
        forecast={"town": [50] * 24 + [150]},
    )
    assert figures(day_ahead(inputs), "S") == approx([0] * 5, abs=0.01)
