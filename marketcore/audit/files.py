"""Every file of a store: each record's seal, and the hash of each file that a record names."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from pydantic import BaseModel

from marketcore.audit.finding import Finding, Where
from marketcore.domain.case import STAGES
from marketcore.errors import StoreError
from marketcore.store import Store
from marketcore.store.carried import opening_table
from marketcore.store.intervals import Interval
from marketcore.store.manifest import Failure, Manifest, StoredTable
from marketcore.store.reports import Report
from marketcore.store.store import _file_key, _market_key
from marketcore.store.submissions import Closure, Standing, Submission

_DAY, _STAGE = r"(?P<day>\d{4}-\d\d-\d\d)", f"(?P<stage>{'|'.join(STAGES)})"
_KINDS: dict[str, type[BaseModel]] = {
    rf"manifests/[^/]+/{_DAY}/{_STAGE}/\d+\.json": Manifest,
    rf"failures/[^/]+/{_DAY}/{_STAGE}/[^/]+\.json": Failure,
    rf"submissions/[^/]+/{_DAY}/\d+\.json": Submission,
    rf"submissions/[^/]+/{_DAY}/closed/\d+\.json": Closure,
    rf"intervals/[^/]+/{_DAY}/\d{{3}}-[0-9a-f]+\.json": Interval,
    rf"reports/[^/]+/{_DAY}/[^/]+\.json": Report,
    r"cases/[^/]+/\d+\.json": Standing,
}
_WARM_UP = re.compile(r"warm-ups/[^/]+/")
# They say what is running or done, and no result rests on them.
_MARK = re.compile(r"store\.json|markets/[\w-]+\.json|(running|receipts|operations)/.*")
DAY_FOLDERS = ("manifests", "failures", "submissions", "intervals", "reports")


@dataclass(frozen=True)
class Entry:
    """A record's key, and what the key says of it."""

    key: str
    kind: type[BaseModel]
    market_key: str
    where: Where
    is_warm_up: bool


def entries(keys: Iterable[str]) -> list[Entry]:
    found = []
    for key in keys:
        own = _WARM_UP.sub("", key, count=1) if _WARM_UP.match(key) else key
        for pattern, kind in _KINDS.items():
            if match := re.fullmatch(pattern, own):
                parts = match.groupdict()
                try:
                    day = date.fromisoformat(parts["day"]) if parts else None
                except ValueError:
                    continue
                where = Where(day, "real-time" if kind is Interval else parts.get("stage"))
                found.append(Entry(key, kind, own.split("/")[1], where, own != key))
    return found


def day_entries(store: Store, market: str, day: date) -> list[Entry]:
    folders = (f"{folder}/{_market_key(market)}/{day}" for folder in DAY_FOLDERS)
    return entries(key for folder in folders for key in store.objects.keys(folder))


def case_entries(store: Store, market: str) -> list[Entry]:
    return entries(store.objects.keys(f"cases/{_market_key(market)}"))


def named_files(record: BaseModel) -> dict[str, tuple[str, str]]:
    """By key: the table that a file holds, and the hash of its bytes."""
    if isinstance(record, Report):
        return {key: ("report", sha256) for key, sha256 in record.files.items() if _is_report_file(key)}
    tables: list[tuple[str, StoredTable]] = []
    if isinstance(record, Manifest | Failure):
        start = record.basis.start
        tables += record.basis.inputs.items()
        tables += [(opening_table(record.basis.stage), start.state)] if start else []
    if isinstance(record, Manifest | Interval):
        tables += record.results.items()
    if isinstance(record, Submission):
        tables += [(part.table, part.rows) for part in record.parts]
    if isinstance(record, Standing):
        tables += record.tables.items()
    hashes = [(name, table.file) for name, table in tables]
    hashes += record.evidence.items() if isinstance(record, Failure) else ()
    return {_file_key(sha256): (name, sha256) for name, sha256 in hashes}


def _is_report_file(key: str) -> bool:
    """A record cannot send the audit outside the store."""
    return bool(re.fullmatch(r"reports(/\w[\w.-]*)+", key))


class Files:
    """What has been read so far. Days share files, and each is hashed once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._damage: dict[str, str | None] = {}
        self.named: set[str] = set()

    @property
    def hashed(self) -> int:
        return len(self._damage)

    def check(self, records: Iterable[Entry], hashing: bool = True) -> list[Finding]:
        """Without `hashing`, only the records themselves."""
        return [found for entry in records for found in self._check(entry, hashing)]

    def _check(self, entry: Entry, hashing: bool) -> Iterator[Finding]:
        self.named.add(entry.key)
        table = entry.kind.__name__.lower()
        if self._store.objects.read(entry.key) is None:  # a store that cannot be reached is no finding
            return
        try:
            record = self._store.read_record(entry.key, entry.kind)
        except StoreError as error:
            yield entry.where.found("hash", table, str(error), entry.key)
            return
        if isinstance(record, Report):
            for key in sorted({record.page, *record.files} - set(named_files(record))):
                yield entry.where.found(
                    "hash", table, f"names {key}, which is no hashed report file", entry.key
                )
        for key, (table, sha256) in named_files(record).items():
            self.named.add(key)
            if hashing and (damage := self._hash(key, sha256)):
                yield entry.where.found("hash", table, f"the file {damage}; {entry.key} names it", key)

    def _hash(self, key: str, sha256: str) -> str | None:
        if (key + sha256) not in self._damage:
            data = self._store.objects.read(key)
            sound = data is not None and hashlib.sha256(data).hexdigest() == sha256
            self._damage[key + sha256] = (
                None if sound else "is missing" if data is None else "does not match its hash"
            )
        return self._damage[key + sha256]

    def leftovers(self, keys: Iterable[str]) -> list[str]:
        """Those that no record names, once all records have been checked."""
        return [
            key
            for key in keys
            if key not in self.named and not _MARK.fullmatch(_WARM_UP.sub("", key, count=1))
        ]
