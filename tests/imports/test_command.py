import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from marketcore.cli import app
from tests.files import opf


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grid.m").write_text(opf.text(**opf.triangle()))
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_the_lists_are_on_the_terminal_in_json_and_in_the_case(run):
    shown = run("import grid.m --out a --from 2026-06-11").stdout
    found = json.loads(run("import grid.m --out deep/b --from 2026-06-11 --json").stdout)
    kept = Path("deep/b/import-notes.txt").read_text()
    assert (found["status"], found["format"], found["last_day"]) == ("done", "matpower", "2026-06-11")
    assert found["assumed"]
    assert found["not_carried"]
    assert all(note in shown and note in kept for note in found["assumed"] + found["not_carried"])
    assert shown.endswith("marketcore run a\n")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gone.m --out a", "no file or folder"),
        (". --out a", "no format"),
        ("grid.m --out .", "not empty"),
        ("grid.m --out grid.m/a", "cannot write"),
        ("grid.m --out a --from 2026-06-11 --to 2026-06-10", "before the first"),
        ("grid.m --out a --load-shape gone.csv", "no file"),
        ("grid.m --out a --set solver.gpa=1", "did you mean solver.gap"),
    ],
)
def test_wrong_usage_leaves_nothing_behind(run, line, cause):
    done = run(f"import {line}")
    assert (done.exit_code, [path.name for path in Path().iterdir()]) == (2, ["grid.m"])
    assert cause in done.stderr


def test_a_move_that_fails_halfway_leaves_the_folder_empty(run, monkeypatch):
    rename = Path.rename

    def failing(file, target):
        if file.name == "market.toml":
            raise OSError(28, "No space left on device")
        return rename(file, target)

    Path("a").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", failing)
        assert "No space left" in run("import grid.m --out a").stderr
    assert not list(Path("a").iterdir())
    assert run("import grid.m --out a").exit_code == 0
    assert Path("a/market.toml").is_file()
