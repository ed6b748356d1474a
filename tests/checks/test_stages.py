import pytest

from tests.checks.random_markets import gated_day, random_market


@pytest.mark.parametrize("seed", range(3))
def test_the_stages_pass_their_gates_on_a_random_market(seed):
    for stage, _, outcomes in gated_day(random_market(seed)):
        assert [str(fault) for found in outcomes for fault in found.faults] == [], stage
