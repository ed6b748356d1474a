import time
from datetime import date

import pytest

from marketcore.store import open_store
from marketcore.store import running as leases
from marketcore.store.running import running, running_stages

DAY = date(2026, 6, 1)
RUN = {(DAY, "real-time")}


def test_a_stage_runs_until_its_last_run_ends(location):
    store = open_store(location)
    with running(store, "a/b", DAY, "real-time"):
        with pytest.raises(KeyError), running(store, "a/b", DAY, "real-time"):
            raise KeyError
        assert (running_stages(store, "a/b"), running_stages(store, "other")) == (RUN, set())
        assert store.markets() == ["a/b"]
    assert running_stages(store, "a/b") == set()


def test_a_run_on_another_machine_lasts_as_long_as_its_lease(tmp_path, monkeypatch):
    store, clock = open_store(tmp_path), [3590.0]  # the lease crosses an hour
    monkeypatch.setattr(leases, "time", type("Clock", (), {"time": lambda: clock[0]}))
    monkeypatch.setattr(leases, "RENEW_S", 3600)
    with running(store, "m", DAY, "real-time"):
        monkeypatch.setattr(leases, "_machine", lambda: "elsewhere")
        clock[0] += 59
        assert running_stages(store, "m") == RUN
        clock[0] += 2
        assert running_stages(store, "m") == set()

    monkeypatch.setattr(leases, "RENEW_S", 0.01)
    with running(store, "m", DAY, "real-time"):
        clock[0] += 1000
        deadline = time.monotonic() + 30
        while not running_stages(store, "m") and time.monotonic() < deadline:
            time.sleep(0.01)
        assert running_stages(store, "m") == RUN
