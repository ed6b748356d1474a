"""The report's figures, against those worked out on paper in conftest.py."""

import shutil
from datetime import UTC, date, datetime
from statistics import NormalDist

import numpy as np
import pytest

from marketcore.audit import Finding
from marketcore.errors import SolveError
from marketcore.pipeline import run
from marketcore.pipeline.operation import Operation
from marketcore.readers import open_case
from marketcore.report import charts, congestion, drawing, gates, prices
from marketcore.report.money import purpose
from marketcore.report.period import read_period
from marketcore.store import open_store

NOVEMBER = {n: date(2026, 11, n) for n in range(1, 31)}
JUNE_11 = date(2026, 6, 11)
LATER = datetime(2027, 1, 1, tzinfo=UTC)


def sections(store, market, first, last=None):
    period = read_period(store, market, first, last or first, full_audit=False)
    return {section.heading: section for section in period.sections}


def traces(section, figure=0):
    return {trace.get("name"): trace for trace in section.figures[figure]["data"]}


def notes(report):
    return [note.text for note in report["Needs attention"].notes]


@pytest.fixture(scope="module")
def long_day(triangle):
    return sections(open_store(triangle.store), triangle.market, NOVEMBER[1])


def test_the_opening_has_the_days_figures(long_day):
    assert {card.label: card.value for card in long_day["What happened"].cards} == {
        "Day-ahead price": "$50.00",
        "Real-time price": "$50.00",
        "Peak load": "150 MW",
        "Offered cost": f"${25 * (90 * 10 + 60 * 30):,}",
        "Loads paid": f"${25 * (150 * 50 - 4800):,}",
        "Uplift": "$0",
    }
    assert "3,750 MWh" in long_day["What happened"].text[0]
    assert [note.level for note in long_day["Needs attention"].notes] == ["fine"]


def test_a_repeated_hour_has_slots_of_its_own(long_day):
    [cells] = long_day["Prices"].figures[2]["data"]
    assert len(set(cells["x"])) == 100
    assert (cells["x"][4], cells["x"][8]) == ("01:00 EDT", "01:00 EST")
    assert cells["y"] == ["<b>3</b>", "2", "001"]
    assert cells["z"].tolist() == [[50] * 100, [30] * 100, [10] * 100]


def test_congestion_dispatch_and_curves(long_day):
    [limit] = long_day["Network"].tables[0].rows.to_numpy().tolist()
    assert limit == ["{size}<i>c", "", 25, 25 * 4800, 25, 25 * 4800, 60]
    assert len(traces(long_day["Network"])["binding"]["x"]) == 3  # two ends and a gap
    fuels = {name: set(trace["y"]) for name, trace in traces(long_day["Dispatch"]).items()}
    assert fuels == {"<b>coal</b>": {90}, "gas": {60}, "load served": {150}}
    assert set(traces(long_day["Commitments"])["day-ahead"]["y"]) == {200}
    curves = traces(long_day["Supply and demand"])
    assert curves["committed supply"]["x"].tolist() == [10, 210, 400, 400]
    assert curves["committed supply"]["y"][1:3].tolist() == [10, 30]
    assert set(curves["demand"]["x"]) == {150}


def test_money_by_group_and_by_participant(long_day):
    money = long_day["Money"].tables[0].rows.set_index("For")
    assert money.loc["Energy"].tolist() == [-25 * 7500, 25 * 2700, 25 * 4800, 0]
    assert money.loc["Congestion"].tolist() == [25 * 4800, 0, -25 * 4800, 0]
    net = long_day["Statements"].tables[0].rows.set_index("Participant")["Net"].to_dict()
    assert net == {"Town": -25 * 2700, "=SUM(A1)": 25 * 1800, "<b>=1+1</b>": 25 * 900}


@pytest.mark.parametrize(
    ("charge", "meant"),
    [
        ("da_reserve_cost:energy_uplift", "Reserves"),
        ("rt_loss_surplus", "Losses"),
        ("rt_surplus", "Energy"),
        ("lost_opportunity", "Uplift"),
        ("capacity_cost", "Services"),
        ("rounding", "Other"),
    ],
)
def test_a_charges_purpose(charge, meant):
    assert purpose(charge) == meant


def test_a_range_names_shed_load_and_weighs_prices_by_load(triangle):
    # With $10 turned off, the limit allows 240 MW from bus 2, which has 200. So 20 MW come from bus 1.
    report = sections(open_store(triangle.store), triangle.market, NOVEMBER[1], NOVEMBER[2])
    assert notes(report) == [
        "Real-time: 200.000 MWh load shed at <b>3</b>, first at 18:00 EST on 2026-11-02.",
        "Plans made within the day: 1 (a forecast error left load short), first at 18:00 EST on 2026-11-02.",
    ]
    mean = (48 * 150 * 50 + 220 * 9000) / (48 * 150 + 220)
    assert report["What happened"].cards[1].value == f"${mean:.2f}"
    assert traces(report["Prices"])["real-time"]["y"].tolist() == [50] * 43 + [9000] + [50] * 5
    duration = traces(report["Prices"], 1)["real-time"]
    assert duration["x"][duration["y"] == 9000].max() == pytest.approx(100 / 49, abs=1e-3)
    assert report["Prices"].command.endswith("'--bus=<b>3</b>' --at=2026-11-02T18:00-05:00")


