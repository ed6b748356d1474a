"""Random markets meet every property. For thousands of them: python -m tests.random --seeds 0:2000"""

import pytest

from tests.random.properties import failures_of_seed

QUICK = [0, 1, 54]  # the last sheds load unless real time follows the plan
# Each of these has found a fault. Seed 67 found the same as 55, and takes minutes: the long run has it.
FOUND = {
    55: "real time follows the plan",
    75: "a DC link is marginal by its losses",
    111: "losses are priced at a kink",
    113: "a short horizon finds shed load cheaper than a fast start",
    131: "sharing a tie between negative offers changes the gap's base",
    326: "a plant would spend promised energy on spin, and losses are priced far below where they settled",
    879: "demand response behind a full line would spare a store",
    970: "a plant stops to hold the reserves that a store was denied",
    1031: "steering and reserves together outbid load",
    1035: "a plant has no energy for a steep step",
}


def check(seed):
    found = failures_of_seed(seed)
    assert not found, "\n".join([*map(str, found), f"To shrink it: python -m tests.random --shrink {seed}"])


@pytest.mark.parametrize(
    "seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 9))]
)
def test_a_random_market_meets_every_property(seed):
    check(seed)


@pytest.mark.parametrize("seed", FOUND)
def test_a_market_that_found_a_fault_meets_them_too(seed):
    check(seed)
