"""What was submitted for each day, in order of arrival, and what a submission is checked against."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from itertools import accumulate
from typing import Any

from pydantic import BaseModel

from marketcore.domain.case import Case, Stage, daily_names
from marketcore.domain.schema import Tables
from marketcore.domain.settings import Settings
from marketcore.store.manifest import StoredTable
from marketcore.store.parquet import pack
from marketcore.store.store import Record, Store, _market_key


class Part(BaseModel, frozen=True):
    """One submitted file."""

    table: str
    file_name: str
    rows: StoredTable
    known_at: datetime
    known_to: Stage  # the first stage that sees it; fixed on receipt, so that no setting can move it
    waited_for: bool = False  # it came after its gate, and before the deadline


class Submission(Record):
    received_at: datetime
    correction: str | None
    parts: tuple[Part, ...]


class Closure(Record):
    submissions: int  # how many the day had when an interval came to be dispatched


class Standing(Record):
    settings: dict[str, Any]
    tables: dict[str, StoredTable]


def submissions(store: Store, market: str, day: date) -> dict[int, Submission]:
    folder = _folder(market, day)
    return {n: store.read_record(f"{folder}/{n:04}.json", Submission) for n in _numbers(store, folder)}


def add_submission(store: Store, market: str, day: date, new: Submission, files: Iterable[bytes]) -> int:
    """Returns its number. Of two that come at once, one takes the next."""
    folder = _folder(market, day)
    number = max(_numbers(store, folder), default=0) + 1
    while not store.write_record(f"{folder}/{number:04}.json", market, new, files):
        number, files = number + 1, ()
    return number


def close_intervals(store: Store, market: str, day: date, count: int, seen: int) -> None:
    """Fix what the first `count` intervals know: `seen` submissions, for those that are still open."""
    folder = f"{_folder(market, day)}/closed"
    for interval in range(len(_numbers(store, folder)), count):
        store.write_record(f"{folder}/{interval:04}.json", market, Closure(submissions=seen), ())


def closures(store: Store, market: str, day: date) -> list[int]:
    """How many submissions each closed interval knows. None knows less than the one before."""
    folder = f"{_folder(market, day)}/closed"
    found = (store.read_record(f"{folder}/{n:04}.json", Closure) for n in _numbers(store, folder))
    return list(accumulate((closure.submissions for closure in found), max))


def remember_case(store: Store, case: Case) -> None:
    """Keep the case's settings and standing tables, unless they are those that were last kept."""
    market, daily = case.settings.name, daily_names()
    packed = {name: pack(name, rows) for name, rows in case.standing_tables.items() if name not in daily}
    settings = case.settings.in_full() | {"files": case.settings.files.model_dump(exclude_none=True)}
    new = Standing(settings=settings, tables={name: p.entry for name, p in packed.items()})
    number, last = _last_case(store, market)
    if last != new:
        store.prepare()
        key = f"cases/{_market_key(market)}/{number + 1:04}.json"
        store.write_record(key, market, new, [p.data for p in packed.values()])


def remembered_case(store: Store, market: str) -> tuple[Settings, Tables] | None:
    """The settings, schedule included, and the standing tables."""
    if (last := _last_case(store, market)[1]) is None:
        return None
    tables = {name: store.table(name, entry) for name, entry in last.tables.items()}
    return Settings.model_validate(last.settings), tables


def _last_case(store: Store, market: str) -> tuple[int, Standing | None]:
    folder = f"cases/{_market_key(market)}"
    number = max(_numbers(store, folder), default=0)
    return number, store.read_record(f"{folder}/{number:04}.json", Standing) if number else None


def _folder(market: str, day: date) -> str:
    return f"submissions/{_market_key(market)}/{day}"


def _numbers(store: Store, folder: str) -> list[int]:
    names = (re.fullmatch(r"(\d+)\.json", key[len(folder) + 1 :]) for key in store.objects.keys(folder))
    return sorted(int(name[1]) for name in names if name)
