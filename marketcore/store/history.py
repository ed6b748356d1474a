"""Many days' manifests at once."""

import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cached_property
from typing import Any

from pydantic import Field

from marketcore.domain.case import STAGES, Stage
from marketcore.store.folder import Folder
from marketcore.store.manifest import Manifest
from marketcore.store.store import Store, _market_key

History = dict[date, dict[Stage, Manifest]]


def read_history(
    store: Store, market: str, revisions: Mapping[tuple[date, Stage], int], first: date, last: date
) -> History:
    """The latest revision of each stored stage from `first` to `last`, in order."""

    def read(which: tuple[date, Stage]) -> Manifest:
        return store.manifest(market, *which, revisions[which], _Brief)

    days = sorted({day for day, _ in revisions if first <= day <= last})
    wanted = [(day, stage) for day in days for stage in STAGES if (day, stage) in revisions]
    history: History = {}
    with ThreadPoolExecutor(8) as threads:  # they hide a server's delay, but would only slow a folder
        for manifest in map(read, wanted) if isinstance(store.objects, Folder) else threads.map(read, wanted):
            history.setdefault(manifest.basis.day, {})[manifest.basis.stage] = manifest
    return history


class _Brief(Manifest):
    # No manifest has a field of this alias, so these are passed over.
    gates: Any = Field(None, validation_alias="-")
    assumptions: Any = Field(None, validation_alias="-")
    versions: Any = Field(None, validation_alias="-")

    @cached_property
    def digest(self) -> str:
        return super().digest


def brief(manifest: Manifest) -> Manifest:
    """Less the bulky fields that say nothing of whether it still stands. Not to be copied with changes."""
    return _Brief.model_construct(
        None, **vars(manifest) | dict.fromkeys(("gates", "assumptions", "versions"))
    )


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
