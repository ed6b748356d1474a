"""Explanations of random markets, against their own sums and against clearing again with more load."""

import numpy as np
import pytest

from tests.explain.support import cleared, day, price, resource
from tests.stages.random_markets import random_market
from tests.stages.support import buses, line, unit
from tests.support import market

BUSES, HOURS, MORE_MW = "abcd", 4, 0.01


@pytest.mark.parametrize(("seed", "network"), [(0, False), (2, True)])
def test_the_parts_add_up_with_next_to_nothing_left_over(seed, network):
    evidence, rng = cleared(random_market(seed, network))["day-ahead"], np.random.default_rng(seed)
    prices = evidence["prices"].query("advisory == 0")
    for row in prices.iloc[rng.choice(len(prices), 5, replace=False)].itertuples():
        found = price(evidence, evidence.grid.starts.get_loc(row.interval_start), row.bus)
        moved = (found.moves["mw"] * found.moves["price"]).sum() * found.facts["load_change_mw"]
        # Losses are settled to 0.3% of the interval's largest price.
        largest = prices.loc[prices["interval_start"] == row.interval_start, "lmp"].abs().max()
        assert moved == pytest.approx(row.lmp, abs=0.01 + 0.003 * largest * network)
        for table in (found.causes, found.parts):
            assert table["amount"].sum() == pytest.approx(row.lmp, abs=1e-6)
            assert abs(table["amount"].iloc[-1]) < 0.01
    for name in ("unit0", "unit1", "hydro", "wind", "battery", "mill", "inc"):
        assert "not attributed" not in resource(evidence, name).text
    shed_mwh = evidence["dispatch"].query("advisory == 0")["shed_mw"].sum()
    assert day(evidence).shortages.query("kind == 'shed'")["mwh"].sum() == pytest.approx(shed_mwh, abs=0.01)


def small_market(seed, more_mw=0.0):
    """No figure is round, so there are no ties. Load holds still after a few hours."""
    rng = np.random.default_rng(seed)
    units = [
        unit(
            f"unit{n}",
            rng.uniform(60, 120),
            rng.uniform(-10, 90),
            bus=bus,
            ramp_mw_per_min=rng.uniform(0.1, 0.6),
        )
        for n, bus in enumerate(BUSES + "ab")
    ]
    branches = [
        line(
            ends,
            ends,
            rng.uniform(0.1, 0.3),
            limit_mw=rng.uniform(15, 50),
            emergency_limit_mw=rng.uniform(50, 60),
        )
        for ends in ("ab", "bc", "cd", "da", "ac")
    ]
    product = {"product": "up", "direction": "up", "response_min": 60, "shortage_price": 500}
    load_mw = rng.uniform(30, 80, (len(BUSES), HOURS)) + more_mw
    return market(
        settings={"network": {"contingencies": "all"}},
        buses=buses(BUSES),
        branches=branches,
        generators=units,
        reserve_products=[product | {"requirement_mw": rng.uniform(20, 60)}],
        reserve_offers=[
            {"product": "up", "resource": u["generator"], "price": rng.uniform(0, 9)} for u in units
        ],
        loads=[{"load": f"load_{bus}", "bus": bus} for bus in BUSES],
        forecast={f"load_{bus}": mw for bus, mw in zip(BUSES, load_mw, strict=True)},
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_moves_are_those_of_clearing_again(seed):
    before, rng = cleared(small_market(seed))["day-ahead"], np.random.default_rng(seed)
    bus, t = int(rng.integers(len(BUSES))), int(rng.integers(HOURS - 1))
    found = price(before, t, BUSES[bus])
    more_mw = np.zeros((len(BUSES), HOURS))
    more_mw[bus, t] = step_mw = MORE_MW * found.facts["load_change_mw"]
    after, units = cleared(small_market(seed, more_mw))["day-ahead"], before.names("generator")
    for table, kind in (("dispatch", "output"), ("reserves", "reserve")):
        real, told = (
            after.array(table, "resource", units, "mw") - before.array(table, "resource", units, "mw"),
            np.zeros((24, len(units))),
        )
        for move in found.moves[found.moves["kind"] == kind].itertuples():
            told[move.interval_start.hour, units.get_loc(move.name)] += move.mw
        assert told == pytest.approx(real / abs(step_mw), abs=1e-3)
    assert len(found.moves) > 1
