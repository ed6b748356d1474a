"""Airflow on one machine: SQLite, loopback, and nothing to set up."""

import os
import signal
import socket
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import urllib3

from marketcore.errors import MarketError, UsageError
from marketcore.pipeline.operation import Operation
from marketcore.service.alerts import alert_callback
from marketcore.service.days import Desk
from marketcore.service.home import USER, configure, dags_folder, own_home
from marketcore.service.markets import CASES_VARIABLE, Market, poll, require_distinct
from marketcore.service.processes import Process
from marketcore.store import open_store

_START_S = 600
_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def up(cases: Sequence[Path], store: str | None, home: Path, port: int, say: Callable[[str], None]) -> None:
    """Returns once it has been told to stop, and has stopped."""
    markets = [Market(case.resolve()) for case in cases] or [Market(None)]
    desks = [Desk(market, open_store(store)) for market in markets]
    _check(desks)
    home, location = home.resolve(), desks[0].store.location
    with ExitStack() as stack:
        stack.enter_context(suppress(KeyboardInterrupt))
        lock = stack.enter_context(own_home(home))
        _require_free(port)
        for desk in desks:
            Operation(desk.store, desk.case).announce()
        password, environment = configure(home, port), _environment(markets, location, home)
        for ending in _ENDINGS:
            if signal.getsignal(ending) != signal.SIG_IGN:  # as under nohup
                stack.callback(signal.signal, ending, signal.signal(ending, _interrupt))

        def start(*arguments: str, **more: str) -> Process:
            process = Process(list(arguments), environment | more, home, lock)
            stack.callback(process.stop)
            return process

        say(f"Starting Airflow in {home} ...")
        _wait(start("db", "migrate").has_finished, [])
        began = datetime.now(UTC)
        running = [start("api-server"), start("dag-processor")]
        _wait(lambda: _answers(port) and _has_dags(home, markets, began), running)
        running.append(
            start(
                "scheduler",
                "--skip-serve-logs",  # it would serve them on every interface
                AIRFLOW__CORE__PLUGINS_FOLDER=str(dags_folder() / "plugins"),
                AIRFLOW__CORE__LAZY_LOAD_PLUGINS="False",
            )
        )
        stack.callback(say, "Stopping. Start it again, and it goes on from here.")
        say(f"\nOpen      http://127.0.0.1:{port}/dags\nUser      {USER}\nPassword  {password}")
        say("\n".join([f"Store     {location}", *map(_introduce, desks), "\nPress Ctrl-C to stop."]))
        while True:
            for process in running:
                process.require_running()
            time.sleep(1)


def _check(desks: Sequence[Desk]) -> None:
    poll()
    markets = [desk.market for desk in desks]
    for desk in desks:
        alert_callback(desk.case.settings)
        if os.pathsep in str(desk.market.folder):
            raise UsageError(f"The path {desk.market.folder} has a {os.pathsep!r}. Rename or move the case.")
    require_distinct(markets, [market.label for market in markets], "their folders")
    require_distinct(markets, [desk.case.settings.name for desk in desks], "the markets")


def _introduce(desk: Desk) -> str:
    label, first = desk.market.label, desk.first_live_day(datetime.now(UTC))
    if first is None:
        return f"Market    {label}: its data is all past, so trigger the DAG {label}.backfill to run it"
    return f"Market    {label}: live from {first}"


def _environment(markets: Sequence[Market], store: str, home: Path) -> dict[str, str]:
    # Settings meant for another Airflow would beat airflow.cfg, and could name its database or a public host.
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW_")}
    paths = [str(Path(path).resolve()) for path in kept.get("PYTHONPATH", "").split(os.pathsep) if path]
    return kept | {
        "AIRFLOW_HOME": str(home),
        "MARKETCORE_STORE": store if store.lower().startswith("s3://") else str(Path(store).resolve()),
        CASES_VARIABLE: os.pathsep.join(str(market.folder) for market in markets if market.folder),
        "PYTHONPATH": os.pathsep.join(paths),
    }


def _interrupt(number: int, frame: object) -> None:
    for ending in _ENDINGS:  # a second Ctrl-C must not leave processes behind
        signal.signal(ending, signal.SIG_IGN)
    raise KeyboardInterrupt


def _require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError as error:
            raise UsageError(
                f"Cannot listen on port {port}: {error.strerror}. Give another --port."
            ) from None


def _wait(is_ready: Callable[[], bool], running: Sequence[Process]) -> None:
    deadline = time.monotonic() + _START_S
    while not is_ready():
        for process in running:
            process.require_running()
        if time.monotonic() > deadline:
            raise MarketError(f"Airflow did not start within {_START_S} s. Its folder has the logs.")
        time.sleep(0.3)


def _answers(port: int) -> bool:
    try:
        reply = urllib3.request("GET", f"http://127.0.0.1:{port}/api/v2/version", retries=False, timeout=5)
    except urllib3.exceptions.HTTPError:
        return False
    return reply.status == 200


def _has_dags(home: Path, markets: Sequence[Market], since: datetime) -> bool:
    after = f"{since:%Y-%m-%d %H:%M:%S}"
    with closing(sqlite3.connect(home / "airflow.db", timeout=60)) as database:
        for (trace,) in database.execute("SELECT stacktrace FROM import_error WHERE timestamp > ?", [after]):
            raise MarketError(f"Airflow cannot load the DAGs.\n{trace}")
        found = database.execute("SELECT dag_id FROM dag WHERE last_parsed_time > ?", [after]).fetchall()
    return all((f"{market.label}.watch",) in found for market in markets)
