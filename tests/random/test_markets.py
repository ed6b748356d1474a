"""Random markets meet every property. For thousands of them: python -m tests.random --seeds 0:2000"""

import pytest

from tests.random.properties import failures_of_seed

# Seeds 54, 55 and 67 shed load unless real time follows the plan.
# Seed 111 prices losses at a kink, and in 113 a short horizon finds shed load cheaper than a fast start.
# In 131, sharing a tie between negative offers changes the gap's base.
QUICK, SLOW = [0, 1, 54], [*range(2, 9), 55, 67, 111, 113, 131]


@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW)])
def test_a_random_market_meets_every_property(seed):
    found = failures_of_seed(seed)
    assert not found, "\n".join([*map(str, found), f"To shrink it: python -m tests.random --shrink {seed}"])
