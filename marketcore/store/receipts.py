"""Which days were found to match a case, so that a backfill need not cut them from it again."""

import json
from datetime import date

from marketcore.store.digest import json_digest
from marketcore.store.lineage import Day
from marketcore.store.store import Store, _market_key


class Receipts:
    """A receipt's key digests the case, the submissions and the manifests, so it cannot go out of date.

    Submissions are listed once, before any is read. One that arrives later makes these keys obsolete.
    """

    def __init__(self, store: Store, fingerprint: str | None, market: str) -> None:
        self._objects, self._market = store.objects, market
        self._folder = fingerprint and f"receipts/{fingerprint}"
        self._keys = set(self._objects.keys(self._folder) if self._folder else ())
        self._submissions: dict[str, list[str]] = {}
        for key in self._objects.keys(f"submissions/{_market_key(market)}"):
            self._submissions.setdefault(key.split("/")[2], []).append(key)

    def has(self, day: date, stored: Day) -> bool:
        return self._key(day, stored) in self._keys

    def add(self, day: date, stored: Day) -> None:
        if self._folder:
            name = json.dumps({"name": self._market}).encode()
            for key, data in {f"{self._folder}/market.json": name, self._key(day, stored): b""}.items():
                if key not in self._keys:
                    self._objects.create(key, data)
                    self._keys.add(key)

    def _key(self, day: date, stored: Day) -> str:
        digests = [manifest.digest for manifest in stored.values()]
        return f"{self._folder}/{day}_{json_digest([self._market, digests, self._submissions.get(str(day))])}"


def market_of(store: Store, fingerprint: str | None) -> str | None:
    """The name in a case that has receipts, which saves reading it."""
    key = f"receipts/{fingerprint}/market.json"
    data = fingerprint and store.objects.read(key)
    return str(store._parse(key, data).get("name")) if data else None
