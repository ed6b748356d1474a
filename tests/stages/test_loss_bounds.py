"""With losses a bound is still a proof: it is compared with a search of every commitment and every flow."""

from itertools import product

import numpy as np
import pytest

from marketcore.model import clearing
from marketcore.model.system.losses import Losses
from tests.stages.support import buses, day_ahead, first_hours, line, unit
from tests.support import column, market

VOLL, SURPLUS, OVERLOAD = 9000, 1000, 5000
CENT = 0.01


class TwoTowns:
    """Two buses and two branches, so that one angle decides both flows and both losses."""

    def __init__(self, seed, lowest_price=15, resistances=(0.02, 0.05, 0.1)):
        rng = np.random.default_rng(seed)
        self.units = [
            unit(f"unit{n}", 20 * rng.integers(3, 8), rng.uniform(lowest_price, 35), bus="ab"[n % 2])
            | {"min_mw": 10 * rng.integers(1, 5), "no_load_cost": 50 * rng.integers(1, 9)}
            for n in range(5)
        ]
        self.load_mw = dict(zip("ab", rng.permutation([20, 10 * rng.integers(10, 22)]), strict=True))
        self.reactance, self.resistance = rng.choice([0.1, 0.2], 2), rng.choice(resistances, 2)
        self.degrees, self.limit_mw = np.array([0, rng.choice([0, 3])]), rng.choice([50, 150], 2)

    def solved(self, gap):
        branches = [
            line(f"line{n}", "ab", self.reactance[n], resistance_pu=self.resistance[n])
            | {"phase_shift_deg": self.degrees[n], "limit_mw": self.limit_mw[n]}
            for n in range(2)
        ]
        inputs = market(
            settings={
                "network": {"losses": True},
                "solver": {"gap": gap},
                "penalties": {"voll": VOLL, "surplus": SURPLUS, "line": OVERLOAD},
            },
            buses=buses("ab"),
            branches=branches,
            generators=self.units,
            loads=[{"load": bus, "bus": bus} for bus in "ab"],
            forecast=self.load_mw,
        )
        return first_hours(inputs, 1)["solves"].iloc[0]

    def least_cost(self):
        least = np.inf
        for online in product([False, True], repeat=len(self.units)):
            running = [each for each, on in zip(self.units, online, strict=True) if on]
            angle = np.linspace(-0.5, 0.5, 4001)
            for _ in range(3):  # each grid spans two steps of the last
                cost = self._cost(running, angle)
                angle = angle[cost.argmin()] + (angle[1] - angle[0]) * np.linspace(-1, 1, 1001)
            least = min(least, cost.min())
        return least

    def _cost(self, running, angle):
        flow_mw = 100 * (angle[:, None] - np.radians(self.degrees)) / self.reactance
        loss_mw, sent_mw = flow_mw**2 @ self.resistance / 100, flow_mw.sum(axis=1)
        cost = OVERLOAD * (abs(flow_mw) - self.limit_mw).clip(0).sum(axis=1)
        for bus, export_mw in (("a", sent_mw), ("b", -sent_mw)):
            cost += self._supply_cost(bus, running, self.load_mw[bus] + export_mw + loss_mw / 2)
        return cost

    def _supply_cost(self, bus, running, needed_mw):
        """In merit order, from dumping all that the bus could produce to shedding all of its load."""
        here = [each for each in running if each["bus"] == bus]
        dumped_mw = sum(each["max_mw"] for each in self.units if each["bus"] == bus)
        cost = SURPLUS * dumped_mw + sum(u["no_load_cost"] + u["price"] * u["min_mw"] for u in here)
        left_mw = needed_mw + dumped_mw - sum(each["min_mw"] for each in here)
        blocks = [(u["price"], u["max_mw"] - u["min_mw"]) for u in here]
        possible = left_mw >= 0
        for price, mw in sorted([(-SURPLUS, dumped_mw), *blocks, (VOLL, self.load_mw[bus])]):
            cost, left_mw = cost + price * left_mw.clip(0, mw), left_mw - mw
        return np.where(possible & (left_mw <= 0), cost, np.inf)


@pytest.mark.parametrize("gap", [1e-6, 0.02])
@pytest.mark.parametrize("seed", range(12))
def test_at_positive_prices_the_gap_is_proven(seed, gap):
    towns = TwoTowns(seed)
    solve, least = towns.solved(gap), towns.least_cost()
    assert solve.bound - CENT <= least <= solve.objective + CENT
    assert solve.status == "optimal"
    assert solve.objective <= least + gap * solve.gap_base + CENT


@pytest.mark.parametrize("searches", [True, False], ids=["tangents", "prices alone"])
@pytest.mark.parametrize(
    "odd", [{}, {"lowest_price": -90}, {"resistances": (-0.02, 0.05)}], ids=["plain", "offers", "resistance"]
)
@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_at_negative_offers_and_resistances_too(seed, odd, searches, monkeypatch):
    if not searches:  # as on a large network
        monkeypatch.setattr(clearing.Clearing, "_may_search_again", lambda _: False)
    towns = TwoTowns(seed, **odd)
    solve = towns.solved(1e-3)
    assert solve.bound - CENT <= towns.least_cost() <= solve.objective + CENT
    assert solve.status == (
        "optimal" if solve.objective - solve.bound <= 1e-3 * solve.gap_base else "unproven"
    )


def test_a_local_optimum_at_a_negative_price_is_not_called_optimal():
    """Wind is paid $50/MWh to run, so losses pay. With each town's own wind serving it, none arise.

    Yet if one farm served both, about 100 MW would flow and 10 MW be lost, which is worth over $450.
    """
    inputs = market(
        settings={"network": {"losses": True}, "solver": {"gap": 1e-3}},
        buses=buses("ab"),
        branches=[line("ab", "ab", resistance_pu=0.1)],
        generators=[unit("big", 400, -50, bus="a"), unit("small", 100, -51, bus="b")],
        loads=[{"load": bus, "bus": bus} for bus in "ab"],
        forecast={"a": 100, "b": 100},
    )
    solve = first_hours(inputs, 1)["solves"].iloc[0]
    best = -50 * (200 + 0.001 * 105.573**2)  # flow - loss / 2 = 100
    assert solve.bound <= best + CENT
    assert solve.status == "unproven" or solve.objective <= best + 1e-3 * abs(best)


@pytest.mark.parametrize("rule", ["restricted", "relaxed", "convex-hull"])
def test_tangents_that_take_over_from_settling_give_the_same_prices(rule, monkeypatch):
    """90 MW arrive if flow - 0.0005 * flow^2 / 2 = 90. A MW more takes (1 + 0.0005 f) / (1 - 0.0005 f)."""
    monkeypatch.setattr(Losses, "is_circling", property(lambda losses: losses.rounds == 1))
    inputs = market(
        settings={"network": {"losses": True}, "pricing": {"rule": rule}},
        buses=buses("ab"),
        branches=[line("ab", "ab", resistance_pu=0.05)],
        generators=[unit("far", 200, 20, bus="a"), unit("near", 50, 40, bus="b", min_mw=10, no_load_cost=90)],
        loads=[{"load": "town", "bus": "b"}],
        forecast={"town": 90},
    )
    tables, flow_mw = day_ahead(inputs), (1 - (1 - 0.001 * 90) ** 0.5) / 0.0005
    assert column(tables["flows"], "ab") == pytest.approx(flow_mw, abs=1e-3)
    lmp = 20 * (1 + 0.0005 * flow_mw) / (1 - 0.0005 * flow_mw)
    assert column(tables["prices"], "b", "lmp") == pytest.approx(lmp, abs=0.005)
