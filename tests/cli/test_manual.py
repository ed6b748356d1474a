"""The manual's commands and Python examples, run page by page.

One that needs outside data (`path/to`) or starts Airflow is only parsed.
"""

import csv
import io
import re
import shutil
import subprocess
import sysconfig
from decimal import Decimal
from pathlib import Path

import pytest
from typer.main import get_command

from marketcore.cli import app
from tests.manual import PAGES, ROOT, commands, write_tutorial_case

PROGRAM = Path(sysconfig.get_path("scripts")) / "marketcore"
FIRST = ["run", "--day", "2026-07-15"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The README's first command, through the installed program: its folder and what it printed."""
    folder = tmp_path_factory.mktemp("first-run")
    done = subprocess.run([PROGRAM, *FIRST], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return folder, done.stdout


def rows(command, *arguments):
    return list(csv.DictReader(io.StringIO(command("show", *arguments, "--format", "csv").stdout)))


def parse(group, arguments):
    chosen = group.commands[arguments[0]]
    if hasattr(chosen, "commands"):
        parse(chosen, arguments[1:])
    else:
        chosen.make_context(arguments[0], arguments[1:])


def test_the_built_in_day_runs_and_settles(first_run, command):
    folder, summary = first_run
    where = [*FIRST[1:], "--store", folder / "marketcore-store"]
    assert "summing to $0.00" in summary
    assert "Stored in marketcore-store" in summary
    assert len(rows(command, "prices", "--stage", "real-time", *where)) == 24 * 4 * 30
    amounts = [Decimal(line["amount"]) for line in rows(command, "ledger", *where)]
    assert any(amounts)
    assert sum(amounts) == 0


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem)
def test_a_pages_commands_run(page, first_run, command, tmp_path):
    write_tutorial_case(tmp_path)
    if page.stem != "tutorial":  # the built-in day is then found done
        shutil.copytree(first_run[0], tmp_path, dirs_exist_ok=True)
    for arguments in commands(page):
        parse(get_command(app), arguments)
        if arguments[0] != "up" and not any("path/to" in each for each in arguments):
            command(*arguments)
    for example in re.findall(r"^```python\n(.*?)```", page.read_text(), re.M | re.S):
        if "path/to" not in example:
            exec(example, {})
    if page.stem == "tutorial":
        lines = rows(command, "statements", "--day", "2026-06-11")
        worked = re.findall(r"^\| (.+?) \| .* \| (-?[\d,]+\.00) \|$", page.read_text(), re.M)
        assert len(worked) == 3
        for who, amount in worked:
            paid = sum(Decimal(line["amount"]) for line in lines if line["participant"] == who)
            assert paid == Decimal(amount.replace(",", ""))


def test_each_link_leads_to_a_page_and_heading():
    broken = []
    for page in PAGES:
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M) if heading and target.exists() else []
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            if not target.exists() or (heading and heading not in anchors):
                broken.append(f"{page.relative_to(ROOT)}: {file}#{heading}")
    assert not broken
