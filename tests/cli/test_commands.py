import io
import json
import shlex
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

DAY = ("--day", "2026-06-01")


def rows(command, *arguments):
    return pd.read_csv(io.StringIO(command("show", *arguments, "--format", "csv").stdout), dtype={"bus": str})


def modules_loaded(*arguments):
    script = (
        "import sys; from marketcore.cli import main\n"
        "try: main()\n"
        "finally: print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_run_sums_up_the_day_as_on_paper(command, case):
    result = command("run", case, "--json")
    summary = json.loads(result.stdout)
    assert (summary["status"], summary["day"], summary["market"]) == ("done", "2026-06-01", "paper")
    for stage in ("day-ahead", "reliability", "real-time"):
        figures = summary["stages"][stage]
        assert figures["cost"] == 12 * 80 * 20 + 12 * (100 * 20 + 50 * 50)
        assert figures["mean_lmp"] == pytest.approx((80 * 20 + 150 * 50) / 230, abs=1e-4)
        assert (figures["min_lmp"], figures["max_lmp"]) == (20, 50)
        assert f"{stage}: computing" in result.stderr
    money = summary["settlement"]
    assert (money["sum"], money["paid_by_participants"]) == (0, 12 * (80 * 20 + 150 * 50))
    assert summary["violations"] == []

    again = command("run", case)
    assert again.stderr == ""
    for words in ("$73,200.00", "39.57", "no load shed", "added no unit", "Already done in marketcore-store"):
        assert words in again.stdout

    heavy = {"pyomo", "highspy", "great_expectations", "scipy.optimize"}
    assert not heavy & modules_loaded("run", case)
    assert not heavy & modules_loaded("show", "prices", *DAY)


def test_help_loads_no_library_of_weight():
    assert not {"pandas", "numpy", "pydantic"} & modules_loaded("--help")


def test_the_summary_names_shed_load_and_added_units(command, case, edit):
    edit("generators.csv", "dear,007,South,100,,,", "[/dear],007,South,100,10,-5,0")
    edit("offers.csv", "dear", "[/dear]")
    (case / "actual.csv").write_text(
        (case / "forecast.csv").read_text().replace("T18:00,town,150", "T18:00,town,230")
    )
    edit("generators.csv", "initial_mw\n", "initial_mw,start_time_h\n")
    edit("generators.csv", "5,80\n", "5,80,4\n")
    edit("generators.csv", "-5,0\n", "-5,0,4\n")
    text = command("run", case, "--set", "day_ahead.load_bid_share=0.5", "--market", '[red]"é"').stdout
    assert text.startswith('[red]"é", 2026-06-01')
    assert "added [/dear] (12 h)" in text
    assert "real-time: 30.000 MWh load shed at 007, in 4 intervals from 18:00 (UTC-04:00)" in text


def test_show_over_stages_days_revisions_and_markets(command, case, edit):
    command("run", case)
    command("run", case, "--day", "2026-06-02")
    prices = rows(command, "prices", *DAY, "--stage", "day-ahead")
    assert prices.iloc[0].to_dict() == {
        "interval_start": "2026-06-01T00:00:00-04:00",
        "bus": "007",
        "lmp": 20,
        "energy": 20,
        "congestion": 0,
        "loss": 0,
    }
    assert prices["lmp"].tolist() == [20] * 12 + [50] * 12
    ahead = rows(command, "prices", *DAY, "--stage", "day-ahead", "--look-ahead")
    assert ahead["advisory"].tolist() == [0] * 24 + [1, 2]
    assert rows(command, "prices", *DAY)["stage"].value_counts().to_dict() == {
        "day-ahead": 24,
        "reliability": 24,
        "real-time": 96,
    }
    statements = rows(command, "statements", "--from", "2026-06-01", "--to", "2026-06-02")
    paid = statements[statements["participant"] == "Town"].groupby("day")["amount"].sum()
    assert paid.to_dict() == {"2026-06-01": -109_200, "2026-06-02": -109_200}
    assert json.loads(command("show", "offers", *DAY, "--json").stdout)["rows"][1]["price"] == 50

    for arguments, cause in [
        (("prices", "--from", "2026-06-01", "--to", "2026-06-03"), "2026-06-03 is not in the store"),
        (("price", *DAY), "There is no table 'price'"),
        (("ledger", *DAY, "--stage", "real-time"), "It is at: settlement"),
        (("ledger", *DAY, "--revision", 2), "no revision 2"),
        (("prices", *DAY, "--revision", 1), "give --revision one --day and --stage"),
        (("ledger", *DAY, "--market", "other"), "one of: 'paper'"),
    ]:
        assert cause in command("show", *arguments, status=2).stderr

    edit("forecast.csv", "06-01T23:00,town,150", "06-01T23:00,town,90")
    assert "the input forecast" in command("run", case, status=2).stderr
    assert "the next day is stored and is stale" in command("run", case, "--redo").stdout
    assert rows(command, "prices", *DAY, "--stage", "real-time")["lmp"].iloc[-1] == 20
    assert rows(command, "prices", *DAY, "--stage", "real-time", "--revision", 1)["lmp"].iloc[-1] == 50
    assert "settlement of 2026-06-02 is stale" in command("show", "ledger", "--day", "2026-06-02").stderr
    assert command("show", "ledger", *DAY).stderr == ""

    command("run", case, "--market", "2")
    assert "several markets" in command("show", "ledger", *DAY, status=2).stderr
    command("show", "ledger", *DAY, "--market", "2")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("run", "nowhere"), "nowhere"),
        (("run", "case", "--day", "1/6/2026"), "YYYY-MM-DD"),
        (("run", "case", "--day", "9999-12-31"), "outside the years"),
        (("run", "case", "--set", "solver.gapp=1"), "solver.gapp"),
        (("run", "case", "--set", "solver.gap"), "solver.gap"),
        (("run", "case", "--store", "case/buses.csv"), "is a file"),
        (("validate", "case/market.toml"), "is a file"),
        (("show", "prices"), "Give either --day"),
        (("show", "prices", "--from", "2026-06-01"), "Give either --day"),
        (("show", "prices", "--from", "2026-06-02", "--to", "2026-06-01"), "is before the first"),
        (("show", "prices", *DAY), "holds no results"),
        (("show", "prices", *DAY, "--format", "csv"), "--json goes with no other format"),
        (("init", "case"), "is not empty"),
        (("init", "new", "--days", 0), "at least one day"),
    ],
)
def test_wrong_usage_is_explained_and_writes_nothing(command, case, arguments, cause):
    result = command(*arguments, "--json", status=2)
    assert cause in result.stderr
    assert cause in json.loads(result.stdout)["message"]
    assert list(case.parent.iterdir()) == [case]


