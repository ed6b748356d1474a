"""The two tiers of tests, a real MinIO server, and stores to test against."""

import os
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import urllib3

from marketcore.domain.garbage import collect_rarely, keep_what_is_loaded

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests' processes fill the cores already
collect_rarely()


def _names_tests(config):
    """Whether the command line picks tests by `-k`, or by a path within this folder."""
    paths = {Path(path).resolve() for path in config.option.file_or_dir}
    return bool(config.option.keyword or paths - {Path(__file__).resolve().parent, config.rootpath})


def pytest_xdist_auto_num_workers(config):
    return 0 if _names_tests(config) else 2


@pytest.hookimpl(tryfirst=True)  # before `-m` reads the marks
def pytest_collection_modifyitems(config, items):
    """`pytest` runs the quick tier, and `pytest -m slow` the rest. Tests that are named run, slow or not."""
    from tests import tiers

    for item in filter(tiers.is_slow, items):
        item.add_marker(pytest.mark.slow)
    if not config.option.markexpr and not _names_tests(config):
        config.option.markexpr = "not slow"
    items.sort(key=tiers.rank)
    keep_what_is_loaded()


@contextmanager
def running_minio(folder):
    """Yields the server's process and the environment that reaches it."""
    if not shutil.which("minio"):
        stop = pytest.fail if os.environ.get("MARKETCORE_REQUIRE_MINIO") else pytest.skip
        stop("there is no `minio` on PATH; conda-forge has it as minio-server")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    user, password = secrets.token_hex(8), secrets.token_hex(16)
    settings = {
        "MINIO_ROOT_USER": user,
        "MINIO_ROOT_PASSWORD": password,
        "MINIO_BROWSER": "off",
        "MINIO_UPDATE": "off",
        "HOME": str(folder),
    }
    log = folder / "minio.log"
    with log.open("wb") as output:
        command = ["minio", "server", str(folder / "data"), "--address", address]
        server = subprocess.Popen(command, env=os.environ | settings, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 60
        while not _is_ready(address):
            if server.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"MinIO did not start:\n{log.read_text()}")
            time.sleep(0.1)
        yield (
            server,
            {
                "AWS_ENDPOINT_URL": f"http://{address}",
                "AWS_ACCESS_KEY_ID": user,
                "AWS_SECRET_ACCESS_KEY": password,
            },
        )
    finally:
        server.kill()
        server.wait()


def _is_ready(address):
    try:
        reply = urllib3.request("GET", f"http://{address}/minio/health/cluster", retries=False, timeout=2)
    except urllib3.exceptions.HTTPError:
        return False
    return reply.status == 200


@pytest.fixture(autouse=True)
def _no_outside_store(monkeypatch):
    """No test may reach the store or the account of whoever runs it."""
    for name in list(os.environ):
        if name.startswith("AWS_") or name == "MARKETCORE_STORE":
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def _shared_minio(tmp_path_factory):
    with running_minio(tmp_path_factory.mktemp("minio")) as (_, environment):
        yield environment


@pytest.fixture
def bucket(_shared_minio, monkeypatch):
    """The location of a store in a bucket that does not exist yet."""
    for name, value in _shared_minio.items():
        monkeypatch.setenv(name, value)
    return f"s3://test-{secrets.token_hex(6)}/a prefix/é+1"


@pytest.fixture
def own_minio(tmp_path, monkeypatch):
    """The process of a server that the test may stop."""
    with running_minio(tmp_path) as (server, environment):
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield server


@pytest.fixture(params=["folder", "bucket"])
def location(request, tmp_path):
    """An empty store of each kind."""
    return str(tmp_path / "store") if request.param == "folder" else request.getfixturevalue("bucket")


@pytest.fixture
def case(tmp_path):
    """A case folder for 1 to 4 June 2026 in New York, to be worked on paper.

    `cheap` (100 MW at $20) and `dear` (100 MW at $50) serve a load of 80 MW before noon and 150 MW after.
    """
    hours = [
        f"2026-06-{day:02}T{hour:02}:00,town,{80 if hour < 12 else 150}"
        for day in range(1, 5)
        for hour in range(24)
    ]
    files = {
        "market.toml": [
            'name = "paper"',
            'timezone = "America/New_York"',
            "[day_ahead]",
            "look_ahead_h = 2",
            "[real_time]",
            "horizon_min = 15",
        ],
        "buses.csv": ["bus", "007"],
        "generators.csv": [
            "generator,bus,participant,max_mw,min_mw,initial_status_h,initial_mw",
            "cheap,007,North,100,10,5,80",
            "dear,007,South,100,,,",
        ],
        "offers.csv": ["resource,mw,price", "cheap,100,20", "dear,100,50"],
        "loads.csv": ["load,bus,participant", "town,007,Town"],
        "forecast.csv": ["interval_start,resource,mw", *hours],
    }
    folder = tmp_path / "case"
    folder.mkdir()
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder


@pytest.fixture
def edit(case):
    """Replace some text in one of the case's files."""

    def replace(name, old, new):
        text = (case / name).read_text()
        assert old in text
        (case / name).write_text(text.replace(old, new), encoding="utf-8")

    return replace
