"""Tiny markets, and a client of a running Airflow."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
import urllib3

from marketcore.domain.case import STAGES
from marketcore.store import open_store

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(sys.executable).parent
PATIENCE_S = 900  # a wait ends as soon as it is met; this only bounds a failure


def require(modules=(), programs=()):
    stop = pytest.fail if os.environ.get("MARKETCORE_REQUIRE_AIRFLOW") else pytest.skip
    if missing := [name for name in modules if not find_spec(name)]:
        stop(f"{missing[0]} is not installed; `uv sync --all-extras` brings it")
    if missing := [name for name in programs if not shutil.which(name)]:
        stop(f"there is no `{missing[0]}` on PATH; .ci/run shows how to get it from conda-forge")


def write_market(folder, first, days, timezone="America/New_York", schedule=(), gap=None):
    """`cheap` (100 MW at $20) and `dear` (100 MW at $50) serve 80 MW before noon, and from then on 150 MW
    plus the day of the month. `dear` must stay on for 14 hours, so each day depends on the one before.
    `gap` is a day that lacks its forecast for noon."""
    files = {
        "market.toml": [
            f'name = "{folder.name}"',
            f'timezone = "{timezone}"',
            "day_ahead.look_ahead_h = 0",
            "real_time.horizon_min = 15",
            "[schedule]",
            *schedule,
        ],
        "buses.csv": ["bus", "hub"],
        "generators.csv": [
            "generator,bus,participant,max_mw,min_mw,min_up_h,initial_status_h,initial_mw",
            "cheap,hub,North,100,10,1,5,80",
            "dear,hub,South,100,5,14,-20,0",
        ],
        "offers.csv": ["resource,mw,price", "cheap,100,20", "dear,100,50"],
        "loads.csv": ["load,bus,participant", "town,hub,Town"],
        "forecast.csv": [row for row in load_rows(first, days, timezone) if not row.startswith(f"{gap}T12")],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        write(folder / name, lines)
    return folder


def load_rows(first, days, timezone="America/New_York", minutes=60, extra_mw=0):
    zone = ZoneInfo(timezone)
    at, end = (
        datetime.combine(first + timedelta(n), datetime.min.time(), zone).astimezone(UTC) for n in (0, days)
    )
    rows = ["interval_start,resource,mw"]
    while at < end:
        local = at.astimezone(zone)
        rows.append(f"{local.isoformat()},town,{(80 if local.hour < 12 else 150 + local.day) + extra_mw}")
        at += timedelta(minutes=minutes)
    return rows


def write(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def marketcore(*arguments, env=None):
    done = subprocess.run(
        [BIN / "marketcore", *map(str, arguments)],
        capture_output=True,
        text=True,
        env=env,
        timeout=PATIENCE_S,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_same_tables(location, reference, market, days):
    """Every input and result, but for the time that the solves took."""
    ours, theirs = open_store(location), open_store(reference)
    for day in days:
        got, wanted = ours.latest(market, day), theirs.latest(market, day)
        assert list(got) == list(wanted) == list(STAGES)
        for stage in STAGES:
            assert got[stage].revision == 1
            assert got[stage].basis.inputs == wanted[stage].basis.inputs
            tables, expected = ours.results(got[stage]), theirs.results(wanted[stage])
            assert tables.keys() == expected.keys()
            for name, table in tables.items():
                pd.testing.assert_frame_equal(table, expected[name], check_exact=True, obj=f"{day} {name}")


def free_ports(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def wait_for(what, condition, explain=lambda: "", every_s=1):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}.\n{explain()}"
        time.sleep(every_s)
    return found


def family(pid):
    import psutil

    return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]


def listening(processes):
    import psutil

    found = set()
    for process in processes:
        try:
            sockets = process.net_connections("inet")
        except psutil.NoSuchProcess:
            continue
        found |= {
            tuple(s.laddr) for s in sockets if s.status == psutil.CONN_LISTEN or s.type == socket.SOCK_DGRAM
        }
    return found


class Airflow:
    def __init__(self, port, password):
        self._url = f"http://127.0.0.1:{port}"
        self._token = self.log_in(password).json()["access_token"]

    def log_in(self, password):
        body = {"username": "admin", "password": password}
        return urllib3.request("POST", f"{self._url}/auth/token", json=body, timeout=120)

    def call(self, path, body=None):
        headers = {"Authorization": f"Bearer {self._token}"}
        method = "GET" if body is None else "POST"
        reply = urllib3.request(method, f"{self._url}/api/v2/{path}", json=body, headers=headers, timeout=120)
        assert reply.status < 300, reply.data
        return reply.json()

    def trigger(self, dag, **conf):
        return self.call(f"dags/{dag}/dagRuns", {"logical_date": None, "conf": conf})["dag_run_id"]

    def runs(self, dag):
        return self.call(f"dags/{dag}/dagRuns?limit=100&order_by=id")["dag_runs"]

    def tasks(self, dag="~", run="~", query=""):
        return self.call(f"dags/{dag}/dagRuns/{run}/taskInstances?limit=100&{query}")["task_instances"]

    def unfinished(self):
        states = ("failed", "running", "queued", "up_for_retry", "up_for_reschedule")
        tasks = self.tasks(query="&".join(f"state={state}" for state in states))
        fields = ("dag_id", "dag_run_id", "task_id", "state", "try_number")
        return "\n".join(json.dumps([task[field] for field in fields]) for task in tasks)

    def wait_for(self, what, condition, every_s=2):
        return wait_for(what, condition, self.unfinished, every_s)

    def wait_for_success(self, dag):
        """Of all its runs. Returns them."""

        def finished():
            runs = self.runs(dag)
            assert all(run["state"] != "failed" for run in runs), self.unfinished()
            return all(run["state"] == "success" for run in runs) and runs

        return self.wait_for(dag, finished)
