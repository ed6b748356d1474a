"""Garbage collection in a process that is marketcore's own. A caller's process is left as it is."""

import atexit
import gc
import time

_SWEEP_EVERY_S = 3.0  # of CPU time
_own = False
_swept_at_s = 0.0


def collect_rarely() -> None:
    """The libraries hold a million objects, which Python would search for cycles again and again."""
    global _own
    _own = True
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def keep_what_is_loaded() -> None:
    """After a large import: no later collection looks at it."""
    if _own:
        gc.freeze()


def sweep() -> None:
    """After a stage, so that memory does not grow from day to day. Small stages share one collection."""
    global _swept_at_s
    if _own and abs(time.process_time() - _swept_at_s) > _SWEEP_EVERY_S:  # a fork's clock starts at zero
        gc.collect()
        _swept_at_s = time.process_time()
