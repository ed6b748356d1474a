"""The wheel, built from the source distribution as an index's users would get it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PLACES = {"marketcore": "marketcore", "dags": "marketcore/_dags", "schemas": "marketcore/_schemas"}
# With -I and -S, neither PYTHONPATH nor an editable install brings the checkout in.
SCRIPT = """
import sys
sys.path += sys.argv[1:3]
from importlib.metadata import distribution

import marketcore
from marketcore.service.home import dags_folder

assert marketcore.__file__.startswith(sys.argv[1]) and str(dags_folder()).startswith(sys.argv[1])
marketcore.init_case("built-in", "2026-06-11", 1)
(command,) = distribution("marketcore").entry_points
sys.argv[1:] = ["run", "case", "--store", "store", "--json"]
command.load()()
"""


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    if not shutil.which("uv"):
        (pytest.fail if os.environ.get("MARKETCORE_REQUIRE_UV") else pytest.skip)("there is no `uv` on PATH")
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(["uv", "build", "--quiet", "--python", sys.executable, "-o", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files_in(folder):
    return {p.relative_to(folder) for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts}


def test_the_wheel_has_every_file_of_the_package_and_no_other(unpacked):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    wanted = {place / file for folder, place in PLACES.items() for file in files_in(ROOT / folder)}
    assert Path("marketcore/py.typed") in wanted
    assert {
        file for file in files_in(unpacked) if file.parts[0] != f"marketcore-{version}.dist-info"
    } == wanted


def test_a_day_settles_from_the_wheel_alone(unpacked, case):
    command = [sys.executable, "-I", "-S", "-c", SCRIPT, unpacked, sysconfig.get_path("purelib")]
    done = subprocess.run(command, cwd=case.parent, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["stages"]["real-time"]["max_lmp"] == 50
    assert (case.parent / "built-in" / "generators.csv").is_file()
