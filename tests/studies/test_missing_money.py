import numpy as np
import pandas as pd
import pytest

from marketcore.api.studies import study
from marketcore.errors import InputError, UsageError
from marketcore.store import open_store
from marketcore.studies.again import cleared_again
from marketcore.studies.capacity import DemandCurve, clear_capacity
from marketcore.studies.stored import published_days, read_days
from tests.stages.support import unit
from tests.studies.markets import MARGIN_SPIN, PLAIN_SPIN, QUICK, stored, values
from tests.support import DAY, market

PLAIN, MARGIN = "margin ordc.margin_sigmas=0", "margin ordc.margin_sigmas=1"


@pytest.mark.parametrize("plain", [None, PLAIN], ids=["cleared again", "stored"])
def test_scarcity_pays_fixed_costs_and_the_auction_the_rest(margins, tmp_path, plain):
    costs = tmp_path / "costs.csv"
    costs.write_text("fuel,fixed_cost\noil,200\n")
    found = study(
        "missing-money",
        store=margins[1],
        market=MARGIN,
        plain=plain,
        fixed_cost=500,
        fixed_costs=costs,
        demand_curve=[(200, 800), (400, 0)],
    )
    units = found.tables["units"].set_index(["ordc", "resource"])
    # Each of base's 300 MW earns the spin price above its cost, as energy or as reserve.
    for curve, spin in {"plain": PLAIN_SPIN, "augmented": MARGIN_SPIN}.items():
        assert units.loc[(curve, "base"), "net_revenue"] == pytest.approx(24 * 300 * spin, rel=0.01)
        assert units.loc[(curve, "base"), "scarcity"] == pytest.approx(24 * 150 * spin, rel=0.01)
        assert units.loc[(curve, "spare"), "missing"] == pytest.approx(100 * 200, abs=0.01)
    # Plain: base offers at 0 and spare at $200, where 350 MW are wanted.
    assert values(found, "plain")[["capacity price", "capacity bought", "still missing"]].tolist() == [
        200,
        350,
        10_000,
    ]
    # Augmented: base is short too, and sets the price.
    price = 500 - 24 * MARGIN_SPIN
    assert values(found, "augmented")["capacity price"] == pytest.approx(price, rel=0.005)
    assert values(found, "augmented")["capacity bought"] == pytest.approx(400 - price / 4, rel=0.005)
    assert open_store(margins[1]).markets() == [PLAIN, MARGIN]


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    """Load is 100 MW but for 120 in the last hour, when the wind falls to 10 MW."""
    place = tmp_path_factory.mktemp("two") / "store"
    for day in (DAY, DAY.replace(day=12)):
        inputs = market(
            day,
            settings=QUICK,
            generators=[unit("gas", 200, 30, min_mw=10, initial_status_h=5), unit("wind", 80, 0)],
            storage=[
                {"storage": "cell", "discharge_mw": 10, "charge_mw": 0, "max_mwh": 20, "initial_mwh": 0}
            ],
            forecast={"town": [100] * 22 + [110, 120], "wind": [50] * 22 + [30, 10]},
            fixed_services=[
                {
                    "contract": "c",
                    "participant": "gas",
                    "service": "capacity",
                    "resource": "gas",
                    "daily_payment": 900,
                }
            ],
        )
        stored(place, inputs)
    return place


def test_capacity_is_firm_as_far_as_it_meets_the_peak(two_days):
    found = study("missing-money", store=two_days, fixed_cost=100)
    units = found.tables["units"].set_index("resource")
    # 5% of 48 hours are the two at 120 MW and, being tied, both at 110 MW.
    assert units["firm_mw"].to_dict() == {"gas": 200, "wind": 20, "cell": 5}
    assert units["net_revenue"].to_dict() == {"gas": 0, "wind": 2 * 1140 * 30, "cell": 0}
    assert units["offer"].to_dict() == {"gas": 100, "wind": 0, "cell": 200}
    assert found.tables["demand_curve"].to_numpy().tolist() == [[120, 200], [156, 0]]
    assert values(found, "none")["capacity bought"] == 138


