"""Kills backfills at 50 seeded points, resuming after each, and prints where. Run by test_kills.py.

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
import traceback
from datetime import date
from itertools import count
from pathlib import Path

from marketcore.api.backfills import backfill
from marketcore.store import open_store

KILLS = 50


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def arm(at, when):
    """`write`: with a draft half written. `link`: just after an object appears. `clock`: anywhere."""
    if at == "clock":
        timer = threading.Timer(when, die)
        timer.daemon = True
        timer.start()
        return
    calls, link = count(1), os.link

    def fatal(draft, path):
        if next(calls) != when:
            return link(draft, path)
        if at == "write":
            os.truncate(draft, Path(draft).stat().st_size // 2)
        else:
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
    stages = open_store(Path(folder) / "alone").latest("paper", date.fromisoformat(last))
    day_s = sum(manifest.seconds for manifest in stages.values())
    gc.freeze()  # or each fork's collector would copy the whole heap

    seeded, kills = random.Random(3), []
    for number in count():
        store = Path(folder) / f"killed-{number}"
        while len(kills) < KILLS:
            at = seeded.choice(["write", "link", "link", "clock"])
            when = seeded.uniform(0, day_s / 2) if at == "clock" else seeded.randint(1, 16)
            if not was_killed(filling(store), at, when):
                break
            kills.append(
                {"store": str(store), "at": at, "published": len(open_store(store).revisions("paper"))}
            )
        else:
            was_killed(filling(store))
            print(json.dumps(kills))
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
