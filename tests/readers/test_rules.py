import pytest

from tests.readers.cases import FILES, faults, inputs, mw, places, series


def coal(**columns):
    columns = {"generator": "coal", "bus": "007", "participant": "Acme", "max_mw": 200} | columns
    return {"generators": ",".join(columns) + "\n" + ",".join(map(str, columns.values())) + "\n"}


BRANCH = "branch,from_bus,to_bus,reactance_pu\n"
OFFER = "resource,mw,price,interval_start\n"
STORE = "storage,bus,participant,discharge_mw,charge_mw,max_mwh,min_mwh,initial_mwh\n"
PRODUCT = "product,direction,response_min,shortage_price,zone\n"
FTR = "ftr,participant,source,sink,mw\n"
STEP = "generator,offline_h,cost\n"
HOLDS = {"reserve_offers": "product,resource\nreg,coal\n"}


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        (coal(bus="07"), ("generators", 2, "bus"), "did you mean '007'"),
        (coal(min_mw=201), ("generators", 2, "min_mw"), "201 is above max_mw, 200"),
        (coal(min_mw=50, startup_ramp_mw=49), ("generators", 2, "startup_ramp_mw"), "below min_mw"),
        (coal(min_mw=50, shutdown_ramp_mw=49), ("generators", 2, "shutdown_ramp_mw"), "below min_mw"),
        (coal(initial_mw=10, initial_status_h=-3), ("generators", 2, "initial_mw"), "off"),
        (coal(initial_mw=0, initial_status_h=3, min_mw=5), ("generators", 2, "initial_mw"), "below min_mw"),
        (coal(initial_mw=201), ("generators", 2, "initial_mw"), "above max_mw"),
        (coal(initial_status_h=0), ("generators", 2, "initial_status_h"), "zero"),
        (coal(initial_mwh=5), ("generators", 2, "initial_mwh"), "needs reservoir_mwh"),
        (coal(reservoir_mwh=5, daily_budget_mwh=5), ("generators", 2, "daily_budget_mwh"), "cannot go"),
        (coal(must_run="maybe"), ("generators", 2, "must_run"), "neither 1 nor 0"),
        (coal(participant="operator:rent"), ("generators", 2, "participant"), "operator's accounts"),
        ({"offers": OFFER}, ("generators", 2, "generator"), "no offer"),
        (
            {"offers": OFFER + "coal,100,20,\ncoal,9,1,2026-06-11\ncoal,100,19,\n"},
            ("offers", 4, "price"),
            "20 to 19",
        ),
        (
            {"offers": OFFER + "coal,9,1,2026-06-11T00:30\n"},
            ("offers", 2, "interval_start"),
            "start of an hour",
        ),
        (
            {"offers": OFFER + "coal,9,1,\ntown,9,1,\n"},
            ("offers", 3, "resource"),
            "generators.csv or virtuals.csv",
        ),
        (coal(min_mw=150) | {"offers": OFFER + "coal,50,20,\n"}, ("offers", 2, "mw"), "stack from 0 MW"),
        ({"virtuals": "virtual,bus,participant\ncoal,7,x\n"}, ("virtuals", 2, "virtual"), "generators.csv"),
        ({"buses": FILES["buses"] + "7,west\n"}, ("buses", 4, "bus"), "of row 3"),
        ({"buses": "bus,zone\n007,system\n7,\n"}, ("buses", 2, "zone"), "kept"),
        ({"branches": BRANCH + "tie,007,7,0\n"}, ("branches", 2, "reactance_pu"), "zero"),
        ({"branches": BRANCH + "tie,7,7,1\n"}, ("branches", 2, "to_bus"), "both ends"),
        (
            {"dc_links": "link,from_bus,to_bus,limit_mw\ntie,7,007,5\n"},
            ("dc_links", 2, "link"),
            "branches.csv",
        ),
        ({"storage": STORE + "s,7,x,1,1,10,2,1\n"}, ("storage", 2, "initial_mwh"), "below min_mwh"),
        ({"startup_costs": STEP + "coal,9,50\ncoal,4,60\n"}, ("startup_costs", 2, "cost"), "60 to 50"),
        (
            coal(startup_cost=70) | {"startup_costs": STEP + "coal,4,60\n"},
            ("startup_costs", 2, "cost"),
            "70 to 60",
        ),
        ({"reserve_products": PRODUCT + "spin,up,10,5,\n"}, ("reserve_products", 2, "product"), "ORDC"),
        ({"reserve_products": PRODUCT + "reg,upp,10,5,\n"}, ("reserve_products", 2, "direction"), "'up'"),
        ({"reserve_products": PRODUCT + "reg,Up,10,5,wset\n"}, ("reserve_products", 2, "zone"), "'west'"),
        (
            HOLDS | {"reserve_products": PRODUCT + "reg,up,10,5,west\n"},
            ("reserve_offers", 2, "resource"),
            "outside",
        ),
        (HOLDS, ("reserve_offers", 2, "product"), "not in reserve_products.csv"),
        ({"ftrs": FTR + "f,x,east,north,5\n"}, ("ftrs", 2, "sink"), "not a bus, hub or zone"),
        ({"ftrs": FTR + "f,x,east,7,5\n", "hubs": "hub,bus\n7,007\n"}, ("ftrs", 2, "sink"), "both a bus and"),
        ({"outages": "resource,start,end\ncoal,2026-06-12,2026-06-11\n"}, ("outages", 2, "end"), "not after"),
        ({"actual": series("twon")}, ("actual", 2, "resource"), "did you mean 'town'"),
        ({"actual": series("coal", [-1] + [5] * 23)}, ("actual", 2, "mw"), "negative"),
        ({"inflow": series("coal")}, ("inflow", 2, "resource"), "no reservoir"),
        ({"ordc_errors": "hour,mean_mw,sigma_mw\n1.5,0,1\n"}, ("ordc_errors", 2, "hour"), "whole number"),
    ],
)
def test_one_mistake_is_one_fault(tmp_path, changes, place, words):
    (fault,) = faults(tmp_path, **changes)
    assert (fault.source, fault.row, fault.column) == (f"{place[0]}.csv", *place[1:])
    assert words in fault.cause


def test_faults_of_every_kind_are_listed_at_once(tmp_path):
    found = faults(
        tmp_path,
        market=FILES["market"] + "[solver]\ngapp = 0.1\n",
        offers=OFFER + "coal,150,20,\ncoal,150,10,\n",
        forecast=series().replace("2026-06-11T05:00:00,town,100\n", ""),
        **coal(bus="nowhere", min_mw=300, no_load_cost="free"),
    )
    assert places(found) == [
        ("forecast.csv", 7, "interval_start"),
        ("generators.csv", 2, "no_load_cost"),
        ("generators.csv", 2, "bus"),
        ("generators.csv", 2, "min_mw"),
        ("market.toml", 4, None),
        ("offers.csv", 3, "price"),
    ]


def test_odd_but_valid_data_is_accepted(tmp_path):
    day = inputs(
        tmp_path,
        branches=BRANCH + "tie,007,7,-0.05\n",
        forecast=series(values=[-20] * 24),
        generators="generator,bus,participant,max_mw,fixed_output,initial_mw,initial_status_h\n"
        "coal,007,A,200,no,0,5\ncondenser,7,A,0,,,\nriver,7,A,9,TRUE,,\n",
        offers=OFFER + "coal,100,-5,\ncoal,100,-5,\n",
    )
    assert day["branches"]["reactance_pu"].tolist() == [-0.05]
    assert mw(day["actual"], "town") == [-20] * 96
    assert day["generators"]["fixed_output"].tolist() == [0, 0, 1]
