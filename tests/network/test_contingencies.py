"""The screening of contingencies, against solving the network again without each branch."""

from dataclasses import replace

import numpy as np
import pytest

from marketcore.network.security import NEAR_SHARE, Contingencies
from tests.network.test_dc import line, network


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_contingency_is_found_with_light_flows_and_heavy(seed):
    rng, names = np.random.default_rng(seed), [f"bus{n}" for n in range(30)]
    ends = [(n, rng.integers(n)) for n in range(1, 30)] + [
        rng.choice(30, 2, replace=False) for _ in range(20)
    ]
    lines = [line((names[a], names[b]), rng.uniform(0.05, 0.3)) for a, b in ends]
    injection_mw = rng.normal(0, 300, (30, 3))
    grid = replace(network(names, *lines), contingency=rng.random(len(ends)) < 0.9)
    flow_mw = grid.flows_mw(injection_mw)
    limit_mw = abs(flow_mw).max(axis=1) * rng.choice([0.9, 1.1, 1.3, 1.6, np.inf], len(ends)) + 1
    found = Contingencies(grid := replace(grid, emergency_limit_mw=limit_mw))

    after_mw = np.zeros((len(ends), len(ends), 3))  # by branch, lost branch and interval
    for lost in found.lost:
        after_mw[:, lost] = abs(replace(grid, in_service=np.arange(len(ends)) != lost).flows_mw(injection_mw))
    known = np.zeros((3, 0), dtype=np.int64)
    for _ in range(2):
        worst, most_mw = found.worst(flow_mw, known), after_mw.max(axis=1)
        near = most_mw > NEAR_SHARE * limit_mw[:, None] - 1e-3
        assert near.any()
        assert [worst.branch.tolist(), worst.period.tolist()] == np.array(np.nonzero(near)).tolist()
        assert worst.mw == pytest.approx(most_mw[near])
        assert worst.mw == pytest.approx(after_mw[worst.branch, worst.lost, worst.period])
        shifted_mw = worst.factor * flow_mw[worst.lost, worst.period]
        assert worst.mw == pytest.approx(abs(flow_mw[worst.branch, worst.period] + shifted_mw))
        known = np.array([worst.branch, worst.lost, worst.period])
        after_mw[tuple(known)] = 0
