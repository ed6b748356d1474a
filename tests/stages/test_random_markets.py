import pytest

from tests.stages.random_markets import random_market
from tests.stages.support import real_time


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 22, 29, 36])
def test_every_feature_together_passes_the_independent_checks(seed):
    tables = real_time(random_market(seed))
    assert set(tables["solves"]["status"]) == {"optimal"}
