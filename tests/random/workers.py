"""Many seeds on several processes. A market that crashes or hangs costs its process, and no other seed."""

import gc
import multiprocessing
import time
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import wait

from tests.random.properties import Failure

Check = Callable[[int], list[Failure]]


def _serve(check: Check, pipe) -> None:
    gc.disable()  # one collection after each market is enough
    pipe.send("ready")
    while True:
        seed, began = pipe.recv(), time.process_time()
        pipe.send((check(seed), time.process_time() - began))
        gc.collect()
        gc.freeze()


class _Worker:
    def __init__(self, check: Check) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(check, other_end), daemon=True)
        self._process.start()
        other_end.close()
        self.pipe.recv()

    def end(self) -> int:
        """Returns its exit code."""
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


def checked(check: Check, seeds: Iterable[int], workers: int, timeout_s: float) -> Iterator[tuple]:
    """Each seed with its failures and its CPU seconds, as they come."""
    waiting, idle, busy = list(seeds)[::-1], [], {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = idle.pop() if idle else _Worker(check)
                worker.pipe.send(seed := waiting.pop())
                busy[worker] = seed, time.monotonic() + timeout_s
            wait([worker.pipe for worker in busy], timeout=1)
            for worker, (seed, deadline) in list(busy.items()):
                if worker.pipe.poll():
                    try:
                        result = worker.pipe.recv()
                        idle.append(worker)
                    except (EOFError, ConnectionError):
                        result = [Failure("settles", "crash", f"its process ended with {worker.end()}")], 0.0
                elif time.monotonic() > deadline:
                    worker.end()
                    result = [Failure("settles", "hang", f"no result after {timeout_s:g} s")], timeout_s
                else:
                    continue
                del busy[worker]
                yield seed, *result
    finally:
        for worker in [*idle, *busy]:
            worker.end()