def test_days_cleared_again_carry_their_own_state(two_days):
    store = open_store(two_days)
    days, _ = read_days(store, "test", published_days(store, "test", "settlement"), "settlement")
    # With nothing to pay for shed load, gas stops at once.
    last = list(cleared_again(days, print, penalties={"voll": 1}))[-1]
    for stage in ("day-ahead", "real-time"):
        assert last.table("initial_state", stage)["status_h"][0] == -24
        assert days[-1].table("initial_state", stage)["status_h"][0] == 29


def test_faults_of_the_fixed_costs_are_listed(margins, tmp_path):
    costs = tmp_path / "costs.csv"
    costs.write_text("resource,fuel,fixed_cost,firm_share\nbse,,1,\nbase,oil,1,\n,oil,-1,2\n")
    given = {"store": margins[1], "market": PLAIN}
    with pytest.raises(InputError) as caught:
        study("missing-money", fixed_costs=costs, **given)
    places = {(fault.row, fault.column) for fault in caught.value.faults}
    assert places == {(2, "resource"), (3, "resource"), (4, "fuel"), (4, "fixed_cost"), (4, "firm_share")}
    costs.write_text("resource,fuel,fixed_cost,firm_share\nbase,,7,\n,coal,1,0.5\n")
    with pytest.raises(UsageError, match="no cost for 'spare'"):
        study("missing-money", fixed_costs=costs, **given)
    base = (
        study("missing-money", fixed_costs=costs, fixed_cost=0, **given).tables["units"].set_index("resource")
    )
    assert base.loc["base", ["fixed_cost", "firm_mw"]].tolist() == [2100, 150]
    with pytest.raises(UsageError, match="--plain needs"):
        study("missing-money", fixed_cost=1, plain=MARGIN, **given)


@pytest.mark.parametrize(
    ("mw", "offers", "price", "awards"),
    [
        ([100, 100], [0, 90], 90, [100, 10]),
        ([150, 100], [0, 90], 50, [150, 0]),  # between two offers
        ([50], [10], 100, [50]),  # short of the first point
        ([100, 300], [20, 20], 20, [45, 135]),
        ([300], [0], 0, [200]),
        ([50], [101], 100, [0]),
    ],
)
def test_the_auction_on_paper(mw, offers, price, awards):
    found = clear_capacity(
        np.array(mw, float), np.array(offers, float), DemandCurve.through([(100, 100), (200, 0)])
    )
    assert (found[0], found[1].tolist()) == (pytest.approx(price), pytest.approx(awards))


@pytest.mark.parametrize("seed", range(40))
def test_the_auction_has_the_most_surplus_and_its_price_supports_it(seed):
    random = np.random.default_rng(seed)
    mw, offers = random.integers(0, 60, 6).astype(float), random.integers(0, 8, 6) * 10.0
    points = np.cumsum(random.integers(1, 90, 3)), np.sort(random.integers(0, 8, 3))[::-1] * 10.0
    price, awarded_mw = clear_capacity(mw, offers, DemandCurve.through(list(zip(*points, strict=True))))
    assert (awarded_mw[offers < price] == mw[offers < price]).all()
    assert not awarded_mw[offers > price].any()

    def worth(bought_mw):
        return np.interp((np.arange(round(100 * bought_mw)) + 0.5) / 100, *points, right=0) / 100

    stack = np.repeat(*(pd.DataFrame({"p": offers, "n": 100 * mw}).sort_values("p").astype(int).to_numpy().T))
    best = np.maximum(worth(mw.sum()) - stack / 100, 0).sum()
    assert worth(awarded_mw.sum()).sum() - awarded_mw @ offers == pytest.approx(best, abs=0.5)
