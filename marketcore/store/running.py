"""Which stages are being run now. A store never removes a key, so a run renews a short lease instead."""

import json
import os
import re
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from marketcore.domain.case import STAGES, Stage
from marketcore.errors import StoreError
from marketcore.store.digest import json_digest
from marketcore.store.store import Store, _market_key

RENEW_S = 20.0
LEASE_S = 60.0
_HOUR_S = 3600  # marks are filed by the hour, so that a reader lists only the latest
_MARK = re.compile(
    rf"(?P<run>(?P<day>\d{{4}}-\d\d-\d\d)_(?P<stage>{'|'.join(STAGES)})_(?P<machine>\w+?)_(?P<pid>\d+)_"
    r"(?P<born>\d+)_[0-9a-f]+)_(?P<at>\d+|end)"
)


@contextmanager
def running(store: Store, market: str, day: date, stage: Stage) -> Iterator[None]:
    """Mark the stage as running for as long as the block and its process last."""
    pid = os.getpid()
    run = f"{day}_{stage}_{_machine() or 'unknown'}_{pid}_{_born(pid) or 0}_{uuid.uuid4().hex[:8]}"
    ended = threading.Event()

    def mark(last: bool = False) -> None:
        now = time.time()
        store.objects.create(f"{_folder(market, now)}/{run}_{'end' if last else int(now)}", b"")

    def renew() -> None:
        last = False
        while not last:
            last = ended.wait(RENEW_S)
            with suppress(StoreError):  # the run meets the fault itself, and the lease runs out
                mark(last)

    # So that a market is listed while its first stage runs.
    store._put(f"markets/{_market_key(market)}.json", json.dumps({"name": market}).encode())
    mark()
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        ended.set()
        renewer.join(2)  # a silent store must not delay the error that reports it


def running_stages(store: Store, market: str) -> set[tuple[date, Stage]]:
    """A killed run drops out at once if it was on this Linux machine, and otherwise with its lease."""
    now = time.time()
    folders = {_folder(market, now + shift) for shift in (-LEASE_S, LEASE_S)}
    names = [key.rpartition("/")[2] for folder in folders for key in store.objects.keys(folder)]
    marks = [found for name in names if (found := _MARK.fullmatch(name))]
    ended, here = {mark["run"] for mark in marks if mark["at"] == "end"}, _machine()
    return {
        (date.fromisoformat(mark["day"]), next(stage for stage in STAGES if stage == mark["stage"]))
        for mark in marks
        if mark["run"] not in ended
        and now - int(mark["at"]) < LEASE_S
        and (mark["machine"] != here or _born(int(mark["pid"])) == mark["born"])
    }


def _folder(market: str, at: float) -> str:
    return f"running/{_market_key(market)}/{int(at // _HOUR_S)}"


def _machine() -> str | None:
    """Equal for processes that see one another's ids: the same boot, container and user."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return json_digest([boot, str(Path("/proc/self/ns/pid").readlink()), os.getuid()])[:12]
    except OSError:
        return None


def _born(pid: int) -> str | None:
    """When a living process started, which tells it from a later one with the same id."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
    except OSError:
        return None
    return None if fields[0] in "ZX" else fields[19]
