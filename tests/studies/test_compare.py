import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from marketcore.api.comparisons import compare
from marketcore.store import open_store
from marketcore.studies.comparison.yardstick import risk
from marketcore.studies.result import beside_gap
from marketcore.studies.stored import StoredDay
from tests.studies.markets import MARGIN_SPIN, NAME, PLAIN_SPIN, above, long_day, stored, values


def shortfall_mw(spare_mw, mean_mw, sigma_mw):
    """The area under the loss-of-load probability, beyond what is held."""
    tail = quad(lambda mw: above((mw - mean_mw) / sigma_mw), max(spare_mw, 0), 2000)[0]
    return tail + max(-spare_mw, 0)


def test_what_a_margin_costs_who_pays_and_what_it_buys(margins):
    found = margins[2]
    plain, margin, change = (values(found, column) for column in ("A", "B", "B-A"))
    assert found.tables["settings"].to_numpy().tolist() == [["ordc.margin_sigmas", "0", "1"]]
    assert found.tables["inputs"].empty
    assert (plain["real-time cost"], change["real-time cost"]) == (24 * 150 * 20, 24 * 5000)
    assert not found.tables["costs"]["within_gap"].any()
    assert (plain["committed day-ahead"], margin["committed day-ahead"]) == (0, 24)
    assert found.tables["unit_hours"].to_numpy().tolist() == [["spare", 0, 24, 24]]

    assert plain["real-time price, mean"] == pytest.approx(20 + PLAIN_SPIN, rel=0.01)
    assert margin["day-ahead spin price, mean"] == pytest.approx(MARGIN_SPIN, rel=0.01)
    assert plain["load pays for ORDC reserves"] == pytest.approx(24 * 150 * PLAIN_SPIN, rel=0.01)
    assert margin["load pays for uplift"] == pytest.approx(24 * (5000 - 100 * MARGIN_SPIN), rel=0.01)
    profit = found.tables["profits"].set_index("participant")["B-A"]
    assert profit[NAME] == pytest.approx(24 * 300 * (MARGIN_SPIN - PLAIN_SPIN), rel=0.01)
    assert profit["=SUM(A1)"] == pytest.approx(0, abs=0.01)
    assert change["load pays in all"] == pytest.approx(24 * 5000 + profit.sum(), abs=0.01)

    # Both are measured on the curve with no margin.
    for run, spare_mw in ((plain, 100), (margin, 200)):
        assert run["all reserves, mean"] == 50 + spare_mw
        unserved_mw = (shortfall_mw(spare_mw, 0, 50) + shortfall_mw(spare_mw, 0, 50 / 2**0.5)) / 2
        assert run["expected unserved energy"] == pytest.approx(24 * unserved_mw, abs=1e-4)
        lolp = (above(spare_mw / 50) + above(spare_mw / 50 * 2**0.5)) / 2
        assert run["loss-of-load expectation"] == pytest.approx(24 * lolp, abs=1e-4)


def test_risk_is_the_area_under_the_first_runs_curve():
    random, times = np.random.default_rng(1), pd.date_range("2026-06-11", periods=12, freq="5min", tz="UTC")
    spin_mw = random.uniform(0, 300, 12)
    own = pd.DataFrame({"spin_mw": spin_mw, "total_mw": spin_mw + 40, "minimum_mw": 0, "sigma_mw": 1}, times)
    curve = pd.DataFrame({"minimum_mw": [80, 100, 120, 140], "mean_mw": 20, "sigma_mw": 60}, times[::3])
    spare_mw = spin_mw - np.repeat([80, 100, 120, 140], 3)
    assert (spare_mw < -40).any()
    found = risk(own, curve)
    expected = [(shortfall_mw(mw, 10, 60 / 2**0.5) + shortfall_mw(mw + 40, 20, 60)) / 2 for mw in spare_mw]
    assert found["unserved_mw"].tolist() == pytest.approx(expected)
    assert (found["lolp"][spare_mw < -40] == 1).all()


def test_a_change_is_held_against_the_wider_gap_in_dollars(margins, monkeypatch):
    table = StoredDay.table

    def with_gaps(day, name, stage):
        rows, extra = table(day, name, stage), {"day-ahead": 100_000, "reliability": 15_000, "real-time": 100}
        if name == "solves":
            rows["bound"] = rows["objective"] - extra[stage] * (not day.settings.ordc.margin_sigmas)
        return rows

    monkeypatch.setattr(StoredDay, "table", with_gaps)
    found = compare(store=margins[1])
    # Of reliability's two solves only the plan commits. The change is $120,000 in both stages.
    costs = found.tables["costs"]
    assert costs["gap"].tolist() == [100_000, 100_000 + 15_000 + 96 * 100]
    assert costs["within_gap"].tolist() == [False, True]
    assert "$120,000 more, which is within the gap of $124,600" in found.findings[1]
    assert beside_gap(-500, 20) == "$500 less, which is beyond the gap of $20"


