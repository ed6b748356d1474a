"""Many days' manifests at once."""

import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from marketcore.domain.case import STAGES, Stage
from marketcore.store.folder import Folder
from marketcore.store.manifest import Basis, Manifest, StoredTable
from marketcore.store.store import Store, _market_key

History = dict[date, dict[Stage, Manifest]]


def read_history(
    store: Store, market: str, revisions: Mapping[tuple[date, Stage], int], first: date, last: date
) -> History:
    """The latest revision of each stored stage from `first` to `last`, in order and in brief."""

    def read(which: tuple[date, Stage]) -> Manifest:
        return store.manifest(market, *which, revisions[which], _Brief)

    days = sorted({day for day, _ in revisions if first <= day <= last})
    wanted = [(day, stage) for day in days for stage in STAGES if (day, stage) in revisions]
    history: History = {}
    with ThreadPoolExecutor(8) as threads:  # they hide a server's delay, but would only slow a folder
        for manifest in map(read, wanted) if isinstance(store.objects, Folder) else threads.map(read, wanted):
            history.setdefault(manifest.basis.day, {})[manifest.basis.stage] = manifest
    return history


def _unread() -> Any:
    return Field(None, validation_alias="-")  # no record has a field of this name


class _BriefBasis(Basis):
    settings: Any = _unread()
    inputs: Any = _unread()


class _Ending(BaseModel):
    final_state: StoredTable | None = None
    open_runs: StoredTable | None = None

    def __getitem__(self, table: str) -> Any:
        return getattr(self, table)


class _Brief(Manifest):
    """What a result was built on and how it ends, which is all that says whether it is stale."""

    basis: _BriefBasis
    results: _Ending  # type: ignore[assignment]
    gates: Any = _unread()
    assumptions: Any = _unread()
    stored_digest: str = Field(validation_alias="digest")

    @property
    def digest(self) -> str:
        return self.stored_digest


def brief(manifest: Manifest) -> Manifest:
    """As a history holds it."""
    return _Brief.model_validate_json(manifest.model_dump_json())


def in_full(store: Store, manifest: Manifest) -> Manifest:
    basis = manifest.basis
    return store.manifest(basis.market, basis.day, basis.stage, manifest.revision)


def failed_days(store: Store, market: str) -> set[date]:
    keys = store.objects.keys(f"failures/{_market_key(market)}")
    return {date.fromisoformat(key.split("/")[2]) for key in keys if key.endswith(".json")}


def submission_keys(store: Store, market: str) -> dict[date, dict[int, str]]:
    """The key of each submission, by day and number."""
    days: dict[date, dict[int, str]] = {}
    for key in store.objects.keys(f"submissions/{_market_key(market)}"):
        if found := re.fullmatch(r"submissions/[^/]+/(\d{4}-\d\d-\d\d)/(\d+)\.json", key):
            days.setdefault(date.fromisoformat(found[1]), {})[int(found[2])] = key
    return days