@pytest.mark.parametrize("name", ["validate", "run"])
def test_every_fault_of_a_case_is_listed_at_once(command, case, edit, name):
    assert "is valid" in command("validate", case).stdout
    edit("loads.csv", "007", "7")
    edit("generators.csv", "North,100,10", "North,100,110")
    faults = json.loads(command(name, case, "--json", status=1).stdout)["faults"]
    found = {(fault["source"].rpartition("/")[2], fault["row"], fault["column"]) for fault in faults}
    assert found >= {("loads.csv", 2, "bus"), ("generators.csv", 2, "min_mw")}


def test_init_writes_a_valid_case_for_the_days_asked(command):
    assert "marketcore run 'my case'" in command("init", "my case", "--day", "2026-11-01", "--days", 2).stdout
    command("validate", "my case")
    command("validate", "my case", "--day", "2026-11-02")
    assert "2026-11-09" in command("validate", "my case", "--day", "2026-11-09", status=1).stderr


def test_settle_pays_the_award_and_charges_the_shortfall(command, tmp_path):
    quarters = [f"2026-06-01T07:{minute:02}-04:00" for minute in range(0, 60, 15)]
    files = {
        "awards": ["interval_start,resource,participant,bus,mw", f"{quarters[0]},g,G,b,10"],
        "meter": ["interval_start,resource,participant,bus,mw", *(f"{time},g,G,b,6" for time in quarters)],
        "da_prices": ["interval_start,bus,lmp", f"{quarters[0]},b,30"],
        "rt_prices": ["interval_start,bus,lmp", *(f"{time},b,50" for time in quarters)],
    }
    for name, lines in files.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    ledger = pd.read_csv(io.StringIO(command("settle", ".", "--format", "csv").stdout))
    assert ledger.groupby("participant")["amount"].sum()["G"] == 10 * 30 - 4 * 50
    assert ledger["amount"].sum() == 0
    assert ledger["interval_start"][0] == "2026-06-01T11:00:00+00:00"
    (tmp_path / "market.toml").write_text('name = "m"\ntimezone = "America/New_York"')
    assert "2026-06-01T07:00:00-04:00" in command("settle", ".").stdout
    assert "300.00" in command("settle", ".", "--statements").stdout


def test_the_summary_ends_with_a_command_that_works(command, case):
    command("run", case, "--store", "my results")
    page = command("run", case, "--store", "my results", "--market=-it's $HOME").stdout
    program, *arguments = shlex.split(page.splitlines()[-1])
    assert program == "marketcore"
    assert "da_energy" in command(*arguments).stdout


def test_version_is_the_projects(command, pytestconfig):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    assert command("--version").stdout == f"marketcore {project['version']}\n"
