"""Warm-up days, kept apart so that they never pass for the market's own."""

from datetime import date

from marketcore.store.objects import Objects
from marketcore.store.store import Store

_SHARED = ("store.json", "tables", "submissions")


def warm_up_store(store: Store, first: date, seam: date) -> Store:
    """The days from `first` up to the seam. It sees the store's tables and submissions, but no results."""
    return Store(_Aside(store.objects, warm_up_prefix(first, seam)))


def warm_up_prefix(first: date, seam: date) -> str:
    return f"warm-ups/{first}_{seam}/"


class _Aside:
    def __init__(self, objects: Objects, prefix: str) -> None:
        self._objects, self._own = objects, prefix
        self.location = f"{objects.location}/{prefix[:-1]}"

    def create(self, key: str, data: bytes) -> bool:
        return self._objects.create(self._prefix(key) + key, data)

    def read(self, key: str) -> bytes | None:
        return self._objects.read(self._prefix(key) + key)

    def keys(self, folder: str) -> list[str]:
        prefix = self._prefix(folder)
        return [key.removeprefix(prefix) for key in self._objects.keys(prefix + folder)]

    def _prefix(self, key: str) -> str:
        return "" if key.partition("/")[0] in _SHARED else self._own
