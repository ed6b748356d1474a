"""Airflow's processes: started with a log each, and stopped with all that they forked."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from marketcore.errors import MarketError

_GRACE_S = 10
_PR_SET_PDEATHSIG = 1


class Process:
    def __init__(self, arguments: list[str], environment: Mapping[str, str], home: Path, lock: int) -> None:
        self.name = arguments[0]
        self._log = home / "logs" / f"{self.name}.log"
        self._log.parent.mkdir(exist_ok=True)
        with self._log.open("wb") as log:
            self._child = subprocess.Popen(
                [sys.executable, "-m", "airflow", *arguments],
                env=environment,
                cwd=home,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[lock],
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops these in order
                preexec_fn=_end_with_parent,
            )

    def has_finished(self) -> bool:
        if self._child.poll():
            raise self._failure()
        return self._child.returncode == 0

    def require_running(self) -> None:
        if self._child.poll() is not None:
            raise self._failure()

    def stop(self) -> None:
        if self._child.poll() is not None:
            return
        family = [psutil.Process(self._child.pid)]
        family += family[0].children(recursive=True)
        for ending in (signal.SIGTERM, signal.SIGKILL):
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.send_signal(ending)
            deadline = time.monotonic() + _GRACE_S
            while (family := list(filter(_is_alive, family))) and time.monotonic() < deadline:
                time.sleep(0.1)
        self._child.wait()

    def _failure(self) -> MarketError:
        tail = self._log.read_text(encoding="utf-8", errors="replace").splitlines()[-8:]
        headline = f"Airflow's {self.name} ended with status {self._child.returncode}. {self._log} ends:"
        return MarketError("\n  ".join([headline, *tail]))


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
