"""Retail tariffs and price convergence, on `long_day`."""

import json

import pytest

from marketcore.api.studies import study
from tests.stages.support import unit
from tests.studies.markets import QUICK, stored
from tests.support import market

OFF_PEAK_MWH, PEAK_MWH = 13 * 80 + 20, 12 * 150
OFF_PEAK_COST, PEAK_COST = 13 * 80 * 20 + 20 * 50, 12 * 150 * 50
MWH, COST = OFF_PEAK_MWH + PEAK_MWH, OFF_PEAK_COST + PEAK_COST


def test_tariffs_that_break_even_shift_cost_between_loads(long_store):
    tables = study("retail", store=long_store, peak_hours=range(12, 24)).tables
    assert tables["wholesale"].loc[0, ["participant", "mwh", "cost"]].tolist() == ["Utility", MWH, COST]
    # The 80 MW that were bought ahead at $20 would have cost $30 more for half an hour.
    rates = [COST / MWH, 50, OFF_PEAK_COST / OFF_PEAK_MWH, -40 * 30 / MWH]
    assert tables["rates"].iloc[0, 1:].tolist() == pytest.approx(rates, abs=1e-4)
    assert tables["tariffs"]["margin"].tolist() == [0, 0, 0]
    mill = tables["loads"].set_index("resource").loc["mill"]
    assert mill["cost"] == 30 * (13 * 20 + 12 * 50)
    assert mill["flat"] == pytest.approx(30 * 25 * COST / MWH)
    # At $50 are drawn the peak's MWh and 60 more; the rest at $20.
    dear = (PEAK_MWH + 60) / MWH
    assert tables["tariffs"]["price_error"][[0, 2]].tolist() == pytest.approx(
        [2 * 30 * dear * (1 - dear), 0], abs=1e-4
    )


def test_given_rates_leave_a_margin(long_store, command):
    rates = "--flat-rate 45 --peak-rate 10 --off-peak-rate 60 --adder 2 --peak-hours 23-12".split()  # noqa: SIM905
    answer = json.loads(command("study", "retail", "--store", long_store, *rates, "--json").stdout)
    bills = [45 * MWH, 10 * (OFF_PEAK_MWH + 150) + 60 * (PEAK_MWH - 150), COST + 40 * 30 + 2 * MWH]
    assert [row["margin"] for row in answer["tables"]["tariffs"]] == [bill - COST for bill in bills]


def test_spreads_and_duration_count_each_of_25_hours(long_store):
    found = study("convergence", store=long_store, at="2026-11-01T01:30-05:00")
    system = found.tables["locations"].iloc[0].tolist()
    assert system == ["system", "system", 34.4, 35, -0.6, 0.6, 3, 0]  # one hour is $15 apart
    assert found.tables["hours"]["premium"].tolist() == [-15] + [0] * 23
    duration = found.tables["duration"]
    assert duration["day_ahead"].tolist() == [50] * 49 + [20] * 52
    assert duration["real_time"].tolist() == [50] * 51 + [20] * 50
    assert "Virtual trades made -$150" in found.findings[1]
    assert "2026-11-01T01:00-05:00" in found.findings[-1]


def test_the_curves_cross_at_the_price_and_meters_reach_the_bill(tmp_path):
    inputs = market(
        settings=QUICK | {"settlement": {"prices": "ex-post"}},
        generators=[
            unit("wind", 100, -5),
            {"generator": "coal", "max_mw": 100, "min_mw": 40, "no_load_cost": 300},
            unit("oil", 50, 200, min_mw=10),
        ],
        offers=[{"resource": "coal", "mw": 50, "price": price} for price in (20, 30)],
        bids=[{"resource": "town", "mw": 10, "price": price} for price in (70, 15)],
        forecast={"town": 90, "wind": 30},
        meter={"town": -104, "coal": 74},
    )
    store = stored(tmp_path, inputs)
    found = study("convergence", store=store)
    assert found.tables["curves"].astype(object).fillna("any").to_numpy().tolist() == [
        ["supply", "coal", 40, "any", 40],
        ["supply", "wind", 30, -5, 70],
        ["supply", "coal", 10, 20, 80],
        ["supply", "coal", 50, 30, 130],
        ["offline", "oil", 50, 200, 50],
        ["demand", "town", 90, "any", 90],
        ["demand", "town", 10, 70, 100],
        ["demand", "town", 10, 15, 110],
    ]
    assert found.tables["locations"]["day_ahead"][0] == 30
    # Coal's first block earns $500 an hour, so no make-whole is due.
    wholesale = study("retail", store=store).tables["wholesale"].iloc[0]
    assert wholesale[["mwh", "cost", "cost_per_mwh"]].tolist() == [24 * 104, 24 * 104 * 30, 30]


@pytest.mark.parametrize("name", ["convergence", "retail", "missing-money --fixed-cost 10"])
def test_a_study_prints_and_writes_its_tables_and_charts(long_store, command, tmp_path, name):
    printed = command("study", *name.split(), "--store", long_store, "--out", "a/b").stdout
    page = tmp_path / "a/b" / f"{name.split()[0]}.html"
    assert ", 2026-11-01\n" in printed
    assert page.read_text().count('class="chart"') >= 2
    assert len(list(page.parent.glob("*.csv"))) >= 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("convergence --at 2026-11-01T01:30", "comes twice; add its offset"),
        ("convergence --at 2026-11-02T00:00", "is no time of 2026-11-01"),
        ("convergence --at noon", "is not a time"),
        ("convergence --spreadsheet", "goes with --out"),
        ("retail --participant cheap", "Those that do: 'Utility'"),
        ("retail --peak-rate 50", "or neither"),
        ("retail --flat-rate nan", "finite"),
        ("retail --peak-hours 7-25", "no span of hours"),
        ("missing-money", "Give --fixed-cost"),
        ("missing-money --fixed-cost -1", "zero or more"),
        ("missing-money --fixed-costs absent.csv", "no file absent.csv"),
        ("missing-money --fixed-cost 1 --demand-curve 100", "is not MW:PRICE"),
        ("missing-money --fixed-cost 1 --demand-curve 100:5,200:6", "the price must not"),
    ],
)
def test_a_mistake_is_named(long_store, command, arguments, message):
    answer = json.loads(
        command("study", *arguments.split(), "--store", long_store, "--json", status=2).stdout
    )
    assert message in answer["message"]
