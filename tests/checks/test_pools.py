import numpy as np
import pandas as pd
import pytest

from marketcore.checks import pools
from marketcore.checks.expectations import Expectation
from marketcore.checks.pools import COMPOUND_UNIQUE, in_doubt

KEY = Expectation(COMPOUND_UNIQUE, ("name", "n"))
FILLED = Expectation("ExpectColumnValuesToNotBeNull", ("name",))
SMALL = Expectation("ExpectColumnValuesToBeBetween", ("mw",), (("min_value", 0), ("max_value", 1)))


def table(rng, rows):
    names = pd.array(rng.choice(["a", "nan", "None"], rows), dtype="str")
    return pd.DataFrame({"name": names, "n": rng.permutation(rows), "mw": rng.random(rows)})


@pytest.mark.parametrize(("short_rows", "pool_rows"), [(100, 100), (5, 12)])
def test_one_bad_cell_is_found_however_the_tables_are_pooled(short_rows, pool_rows, monkeypatch):
    monkeypatch.setattr(pools, "_SHORT_ROWS", short_rows)
    monkeypatch.setattr(pools, "_POOL_ROWS", pool_rows)
    rng = np.random.default_rng(pool_rows)
    tables = [table(rng, rows) for rows in (3, 20, 9, 4)]
    assert in_doubt([(each, rule) for each in tables for rule in (KEY, FILLED, SMALL)]) == set()

    tables[0] = pd.concat([tables[0], tables[0][-1:]])
    tables[1].loc[19, "mw"] = 1.5
    tables[2].loc[tables[2]["name"] == "nan", "name"] = None
    doubted = in_doubt([(each, rule) for each in tables for rule in (KEY, FILLED, SMALL)])
    assert {0, 5, 7} <= doubted <= {0, 2, 5, 6, 7}  # values that have passed before are in no pool


def test_keys_of_many_long_columns_do_not_collide():
    frame = pd.DataFrame({name: np.arange(2**16 - 1) for name in "abcde"})
    frame = pd.concat([frame, frame[:1].assign(a=1)])
    assert in_doubt([(frame, Expectation(COMPOUND_UNIQUE, tuple("abcde")))]) == set()


@pytest.mark.parametrize("holed", ["name", "mw", "start", "hours"])
def test_an_empty_cell_is_found_in_a_pool_of_mixed_types(holed):
    frame = pd.DataFrame(
        {
            "name": [holed, "nan"],
            "mw": np.random.default_rng(list(holed.encode())).random(2),
            "start": pd.to_datetime([sum(holed.encode()), 0], unit="s", utc=True),
            "hours": pd.array([sum(holed.encode()), 0], dtype="Int64"),
        }
    )
    frame.loc[1, holed] = None
    wanted = [(frame, Expectation(pools.NOT_NULL, (column,))) for column in frame]
    assert frame.columns.get_loc(holed) in in_doubt(wanted)
