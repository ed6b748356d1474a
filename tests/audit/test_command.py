"""`marketcore audit` on whole stores, damaged files, archives and replays."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from marketcore.api.audits import export_day
from marketcore.audit.files import Files, day_entries
from marketcore.audit.whole import audit_days
from marketcore.errors import StoreError, UsageError
from marketcore.pipeline.replay import replay
from marketcore.store import open_store
from marketcore.store.reports import keep_report
from marketcore.store.store import _file_key, _manifest_key
from tests.audit.forgery import change, forge
from tests.cli.conftest import command  # noqa: F401
from tests.stages.support import at
from tests.support import DAY

ODD_NAMES = ["../outside.txt", "/etc/absolute", "tables/\x1b[2J"]


def test_an_honest_store_passes_with_a_replay_and_its_leftovers_are_listed(command, store):  # noqa: F811
    keep_report(store, "test", DAY, store.latest("test", DAY), b"page", b"library")
    leftovers = ["drafts/half-written", _file_key("ab" * 32)]
    for key in leftovers:
        store.objects.create(key, b"of a killed run")
    before = store.objects.keys("")
    answer = json.loads(command("audit", "--store", store.location, "--replay", "--json").stdout)
    assert (answer["status"], answer["findings"], answer["notes"]) == ("done", [], [])
    assert answer["leftovers"] == leftovers
    assert answer["files"] == sum(key.endswith((".parquet", ".html", ".js")) for key in before) - 1
    assert store.objects.keys("") == before


def test_an_export_is_audited_elsewhere_with_no_solver_and_odd_members_are_only_listed(store, tmp_path):
    forge(store, "test", DAY, [("day-ahead", "prices", change({"interval_start": at(1), "bus": "a"}, lmp=1))])
    path = export_day(DAY, tmp_path / "day.zip", store=store.location)
    with zipfile.ZipFile(path, "a") as archive:
        for name in ODD_NAMES:
            archive.writestr(zipfile.ZipInfo(name), "text")
    (elsewhere := tmp_path / "monitor" / "desk").mkdir(parents=True)
    barred = "import sys; sys.modules.update(dict.fromkeys(['pyomo', 'highspy', 'great_expectations']))"
    program = [sys.executable, "-c", f"{barred}; from marketcore.cli import main; main()"]
    done = subprocess.run([*program, "audit", "--store", path], cwd=elsewhere, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    assert "2026-06-11 day-ahead: price_parts\n  prices, 2026-06-11T01:00+00:00 a [$1.00/MWh]" in done.stdout
    assert "unchecked" not in done.stdout
    assert "No record names 3 files" in done.stdout
    assert "\x1b" not in done.stdout
    assert list((tmp_path / "monitor").rglob("*")) == [elsewhere]


def test_an_archive_that_is_ambiguous_oversized_or_foreign_is_refused(honest, tmp_path):
    def with_member(file, name, data):
        with zipfile.ZipFile(export_day(DAY, tmp_path / file, store=honest.location), "a") as archive:
            archive.writestr(name, data, zipfile.ZIP_DEFLATED)
        return tmp_path / file

    with pytest.warns(UserWarning, match="Duplicate"):
        twice = with_member("twice.zip", "store.json", "{}")
    with pytest.raises(StoreError, match=r"holds 'store\.json' twice"):
        open_store(twice)
    with pytest.raises(StoreError, match="would expand"):
        open_store(with_member("large.zip", "zeros", bytes(2 * 100 * twice.stat().st_size)))
    with pytest.raises(UsageError, match="File exists"):
        export_day(DAY, twice, store=honest.location)
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    with pytest.raises(UsageError, match="is no archive that"):
        open_store(tmp_path / "empty.zip")


def test_each_damaged_file_is_named(store):
    day = store.latest("test", DAY)
    page = keep_report(store, "test", DAY, day, b"page", b"library").page
    flipped, gone = (_file_key(day["real-time"].results[name].file) for name in ("prices", "dispatch"))
    manifest = _manifest_key("test", DAY, "settlement", 1)
    for key in (flipped, page, manifest):
        file = Path(store.location, key)
        file.write_bytes(file.read_bytes().replace(b"a", b"b", 1))
    Path(store.location, gone).unlink()
    found = Files(store).check(day_entries(store, "test", DAY))
    assert {(f.check, f.stage, f.table, f.row) for f in found} == {
        ("hash", "real-time", "prices", flipped),
        ("hash", "real-time", "dispatch", gone),
        ("hash", "settlement", "manifest", manifest),
        ("hash", None, "report", page),
    }


def test_a_market_cannot_be_hidden_and_a_bucket_is_listed_as_a_folder_is(honest, location):
    store = open_store(location)
    for key in [*honest.objects.keys("manifests"), "drafts/x"]:
        store.objects.create(key, honest.objects.read(key) or b"")
    audited = audit_days(store, [], [], print)
    assert [(f.check, f.table) for _, f in audited.findings] == [("lineage", "market")]
    assert audited.leftovers == ["drafts/x"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--day", "2026-06-12"], "2026-06-12 is not in the store. It has days from 2026-06-11"),
        (["--from", "2026-06-11"], "--from and --to"),
        (["--export", "day.zip"], "give --day"),
        (["--market", "other"], "has no market 'other'"),
    ],
)
def test_a_mistake_is_explained(command, honest, arguments, words):  # noqa: F811
    assert words in command("audit", "--store", honest.location, *arguments, status=2).stderr


def replayed(store, *edits):
    forge(store, "test", DAY, [("day-ahead", *edit) for edit in edits])
    again = replay(store, store.latest("test", DAY)["day-ahead"])
    return again.by_cost, [(o.name, f.source, f.column, f.size) for o in again.outcomes for f in o.faults]


def test_a_replay_names_what_no_certificate_covers(store):
    edit = change({"resource": "peak"}, best_profit=9, uplift=9, lost_opportunity=9)
    by_cost, found = replayed(store, ("uplift", edit))
    assert (by_cost, len(found)) == (0, 3)
    assert ("replay", "uplift", "best_profit", 9) in found


def test_a_time_limited_solve_is_replayed_by_cost(store):
    def moved(dollars):
        return "solves", change({}, status="time_limit", objective=dollars, bound=dollars)

    other_dual = "fixings", change({"resource": "peak"}, price=5)
    assert replayed(store, moved(0), other_dual) == (1, [])
    assert ("replay_cost", "solves", "bound", pytest.approx(50)) in replayed(store, moved(50))[1]
    assert ("replay_cost", "solves", "objective", pytest.approx(30)) in replayed(store, moved(-80))[1]
