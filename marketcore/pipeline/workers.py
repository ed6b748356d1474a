"""Where a backfill's steps run: in this process, or in worker processes that cannot outlive it.

Workers are new interpreters. Unlike a fork they are safe beside threads, and unlike those of
`multiprocessing` they need no `__main__` guard in a user's script.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from marketcore.domain.case import Case
from marketcore.domain.garbage import collect_rarely
from marketcore.errors import MarketError
from marketcore.pipeline.step import Step, take_step
from marketcore.store import Store, open_store
from marketcore.store.manifest import Manifest

Outcome = Manifest | Exception
Report = Callable[[Step, str], None]
_log = logging.getLogger("marketcore")


class InProcess:
    def __init__(self, store: Store, case: Case, report: Report) -> None:
        self._store, self._case, self._report = store, case, report
        self._steps: list[Step] = []

    def start(self, step: Step) -> None:
        self._steps.append(step)

    def wait(self) -> tuple[Step, Outcome]:
        step = self._steps.pop()
        try:
            return step, take_step(self._store, self._case, step, lambda _, text: self._report(step, text))
        except MarketError as error:
            return step, error

    def close(self) -> None:
        self._steps.clear()


class Processes:
    """Starts a worker whenever a step finds none idle."""

    def __init__(self, store: Store, case: Case, report: Report) -> None:
        self._setup, self._report = (store.location, case), report
        self._work: dict[subprocess.Popen[bytes], Step | None] = {}
        self._news: SimpleQueue[tuple[subprocess.Popen[bytes], Any]] = SimpleQueue()

    def start(self, step: Step) -> None:
        worker = next((worker for worker, doing in self._work.items() if doing is None), None) or self._hire()
        self._work[worker] = step
        _send(worker.stdin, step)

    def wait(self) -> tuple[Step, Outcome]:
        while True:
            worker, news = self._news.get()
            step = self._work[worker]
            if news is None:
                doing = f" during {step.stage} of {step.day}" if step else ""
                raise MarketError(
                    f"A worker ended with status {worker.wait()}{doing}. Run the backfill again to resume; "
                    "if memory is short, with fewer --workers."
                )
            if isinstance(news, tuple):
                _log.log(news[0], "%s", news[1])
            elif step and isinstance(news, str):
                self._report(step, news)
            elif step:
                self._work[worker] = None
                return step, news

    def close(self) -> None:
        for worker in self._work:
            worker.kill()
            worker.wait()
            with suppress(OSError):
                assert worker.stdin
                worker.stdin.close()

    def _hire(self) -> subprocess.Popen[bytes]:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C reaches only the parent
        )
        self._work[worker] = None

        def listen() -> None:
            assert worker.stdout
            with worker.stdout:
                _receive(worker.stdout, lambda news: self._news.put((worker, news)))
            self._news.put((worker, None))

        threading.Thread(target=listen, daemon=True).start()
        _send(worker.stdin, self._setup)
        return worker


def _send(pipe: IO[bytes] | None, value: object) -> None:
    assert pipe
    with suppress(OSError):  # the other end is gone, which the reader of its pipe notices
        pickle.dump(value, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()


def _receive(pipe: IO[bytes], take: Callable[[Any], None]) -> None:
    """Until the other end is gone."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            take(pickle.load(pipe))


def _serve() -> None:
    parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the pipe
    orders: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        # The pipe closes however the parent ends, and the solver lets this thread run.
        try:
            _receive(sys.stdin.buffer, orders.put)
        except Exception:
            traceback.print_exc()
        os._exit(1)

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            _send(parent, (record.levelno, record.getMessage()))

    threading.Thread(target=listen, daemon=True).start()
    _log.addHandler(Forward())
    location, case = orders.get()
    while True:
        step = orders.get()
        try:
            _send(parent, take_step(open_store(location), case, step, lambda _, text: _send(parent, text)))
        except MarketError as error:
            _send(parent, error)
        except Exception:
            _send(parent, RuntimeError(f"{step.stage} of {step.day} met a fault:\n{traceback.format_exc()}"))


if __name__ == "__main__":
    collect_rarely()
    _serve()
