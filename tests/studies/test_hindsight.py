"""Hindsight on days that can be worked out on paper."""

import pytest

import marketcore
from marketcore.errors import UsageError
from tests.stages.support import at, unit
from tests.studies.markets import QUICK, stored, values
from tests.support import market


def study(folder, **given):
    return marketcore.study("hindsight", store=stored(folder, market(settings=QUICK, **given), "real-time"))


def quarters(mw, at_noon_mw, count=1):
    return [mw] * 48 + [at_noon_mw] * count + [mw]


@pytest.fixture(scope="module")
def surprise(tmp_path_factory):
    """At noon, load is 130 MW for 15 minutes where 70 were forecast. `slow` needs hours to start.

    `base` climbs 15 MW in an interval, so real time reaches 85 MW and sheds 45.
    """
    slow = unit("slow", 50, 40, min_mw=10, startup_cost=500, start_time_h=4, initial_status_h=-9)
    inputs = market(
        settings=QUICK,
        generators=[unit("base", 100, 20, ramp_mw_per_min=1), slow],
        forecast={"town": 70},
        actual={"town": quarters(70, 130)},
    )
    return stored(tmp_path_factory.mktemp("surprise"), inputs, "real-time")


def test_a_surprise_that_a_slow_unit_could_have_met(surprise):
    found = marketcore.study("hindsight", store=surprise)
    real_time, fixed, free = (values(found, case) for case in ("real_time", "fixed", "free"))
    usual = 95 * 70 * 20 / 4
    # With hindsight `base` stands at 85 MW before and after noon, dumping 15 MW at $1,000, and gives 100.
    with_dumping = usual + (2 * 15 * (20 + 1000) + 100 * 20 + 30 * 9000) / 4
    with_slow = usual + (85 * 20 + 45 * 40) / 4 + 500
    assert fixed[["shed load", "other penalties", "total cost"]].tolist() == pytest.approx(
        [7.5, 7500, with_dumping]
    )
    assert free[["shed load", "total cost", "bound"]].tolist() == pytest.approx([0, with_slow, with_slow])
    assert real_time[["shed load", "cost of shed load"]].tolist() == pytest.approx([11.25, 11.25 * 9000])
    assert found.tables["shed"].to_numpy().tolist() == [[at(12), 45, 30, 0]]
    assert found.tables["units"].set_index("resource").loc["slow", "free_mwh"] == pytest.approx(45 / 4)


def test_the_command_says_what_not_knowing_cost(surprise, command):
    assert "Hindsight sheds 7.5 MWh with the same commitments" in " ".join(
        command("study", "hindsight", "--store", surprise, "--gap", "0").stdout.split()
    )


@pytest.mark.parametrize("option", [{"gap": 1}, {"gap": -0.1}, {"time_limit": 0}])
def test_a_gap_or_time_limit_out_of_range_is_refused(surprise, option):
    with pytest.raises(UsageError, match="is not a"):
        marketcore.study("hindsight", store=surprise, **option)


def test_a_store_may_be_used_but_ends_with_what_real_time_left(tmp_path):
    """Real time leaves the store empty, as all hours were to cost $20. It would have saved 10 MWh at $50."""
    battery = {"storage": "battery", "discharge_mw": 40, "charge_mw": 40, "max_mwh": 40, "initial_mwh": 0}
    found = study(
        tmp_path,
        generators=[unit("cheap", 100, 20), unit("dear", 100, 50)],
        storage=[battery | {"charge_efficiency": 0.8}],
        forecast={"town": 70},
        actual={"town": quarters(70, 140)},
    )
    saved = values(found, "real_time")["total cost"] - values(found, "fixed")["total cost"]
    assert saved == pytest.approx(10 * 50 - 10 / 0.8 * 20, abs=0.02)


def test_energy_that_real_time_kept_is_not_sold(tmp_path):
    battery = {"storage": "battery", "discharge_mw": 40, "charge_mw": 40, "max_mwh": 40}
    found = study(
        tmp_path,
        generators=[unit("cheap", 100, 20)],
        storage=[battery | {"initial_mwh": 40, "final_mwh": 40, "charge_efficiency": 0.8}],
        forecast={"town": 70},
    )
    assert values(found, "free")["total cost"] == pytest.approx(24 * 70 * 20, abs=0.02)


def test_reserves_and_bids_count_at_the_value_that_is_not_obtained(tmp_path):
    """The unit has 10 MW to spare: the reserve that is worth $80 takes them, and the bid at $60 none."""
    found = study(
        tmp_path,
        generators=[unit("only", 100, 20)],
        forecast={"town": 90},
        bids=[{"resource": "town", "mw": 5, "price": 60}],
        reserve_products=[
            {
                "product": "up",
                "direction": "up",
                "response_min": 10,
                "requirement_mw": 25,
                "shortage_price": 80,
            }
        ],
        reserve_offers=[{"product": "up", "resource": "only"}],
    )
    for case in ("real_time", "fixed", "free"):
        measures = values(found, case)[
            ["offered cost", "bid value not obtained", "reserve value not obtained"]
        ]
        assert measures.tolist() == pytest.approx([24 * 90 * 20, 24 * 5 * 60, 24 * 15 * 80])
    assert values(found, "free")["gap"] == pytest.approx(0, abs=0.01)
