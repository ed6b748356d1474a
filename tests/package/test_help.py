import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from marketcore.cli import app


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


def test_each_commands_help_has_an_example_of_it():
    found = dict(commands(get_command(app)))
    assert "run" in found
    assert [
        name for name, command in found.items() if f"Example: marketcore {name}" not in command.help
    ] == []


def test_the_version_is_the_one_that_is_packaged():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert CliRunner().invoke(app, ["--version"]).stdout == f"marketcore {project['version']}\n"


@pytest.mark.parametrize(("typed", "offered"), [("imp", "import"), ("run --col", "--cold-start")])
def test_the_shell_completes_commands_and_options(typed, offered):
    shell = {
        "_MARKETCORE_COMPLETE": "complete_bash",
        "COMP_WORDS": f"marketcore {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert CliRunner().invoke(app, env=shell, prog_name="marketcore").stdout.split() == [offered]


def test_help_waits_for_no_large_library():
    script = "import sys, marketcore.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "pydantic", "pyomo", "plotly", "jinja2", "openpyxl"} & set(loaded.split())
