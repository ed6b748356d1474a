"""Numbers beyond the stated sizes are refused by name, and a case at those sizes settles."""

import pytest

from marketcore.errors import InputError
from marketcore.readers import validate_case
from tests.readers import test_rts_gmlc as rts
from tests.readers.cases import FILES, faults, places, series

UNIT = "generator,bus,participant,max_mw"
BRANCH = "branch,from_bus,to_bus,reactance_pu"


@pytest.mark.parametrize(
    ("table", "text", "column", "limit"),
    [
        ("generators", f"{UNIT}\ncoal,007,Acme,999999999\n", "max_mw", "1,000,000 MW"),
        ("generators", f"{UNIT},startup_cost\ncoal,007,Acme,200,2e9\n", "startup_cost", "1,000,000,000 $"),
        ("generators", f"{UNIT},min_up_h\ncoal,007,Acme,200,2e6\n", "min_up_h", "1,000,000 h"),
        ("offers", "resource,mw,price\ncoal,200,-1e11\n", "price", "1,000,000 $/MWh"),
        ("branches", f"{BRANCH}\ntie,007,7,1e5\n", "reactance_pu", "10,000 pu"),
        ("branches", f"{BRANCH}\ntie,007,7,-1e-9\n", "reactance_pu", "1e-08"),
        ("forecast", series(values=[2e6] + [100] * 23), "mw", "1,000,000 MW"),
    ],
)
def test_a_number_beyond_its_limit_is_named(tmp_path, table, text, column, limit):
    (fault,) = [each for each in faults(tmp_path, **{table: text}) if "to solve reliably" in each.cause]
    assert places([fault]) == [(f"{table}.csv", 2, column)]
    assert fault.cause.endswith(limit)


def test_a_penalty_beyond_its_limit_is_named(tmp_path):
    (fault,) = faults(tmp_path, market=FILES["market"] + "[penalties]\nvoll = 1e11\n")
    assert fault.source == "penalties.voll"


def test_a_huge_series_in_the_rts_layout_is_named(tmp_path):
    load = rts.by_period("1", lambda n: 2e6 if n == 3 else 200, 24)
    with pytest.raises(InputError) as refusal:
        validate_case(rts.write(tmp_path, load=load))
    assert places(refusal.value.faults) == [("load.csv", 5, "1")]
