"""Backfills that are killed with SIGKILL."""

import json
import os
import signal
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import pytest

from marketcore.api.backfills import backfill, status
from marketcore.store import open_store

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")
FIRST, LAST = date(2026, 6, 1), date(2026, 6, 2)


def tables(store):
    """Every table of every stage, read back through its hash."""
    source = open_store(store)
    found = {}
    for which, revision in source.revisions("paper").items():
        manifest = source.manifest("paper", *which, revision)
        files = {**manifest.basis.inputs, **manifest.results}
        found[which] = revision, manifest.digest, {name: source.file(t.file) for name, t in files.items()}
    return found


def test_fifty_kills_leave_the_tables_of_a_backfill_left_alone(case, tmp_path):
    command = [sys.executable, "-m", "tests.pipeline.killer", case, tmp_path, str(FIRST), str(LAST)]
    ran = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert ran.returncode == 0, ran.stderr
    kills = json.loads(ran.stdout)
    assert [kill["published"] for kill in kills[:8]] == list(range(8))  # each stage of both days is hit
    assert len(kills[8:]) == 50
    assert {kill["at"] for kill in kills[8:]} == {"write", "link", "clock"}

    alone = tables(tmp_path / "alone")
    assert len(alone) == 8
    for store in {kill["store"] for kill in kills}:
        assert tables(store) == alone
        assert set(status(store=store)["state"]) == {"done"}


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("victim", ["parent", "worker"])
def test_a_kill_leaves_no_worker_and_nothing_running(case, tmp_path, victim):
    store = tmp_path / "store"
    command = [sys.executable, "-c", "from marketcore.cli import main; main()", "backfill", case]
    command += [f"--from={FIRST}", f"--to={LAST}", f"--store={store}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as parent:
        try:
            assert any(f"{LAST} day-ahead" in line for line in parent.stderr)
            children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text()
            workers = [int(pid) for pid in children.split()]
            for pid in workers:
                os.kill(pid, signal.SIGSTOP)
            try:
                states = list(status(store=store)["state"])
                os.kill(parent.pid if victim == "parent" else workers[0], signal.SIGKILL)
            finally:
                for pid in filter(is_alive, workers):
                    os.kill(pid, signal.SIGCONT)
            rest = parent.stderr.read()  # it ends when no process holds it
            parent.wait(60)
        finally:
            parent.kill()
    assert len(workers) == 2
    assert "running" in states
    if victim == "worker":
        assert parent.returncode == 1
        assert "A worker ended with status -9" in rest
    assert "Traceback" not in rest
    deadline = time.monotonic() + 30
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_alive, workers))
    assert "running" not in set(status(store=store)["state"])

    backfill(case, FIRST, LAST, store=store, workers=1)
    backfill(case, FIRST, LAST, store=tmp_path / "alone", workers=1)
    assert tables(store) == tables(tmp_path / "alone")