def test_missing_unfinished_stale_and_failed_days_are_named(triangle, tmp_path, monkeypatch):
    store = open_store(shutil.copytree(triangle.store, tmp_path / "store"))
    Operation(store, open_case(triangle.case), cold_start=True).advance(NOVEMBER[20], "day-ahead", LATER)
    again = Operation(store, open_case(triangle.case, ["solver.gap=0.002"]), redo=True)
    again.advance(NOVEMBER[1], "day-ahead", LATER)

    def fail(*arguments):
        raise SolveError("No solution.")

    monkeypatch.setattr(run, "compute", fail)
    with pytest.raises(SolveError):
        again.advance(NOVEMBER[1], "reliability", LATER)
    report = sections(store, triangle.market, NOVEMBER[1], NOVEMBER[30])
    for words in (
        "Results of reliability, real-time, settlement are stale",
        "The last attempt at reliability failed",
        "have a gap (17 days: 2026-11-03,",
        "no result yet from reliability, real-time, settlement (1 day: 2026-11-20)",
        "the store has only 2026-11-01 to 2026-11-20",
    ):
        assert words in " ".join(notes(report))
    assert (
        f"served {48 * 150 + 220:,} MWh" in report["What happened"].text[0]
    )  # the last day's awards are not in it
    np.testing.assert_equal(traces(report["Prices"])["day-ahead"]["y"], [50, 50, *[np.nan] * 17, 50])
    second = (23 * 150 * 50 + 220 * 9000) / (23 * 150 + 220)
    assert traces(report["Prices"])["real-time"]["y"][1] == round(second, 2)


def test_findings_are_listed_and_the_page_says_which_audit_ran(triangle, monkeypatch):
    finding = Finding(NOVEMBER[1], "real-time", "parts", "prices", "bus 2", 0.001, "$/MWh", "It is off.")
    monkeypatch.setattr(gates, "audit_day", lambda *day, quick: [] if quick else [finding])
    for full, words in ((False, "The quick audit"), (True, "The full audit")):
        period = read_period(open_store(triangle.store), triangle.market, NOVEMBER[1], NOVEMBER[1], full)
        assert period.sections[-1].notes[0].text.startswith(words)
        assert period.findings == len(period.attention) == full
    assert "<td>bus 2</td><td>0.001 $/MWh</td>" in period.html("plotly.js")


def non_spin(shift_mw, reserve_mw=6000):
    return 8950 / 2 * (1 - NormalDist(2000 + shift_mw, 1357).cdf(reserve_mw))


def test_the_estimated_reversal_is_what_clearing_without_the_shift_gives(short_bid):
    shifted = sections(short_bid(), "short", JUNE_11)["Price reversal"]
    plain = sections(short_bid("ordc.ruc_shift=false"), "short", JUNE_11)["Price reversal"]
    estimate = traces(shifted)["without the shift (estimate)"]["y"]
    assert estimate == pytest.approx(traces(plain)["binding"]["y"], rel=0.01)
    reversal = non_spin(1000) - non_spin(0)
    assert shifted.tables[0].rows["Reversal avoided (estimate)"].tolist() == pytest.approx(
        [reversal] * 24, rel=0.01
    )
    assert plain.tables[0].rows["Reversal left"].tolist() == pytest.approx([reversal] * 24, rel=0.01)
    assert f"estimated to add up to ${non_spin(1500) - non_spin(0):.2f}/MWh" in shifted.text[1]
    assert "switched off" in plain.text[1]
    assert "avoided" not in plain.text[1]


def test_the_ordc_is_drawn_for_the_tightest_hour_of_a_live_day(short_bid):
    report = sections(short_bid(), "short", JUNE_11)
    drawn = traces(report["Scarcity"])
    for name, shift_mw in (("plain", 0), ("augmented by RUC (1,500 MW)", 1500)):
        mw, price = drawn[name]["x"], drawn[name]["y"]
        assert price[:2].tolist() == [4475, 4475]
        assert price[2:] == pytest.approx([non_spin(shift_mw, 2000 + x) for x in mw[2:]], abs=0.02)
    assert set(drawn["day-ahead"]["x"]) == {4000}
    assert len(drawn["real-time"]["x"]) == 2
    assert notes(report)[-1] == "Real time is not complete: figures cover 2 of its 96 intervals."
    assert f"served {8800 // 2:,} MWh" in report["What happened"].text[0]
    assert report["Commitments"].tables[0].rows.to_numpy().tolist() == [["slow", 1000, 24]]
    assert report["Money"].text == "Nothing is settled yet."


def test_a_large_network_is_cut_to_its_notable_buses(triangle, monkeypatch):
    monkeypatch.setattr(congestion, "_BUSES_DRAWN", 2)
    monkeypatch.setattr(congestion, "_CENTRES", 1)
    report = sections(open_store(triangle.store), triangle.market, NOVEMBER[1])
    assert report["Network"].figures[0]["data"][-1]["text"] == ["001", "<b>3</b>"]
    kept = charts.thinned(10_000, prices._BUSES_MAPPED)
    assert len(kept) <= prices._BUSES_MAPPED
    assert {0, 1, 9998, 9999} <= set(kept)


def test_a_drawing_keeps_neighbours_together_and_islands_apart():
    at = drawing.positions(5, np.array([[0, 1], [1, 2], [3, 4], [3, 4]]))
    apart = np.linalg.norm(at[:, None] - at, axis=2)
    assert [apart[0, 1], apart[1, 2], apart[3, 4]] == pytest.approx([1, 1, 1], abs=0.15)
    assert apart[:3, 3:].min() > 3