@pytest.fixture(scope="module")
def revised(long_store, tmp_path_factory):
    store = shutil.copytree(long_store, tmp_path_factory.mktemp("revised") / "store")
    return stored(store, long_day(60, meter={"mill": -31}))


def test_revisions_of_a_day_of_25_hours_name_the_input_that_changed(revised):
    found = compare("2026-11-01", store=revised, revision=[1, 2])
    assert found.tables["settings"].empty
    inputs = found.tables["inputs"].set_index("input")
    assert inputs.loc["offers"].tolist() == ["B", 1, 1, 0, 0, "dear: price from 50 to 60"]
    assert inputs.loc["meter"].tolist() == ["B", 1, 0, 100, 0, "2026-11-01T00:00-04:00 mill: added"]
    change = values(found, "B-A")
    assert change["real-time cost"] == 10 * (12 * 50 + 0.5 * 20)
    assert change["day-ahead cost"] == 10 * 12 * 40
    assert change["real-time price, highest"] == 10
    # `cheap` earns $10 more on 100 MW from noon, and on the 30 MW that it adds for half an hour.
    profits = found.tables["profits"].set_index("participant")["B-A"]
    assert profits.to_dict() == {"cheap": 10 * (12 * 100 + 0.5 * 30), "dear": 0}
    assert found.tables["participants"]["B-A"].sum() == pytest.approx(0)
    assert np.isnan(change["expected unserved energy"])
    assert "A has no ORDC" in found.notes[0]


def test_a_bucket_is_compared_with_a_folder(long_store, revised, bucket):
    source, target = open_store(revised).objects, open_store(bucket).objects
    for path in revised.rglob("*.*"):
        key = path.relative_to(revised).as_posix()
        target.create(key, source.read(key))
    assert values(compare(store=[long_store, bucket]), "B-A")["day-ahead cost"] == 4800


def test_a_half_redone_day_is_compared_as_it_was_settled(long_store, tmp_path):
    store = stored(shutil.copytree(long_store, tmp_path / "store"), long_day(70), last="day-ahead")
    found = compare(store=[long_store, store])
    assert (values(found, "B-A").dropna() == 0).all()
    assert "is stale" in found.notes[0]


def test_the_command_resumes_and_writes_names_as_text(margins, command, tmp_path):
    case, store, _ = margins
    before = sorted(store.rglob("manifests/**/*.json"))
    arguments = "compare", case, "--vary", "ordc.margin_sigmas=0,1", "--store", store, "--out", "out"
    printed = command(*arguments, "--workers", 1, "--spreadsheet").stdout
    assert sorted(store.rglob("manifests/**/*.json")) == before
    assert "B costs $120,000 more, which is beyond the gap" in printed
    assert NAME in printed
    assert "\n'=SUM(A1)," in (tmp_path / "out/profits.csv").read_text()
    page = (tmp_path / "out/compare.html").read_text()
    assert NAME not in page
    assert "&lt;b&gt;=1+1&lt;/b&gt;" in page
    answer = json.loads(command("compare", "--store", store, "--out", "out", "--json").stdout)
    assert answer["tables"]["costs"][1]["change"] == 120_000
    assert len(answer["files"]) == len(answer["tables"]) + 1 == len(list((tmp_path / "out").iterdir()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--market|margin ordc.margin_sigmas=0", "takes 2 to 26 runs, and this has 1"),
        ("--market|a|--market|b", "has no market 'a'"),
        ("--day|2026-06-12", "has no settlement result for 2026-06-12"),
        ("--from|2026-06-11", "either --day, or --from and --to"),
        ("--from|2026-06-11|--to|2026-06-10", "is before the first"),
        ("--revision|2", "has no revision 2"),
        ("--set|solver.gap=0.1", "go with --vary"),
        ("CASE|--vary|ordc.margin_sigmas", "is not KEY=A,B"),
        ("CASE|--vary|ordc.margin_sigmas=1", "and gives 1"),
        ("CASE|--vary|ordc.margin_sigmas=1,1", "twice"),
        ("CASE|--vary|ordc.margin_sigma=0,1", "did you mean ordc.margin_sigmas"),
        ("CASE|--vary|ordc.margin_sigmas=3,-1", "greater than or equal to 0"),
        ("CASE|--vary|solver.gap=0,0.1|--set|solver.gap=0", "both --set and --vary"),
        ("CASE|--vary|ordc.margin_sigmas=0,1|--set|ordc.sigma_mw=60", "--redo"),
        ("--out|CASE", "holds CSV files that are not from compare"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(margins, command, arguments, message):
    case, store, _ = margins
    before = sorted(case.iterdir()), open_store(store).markets()
    given = [case if word == "CASE" else word for word in arguments.split("|")]
    assert message in command("compare", *given, "--store", store, status=2).stderr
    assert (sorted(case.iterdir()), open_store(store).markets()) == before
