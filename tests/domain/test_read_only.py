import numpy as np
import pandas as pd
import pytest

from marketcore.domain.read_only import read_only


def test_nothing_that_a_check_does_reaches_the_table():
    table = pd.DataFrame({"mw": [1.0, 2.0]})
    seen = read_only(table)
    with pytest.raises(TypeError, match="may not change"):
        seen["mw"] = 0.0
    for mask, kept in (([True, True], [1.0, 2.0]), ([False, True], [2.0])):
        own = seen[np.array(mask)]
        assert own["mw"].tolist() == kept
        own["mw"] = 0.0
        assert own["mw"].tolist() == [0.0] * len(kept)
    assert seen["mw"].tolist() == table["mw"].tolist() == [1.0, 2.0]
