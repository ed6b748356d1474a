import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from marketcore.errors import StoreError, UsageError
from marketcore.store import open_store


def test_a_key_is_written_once(location):
    objects = open_store(location).objects
    assert objects.read("a/b") is None
    assert objects.create("a/b", b"first")
    assert not objects.create("a/b", b"second" * 500_000)
    assert objects.read("a/b") == b"first"


def test_keys_are_those_below_the_folder(location):
    objects = open_store(location).objects
    assert objects.keys("a") == []
    for key in ("a/z", "a/b/c", "ab/c"):
        objects.create(key, b"x")
    assert objects.keys("a") == ["a/b/c", "a/z"]


def test_one_of_many_writers_wins(location):
    writers = [open_store(location).objects for _ in range(6)]
    with ThreadPoolExecutor(len(writers)) as pool:
        for key in (f"race/{n}" for n in range(10)):
            tries = [pool.submit(w.create, key, bytes([n]) * 50_000) for n, w in enumerate(writers)]
            (winner,) = [n for n, done in enumerate(tries) if done.result()]
            assert writers[0].read(key) == bytes([winner]) * 50_000


def test_reading_makes_no_folder(tmp_path):
    assert open_store(tmp_path / "store").markets() == []
    assert not list(tmp_path.iterdir())


def test_the_default_store_comes_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    open_store().prepare()
    monkeypatch.setenv("MARKETCORE_STORE", "elsewhere")
    open_store().prepare()
    assert sorted(p.parent.name for p in tmp_path.glob("*/store.json")) == ["elsewhere", "marketcore-store"]


def test_a_folder_that_cannot_be_written_is_a_store_error(tmp_path):
    (tmp_path / "drafts").write_text("a file where a folder belongs")
    with pytest.raises(StoreError, match="Cannot write to the store"):
        open_store(tmp_path).prepare()


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ("gs://bucket", "neither a folder nor"),
        ("s3:/bucket", "neither a folder nor"),
        ("s3://bucket/a/../b", "part in its prefix"),
        ("s3://bucket", "needs AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY"),
        (__file__, "is a file"),
    ],
)
def test_an_unusable_location_is_explained(place, cause):
    with pytest.raises(UsageError, match=cause):
        open_store(place)


def test_a_wrong_bucket_name_secret_or_endpoint_is_explained(bucket, monkeypatch):
    with pytest.raises(UsageError, match="bucket name"):
        open_store("s3://No_Such_Name")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-the-secret")
    with pytest.raises(StoreError, match="SignatureDoesNotMatch"):
        open_store(bucket)
    monkeypatch.setenv("AWS_ENDPOINT_URL", "no-scheme")
    with pytest.raises(UsageError, match="AWS_ENDPOINT_URL must be"):
        open_store(bucket)


def test_a_server_that_hangs_or_dies_gives_a_short_error(own_minio):
    objects = open_store("s3://results").objects
    objects.create("a/b", b"kept")
    own_minio.send_signal(signal.SIGSTOP)
    os.waitpid(own_minio.pid, os.WUNTRACED)  # a signal takes a moment to stop every thread
    with pytest.raises(StoreError, match=r"Cannot reach .* ReadTimeoutError"):
        objects.read("a/b")
    own_minio.kill()
    own_minio.wait()
    for request in (
        lambda: objects.create("a/c", b"x"),
        lambda: objects.read("a/b"),
        lambda: objects.keys("a"),
    ):
        with pytest.raises(
            StoreError, match=r"^Cannot reach the store s3://results at [\d.:]+: Connection refused.$"
        ):
            request()
