"""Numbers beyond the stated sizes are refused by name, and a case at those sizes settles."""

import pytest

import marketcore
from marketcore.errors import InputError
from marketcore.readers import validate_case
from tests.readers import test_rts_gmlc as rts
from tests.readers.cases import FILES, faults, places, series, write
from tests.support import DAY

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


def settled(tmp_path, **files):
    store = tmp_path / "store"
    marketcore.run_day(write(tmp_path / "case", **files), DAY, store=store)
    assert marketcore.audit_store(store=store).passed
    return marketcore.load_table("statements", DAY, store=store).groupby("participant")["amount"].sum()


@pytest.mark.slow
def test_a_case_at_the_limits_settles(tmp_path):
    paid = settled(
        tmp_path,
        market=FILES["market"] + "[penalties]\nvoll = 1e7\n",
        branches=f"{BRANCH},limit_mw\ntie,007,7,1e-8,1e12\nlong,007,7,1e4,1e12\n",
        generators=f"{UNIT},startup_cost,no_load_cost,min_up_h,initial_mw,initial_status_h\n"
        "coal,007,Acme,6e5,0,0,0,,\noil,007,Oil,1e6,1e9,1e8,1e6,0,-1e12\n",
        offers="resource,mw,price\ncoal,6e5,-1e6\noil,1e6,1e6\n",
        forecast=series(values=[1e6] * 24),
    )
    # Oil sets the price, and is made whole for its start and no-load cost.
    assert paid["Acme"] == 600_000 * 10**6 * 24
    assert paid["Oil"] == 400_000 * 10**6 * 24 + 10**9 + 24 * 10**8


@pytest.mark.slow
def test_a_backstop_of_999999_mw_starts_for_a_twentieth_of_a_mw(tmp_path):
    paid = settled(
        tmp_path,
        generators=f"{UNIT},startup_cost,initial_mw,initial_status_h\n"
        "coal,007,Acme,100,,,\nslack,007,Slack,999999,1000,0,-24\n",
        offers="resource,mw,price\ncoal,100,20\nslack,999999,50\n",
        forecast=series(values=[80] * 12 + [100.05] * 12),
    )
    assert paid["Slack"] == 1000 + 30  # its start, and 0.05 MW for 12 hours at $50


@pytest.mark.slow
def test_a_backstop_of_999999_mw_gives_nothing_while_it_is_offline(tmp_path):
    paid = settled(
        tmp_path,
        generators=f"{UNIT},min_mw,no_load_cost,startup_cost,min_up_h,initial_mw,initial_status_h\n"
        "coal,007,Acme,100,,,,,,\nslack,007,Slack,999999,10,100,1000,2,0,-24\n",
        offers="resource,mw,price\ncoal,100,20\nslack,999999,50\n",
        forecast=series(values=[80] * 12 + [100.05] * 12),
    )
    # Shedding 0.05 MW costs $450 an hour. The unit costs $400 an hour, and $1,000 to start.
    assert paid["Acme"] == 12 * 80 * 20 + 12 * 100 * 9000
