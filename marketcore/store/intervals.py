"""The real-time intervals of a live day, each stored as it is dispatched."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime

import pandas as pd

from marketcore.store.manifest import StoredTable
from marketcore.store.store import Record, Store, _market_key


class Interval(Record):
    name: str  # its number, and a digest of all that it and the intervals before it depend on
    after: str | None  # the name of the interval before
    start: datetime
    results: dict[str, StoredTable]
    held: str | None  # why its solve failed
    gates: tuple[str, ...]  # the checks that it passed
    finished_at: datetime


def interval_names(store: Store, market: str, day: date) -> set[str]:
    found = (re.search(r"/(\d{3}-[0-9a-f]+)\.json$", key) for key in store.objects.keys(_folder(market, day)))
    return {name[1] for name in found if name}


def read_interval(store: Store, market: str, day: date, name: str) -> Interval:
    return store.read_record(f"{_folder(market, day)}/{name}.json", Interval)


def add_interval(store: Store, market: str, day: date, interval: Interval, files: Iterable[bytes]) -> bool:
    """False if another writer has stored it."""
    return store.write_record(f"{_folder(market, day)}/{interval.name}.json", market, interval, files)


def intervals_so_far(store: Store, market: str, day: date) -> list[Interval]:
    """The last one to be stored, and those that it follows. Any others came before a correction."""
    stored = {name: read_interval(store, market, day, name) for name in interval_names(store, market, day)}
    chain = sorted(stored.values(), key=lambda interval: (interval.finished_at, interval.name))[-1:]
    while chain and chain[-1].after:
        chain.append(stored.get(chain[-1].after) or read_interval(store, market, day, chain[-1].after))
    return chain[::-1]


def joined_table(store: Store, name: str, intervals: Sequence[Interval]) -> pd.DataFrame:
    """One table for some consecutive intervals."""
    spans = {"initial_state": intervals[:1], "final_state": intervals[-1:]}
    return store.table(name, *(interval.results.get(name) for interval in spans.get(name, intervals)))


def _folder(market: str, day: date) -> str:
    return f"intervals/{_market_key(market)}/{day}"
