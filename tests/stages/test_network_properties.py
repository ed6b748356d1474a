"""N-1 security and losses on random networks, against models in bus angles and through the gates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize

from marketcore.domain.settings import Penalties
from tests.stages.random_markets import random_market
from tests.stages.support import buses, first_hours, line, real_time, unit
from tests.support import market

BUSES = 5
NAMES = [str(bus) for bus in range(BUSES)]


class RandomNetwork:
    """A tree and three more branches, so that bridges and parallel branches are common."""

    def __init__(self, seed, limits_mw, backstop=False):
        rng = np.random.default_rng(seed)
        pairs = [(bus, rng.integers(bus)) for bus in range(1, BUSES)]
        pairs += [rng.choice(BUSES, 2, replace=False) for _ in range(3)]
        self.ends = np.array([np.eye(BUSES)[start] - np.eye(BUSES)[end] for start, end in pairs])
        self.limit_mw = rng.choice(limits_mw, len(pairs)) + 0.0
        self.emergency_mw = self.limit_mw * rng.choice([1, 1.25], len(pairs))
        self.resistance = rng.choice([0.005, 0.02, 0.05], len(pairs))
        self.listed = rng.random(len(pairs)) < 0.7
        reactance, degrees = rng.choice([0.1, 0.2], len(pairs)), rng.choice([0, 0, 0, 2], len(pairs))
        self.stiffness, self.shift_mw = 1 / reactance, 100 / reactance * np.radians(degrees)
        self.branches = [
            line(f"line{n}", [str(end) for end in pair], reactance[n], phase_shift_deg=degrees[n])
            | {"limit_mw": self.limit_mw[n], "emergency_limit_mw": self.emergency_mw[n]}
            | {"resistance_pu": self.resistance[n], "contingency": self.listed[n]}
            for n, pair in enumerate(pairs)
        ]
        self.units = [
            unit(f"unit{n}", 20 * rng.integers(3, 9), rng.integers(20, 32), bus=str(rng.integers(BUSES)))
            for n in range(5)
        ] + [unit(f"backstop{bus}", 200, 45, bus=bus) for bus in NAMES * backstop]
        self.at_bus = np.array([[each["bus"] == bus for each in self.units] for bus in NAMES], dtype=float)
        self.price, self.max_mw = (np.array([u[key] for u in self.units]) for key in ("price", "max_mw"))
        self.load_mw = 10.0 * rng.integers(1, 8, BUSES)

    def cleared(self, **network):
        inputs = market(
            settings={"network": network},
            buses=buses(NAMES),
            branches=self.branches,
            generators=self.units,
            loads=[{"load": f"load{bus}", "bus": bus} for bus in NAMES],
            forecast={f"load{bus}": mw for bus, mw in zip(NAMES, self.load_mw, strict=True)},
        )
        return first_hours(inputs, 1)

    def is_bridge(self, branch):
        return np.linalg.matrix_rank(np.delete(self.ends, branch, axis=0)) < BUSES - 1

    def secure_cost(self, studied, load_mw):
        """Columns: output, shed load, surplus, then angles and overloads for each copy of the network."""
        count = len(self.ends)
        live = [np.ones(count), *(np.arange(count) != lost for lost in studied)]
        flow = block_diag(*((each * self.stiffness)[:, None] * self.ends for each in live))
        shift_mw, outflow = np.concatenate(live * self.shift_mw), block_diag(*[self.ends.T] * len(live))
        limit_mw = np.concatenate([self.limit_mw, *[self.emergency_mw] * len(studied)])
        supply = np.tile(np.hstack([self.at_bus, np.eye(BUSES), -np.eye(BUSES)]), (len(live), 1))
        none, over = np.zeros((len(flow), supply.shape[1])), np.eye(len(flow))
        return linprog(
            [
                *self.price,
                *[9000] * BUSES,
                *[1000] * BUSES,
                *[0] * len(outflow),
                *np.repeat([5000, 90_000], len(flow)),
            ],
            np.block([[none, flow, -over, -over], [none, -flow, -over, -over]]),
            np.concatenate([limit_mw + shift_mw, limit_mw - shift_mw]),
            np.hstack([supply, -outflow @ flow, 0 * outflow, 0 * outflow]),
            np.tile(load_mw, len(live)) - outflow @ shift_mw,
            [(0, mw) for mw in (*self.max_mw, *load_mw, *self.at_bus @ self.max_mw)]
            + [(None, None)] * len(outflow)
            + [(0, 0.05 * mw) for mw in limit_mw]
            + [(0, None)] * len(flow),
        ).fun

    def lossy_cost(self, studied, load_mw):
        """A nonlinear programme in output and angles. The first bus is at angle zero."""
        units, ends = len(self.units), self.ends[:, 1:]
        output, angle = np.split(np.eye(units + BUSES - 1), [units])
        flow, r = self.stiffness[:, None] * ends @ angle / 10, self.resistance / 100
        slopes, offsets, limits = [flow], [-self.shift_mw], [self.limit_mw]
        for lost in studied:  # the same injections, on what is left
            left = np.arange(len(ends)) != lost
            per_angle = (left * self.stiffness)[:, None] * ends
            per_injection = per_angle @ np.linalg.inv(ends.T @ per_angle) @ ends.T
            slopes.append(per_injection @ flow)
            offsets.append(per_injection @ (-self.shift_mw * ~left) - self.shift_mw * left)
            limits.append(self.emergency_mw)
        slope, offset, limit = np.vstack(slopes), np.concatenate(offsets), np.concatenate(limits)

        def balance(x):
            mw = flow @ x - self.shift_mw
            return self.at_bus @ output @ x - load_mw - mw @ self.ends - r * mw**2 @ abs(self.ends) / 2

        def balance_slope(x):
            marginal = (r * (flow @ x - self.shift_mw))[:, None]
            return self.at_bus @ output - (self.ends + marginal * abs(self.ends)).T @ flow

        found = minimize(
            lambda x: self.price @ output @ x,
            np.zeros(output.shape[1]),
            jac=lambda _: self.price @ output,
            method="SLSQP",
            bounds=[(0, mw) for mw in self.max_mw] + [(None, None)] * len(angle),
            constraints=[
                {"type": "eq", "fun": balance, "jac": balance_slope},
                {"type": "ineq", "fun": lambda x: limit - slope @ x - offset, "jac": lambda _: -slope},
                {"type": "ineq", "fun": lambda x: limit + slope @ x + offset, "jac": lambda _: slope},
            ],
            options={"ftol": 1e-7, "maxiter": 500},
        )
        assert abs(balance(found.x)).max() < 1e-5
        return found.fun


def assert_marginal(tables, cost, load_mw, tolerance):
    base = cost(load_mw)
    for lmp, step in zip(tables["prices"]["lmp"], np.eye(BUSES), strict=True):
        assert base - cost(load_mw - step) - tolerance <= lmp <= cost(load_mw + step) - base + tolerance


@pytest.mark.parametrize("seed", range(12))
def test_security_equals_a_model_with_a_copy_of_the_network_for_each_outage(seed):
    given, contingencies = RandomNetwork(seed, [15, 40, 60, 500]), ["all", "listed"][seed % 2]
    tables = given.cleared(contingencies=contingencies)
    listed = np.flatnonzero(given.listed | (contingencies == "all"))
    studied = [branch for branch in listed if not given.is_bridge(branch)]
    assert list(tables["bridges"]["branch"]) == [f"line{n}" for n in listed if n not in studied]
    least = given.secure_cost(studied, given.load_mw)
    assert tables["solves"]["objective"].item() == pytest.approx(least, abs=0.01)
    assert_marginal(tables, lambda mw: given.secure_cost(studied, mw), given.load_mw, 1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_lmps_with_losses_lie_between_one_mw_less_and_one_mw_more(seed):
    """A third of the networks have room to spare, a third are congested, and a third are N-1 secure too."""
    given, secure = RandomNetwork(seed, [30, 60] if seed % 3 else [900], backstop=True), seed % 3 == 2
    tables = given.cleared(losses=True, contingencies="all" if secure else "none")
    studied = [branch for branch in range(len(given.ends)) if secure and not given.is_bridge(branch)]
    least, solve = given.lossy_cost(studied, given.load_mw), tables["solves"].iloc[0]
    assert tables["costs"]["energy_cost"].sum() == pytest.approx(least, abs=0.1)
    assert least - 0.1 <= solve["bound"] <= least + 1e-3
    # Half of the 0.3% that the docs allow the loss part, at prices near $30.
    assert_marginal(tables, lambda mw: given.lossy_cost(studied, mw), given.load_mw, 0.045)


@pytest.mark.parametrize("seed", [7, 10])
@pytest.mark.parametrize(
    ("line_penalty", "binding"), [(None, {"interface"}), (5000, {"contingency", "interface"})]
)
def test_all_of_the_network_together_passes_the_independent_checks(seed, line_penalty, binding):
    """Only a flat penalty lets these markets overload their limits so far that an emergency limit binds."""
    inputs = random_market(seed, network=True)
    settings = inputs.settings.model_copy(update={"penalties": Penalties(line=line_penalty)})
    tables = real_time(replace(inputs, settings=settings))
    assert binding <= set(tables["constraints"]["kind"])
    assert len(tables["bridges"])
