"""Submitting, clearing and dispatching on a store that is really full, down or refusing."""

import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from marketcore.errors import StoreError
from marketcore.store.intervals import intervals_so_far, joined_table
from marketcore.store.submissions import submissions
from tests.pipeline.operating import BLOCKS, DAY, Desk, at, eve

PAGE = 4096
MOUNTED = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs -o size=4m none "$0" && exec "$@"']


def read_everything(store):
    """Whatever the store names must be there whole."""
    for found in submissions(store, "paper", DAY).values():
        assert all(len(store.table(part.table, part.rows)) for part in found.parts)
    for manifest in store.latest("paper", DAY).values():
        assert store.results(manifest)
        assert store.inputs(manifest.basis)
    for interval in intervals_so_far(store, "paper", DAY):
        for name in interval.results:
            joined_table(store, name, [interval])


def work_on_a_full_disk(case, disk):
    """Each step meets a full disk, and gets a little more room after each failure."""
    desk, filler = Desk(case, disk / "store"), disk / "filler"
    steps = [
        (3, lambda: desk.submit("offers.csv", [BLOCKS, "cheap,100,25"], eve("09:00"))),
        (40, desk.clear_ahead),
        (15, lambda: desk.operation().advance(DAY, "real-time", at("00:30"))),
    ]
    for pages, step in steps:
        with filler.open("ab", buffering=0) as file, suppress(OSError):
            while True:
                file.write(bytes(PAGE))
        for failures in count():  # noqa: B007
            try:
                step()
                break
            except StoreError as error:
                said = str(error)
            assert said == f"Cannot write to the store {desk.location}: No space left on device."
            read_everything(desk.store)
            with filler.open("r+b") as file:
                file.truncate(filler.stat().st_size - pages * PAGE)
        assert failures
    assert len(submissions(desk.store, "paper", DAY)) == 1
    assert set(desk.store.revisions("paper").values()) == {1}
    prices = joined_table(desk.store, "prices", intervals_so_far(desk.store, "paper", DAY))
    assert prices["lmp"].tolist() == [25] * 3
    assert not list((disk / "store" / "drafts").iterdir())


def test_a_full_disk_leaves_no_half_result_and_the_work_goes_on_once_there_is_room(case, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    try:
        subprocess.run([*MOUNTED, disk, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this system does not let a process mount a small file system of its own")
    command = [*MOUNTED, disk, sys.executable, "-m", __name__, case, disk]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=False)
    assert done.returncode == 0, done.stderr


def test_a_server_that_refuses_or_dies_gives_one_line(case, own_minio, monkeypatch):
    desk = Desk(case, "s3://operations/paper")
    desk.clear_ahead()
    with monkeypatch.context() as patch:
        patch.setenv("AWS_SECRET_ACCESS_KEY", "not the key")
        with pytest.raises(StoreError, match=r"^[^\n]*refused a request[^\n]*$"):
            desk.submit("offers.csv", [BLOCKS, "cheap,100,25"], eve("09:00"))
    assert not submissions(desk.store, "paper", DAY)

    def kill(stage, step):
        if step.startswith("interval"):
            own_minio.kill()
            own_minio.wait()

    with pytest.raises(StoreError, match=r"^Cannot reach the store [^\n]*$"):
        desk.operation(progress=kill).advance(DAY, "real-time", at("00:00"))


if __name__ == "__main__":
    work_on_a_full_disk(*map(Path, sys.argv[1:]))
