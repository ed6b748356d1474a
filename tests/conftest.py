"""A real MinIO server, and stores to test against."""

import os
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest
import urllib3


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
