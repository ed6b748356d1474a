"""What the DAGs tell one another: empty objects under `operations/MARKET/KIND/DAY_NOTE` in the store."""

from datetime import date
from typing import Literal

from marketcore.store import Store
from marketcore.store.store import _market_key

Kind = Literal[
    "opening",  # the day needs no day before it; the note says how it may start
    "begun",  # a run of day-ahead has taken the day up
    "stopped",  # a stage failed; the note holds the stage, the time and a digest of the day's inputs
    "resumed",  # a new run was started after the stop with this note
    "reviewed",  # the day's stages were compared with its submissions; the note is a digest of both
]


class Marks:
    def __init__(self, store: Store, label: str) -> None:
        self._store, self._folder = store, f"operations/{_market_key(label)}"

    def add(self, kind: Kind, day: date, note: str = "") -> None:
        self._store.prepare()
        self._store.objects.create(f"{self._folder}/{kind}/{day}_{note}", b"")

    def all(self, kind: Kind) -> set[tuple[date, str]]:
        names = [key.rpartition("/")[2] for key in self._store.objects.keys(f"{self._folder}/{kind}")]
        return {(date.fromisoformat(name[:10]), name[11:]) for name in names if name[10:11] == "_"}
