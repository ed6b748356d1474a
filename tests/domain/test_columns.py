import pandas as pd
import pytest

from marketcore.domain.columns import among, places


@pytest.mark.parametrize("repeats", [1, 100])
def test_few_names_and_many_are_looked_up_alike(repeats):
    values = pd.Series(["b", None, "z", "a"] * repeats, dtype="str")
    assert places(values, ["a", "b", "a"]).tolist() == [1, -1, -1, 0] * repeats
    assert places(values, [None, "z"]).tolist() == [-1, 0, 1, -1] * repeats
    assert among(values, {"a", "z"}).tolist() == [False, False, True, True] * repeats
