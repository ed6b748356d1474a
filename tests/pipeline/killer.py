"""Kills backfills at each manifest and at 50 seeded points, and prints where. Run by test_kills.py.

Each backfill is a fork of this process, which has imported everything. A store is resumed until it is
complete, so most kills meet what earlier ones left.
"""

import gc
import json
import os
import random
import signal
import sys
import threading
import time
import traceback
from itertools import count
from pathlib import Path

from marketcore.api.backfills import backfill
from marketcore.store import open_store

KILLS = 50


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_after(cpu_s):
    """Time on the CPU, so that a busy machine moves no kill."""
    end = time.process_time() + cpu_s
    while time.process_time() < end:
        time.sleep(0.005)
    die()


def arm(at, when):
    """`write`: with a draft half written. `link`: just after an object appears. `clock`: anywhere.

    `manifest`: with all of a stage's tables written, but not its manifest.
    """
    if at == "clock":
        threading.Thread(target=die_after, args=[when], daemon=True).start()
        return
    calls, link = count(1), os.link

    def fatal(draft, path):
        if (at == "manifest" and "manifests" not in path.parts) or next(calls) != when:
            return link(draft, path)
        if at == "write":
            os.truncate(draft, Path(draft).stat().st_size // 2)
        elif at == "link":
            link(draft, path)
        return die()

    os.link = fatal


def was_killed(fill, at=None, when=None):
    if (pid := os.fork()) == 0:
        try:
            if at:
                arm(at, when)
            fill()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert code in (0, -signal.SIGKILL), f"a backfill ended with status {code}"
    return code != 0


def main(case, folder, first, last):
    def filling(store):
        return lambda: backfill(case, first, last, store=store, workers=1)

    filling(Path(folder) / "alone")()
    gc.freeze()  # or each fork's collector would copy the whole heap

    seeded, kills = random.Random(3), []

    def killed(store, at, when):
        if died := was_killed(filling(store), at, when):
            published = len(open_store(store).revisions("paper"))
            kills.append({"store": str(store), "at": at, "published": published})
        return died

    aimed = Path(folder) / "aimed"
    while killed(aimed, "manifest", 2 if kills else 1):
        pass
    total = len(kills) + KILLS
    for number in count():
        store = Path(folder) / f"killed-{number}"
        while len(kills) < total:
            at = seeded.choice(["write", "link", "link", "clock"])
            when = seeded.uniform(0, 1) if at == "clock" else seeded.randint(1, 12)
            if not killed(store, at, when):
                break
        else:
            was_killed(filling(store))
            print(json.dumps(kills))
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
