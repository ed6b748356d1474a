"""One day of a store, read only as far as an explanation needs it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date, timedelta
from difflib import get_close_matches
from functools import cache
from typing import cast

import pandas as pd

from marketcore.checks.cleared_offers import capped, with_reference_levels
from marketcore.checks.evidence import Evidence
from marketcore.domain.case import STAGES, Stage
from marketcore.domain.schema import Tables, result_schemas
from marketcore.errors import UsageError
from marketcore.explain.words import listed
from marketcore.store import Store
from marketcore.store.intervals import interval_names
from marketcore.store.lineage import is_settled, why_stale
from marketcore.store.manifest import Manifest

CLEARING_STAGES = STAGES[:3]


class _OnDemand(Mapping[str, pd.DataFrame]):
    def __init__(self, names: Collection[str], make: Callable[[str], pd.DataFrame]) -> None:
        self._names, self._make = names, cache(make)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def on_demand(names: Collection[str], make: Callable[[str], pd.DataFrame]) -> Tables:
    """Tables that are made when they are first read."""
    return cast(Tables, _OnDemand(names, make))


class StoredDay:
    def __init__(self, store: Store, market: str, day: date) -> None:
        self.store, self.market, self.day = store, market, day
        self.manifests = store.latest(market, day)
        if not self.manifests:
            days = sorted({stored for stored, _ in store.revisions(market)})
            held = f" Its first day is {days[0]} and its last {days[-1]}." if days else ""
            raise UsageError(f"{day} is not in the store.{held}")

    @property
    def clearing_stages(self) -> list[Stage]:
        return [stage for stage in CLEARING_STAGES if stage in self.manifests]

    @property
    def is_live(self) -> bool:
        """Real time has begun and not ended."""
        return "real-time" not in self.manifests and bool(interval_names(self.store, self.market, self.day))

    def manifest(self, stage: Stage, revision: int | None = None) -> Manifest:
        if stage == "real-time" and self.is_live:
            raise UsageError(
                f"Real time of {self.day} is still running, and can be explained once the day has ended. "
                "`marketcore show prices` gives its intervals so far."
            )
        if stage not in self.manifests:
            stored = ", ".join(self.manifests)
            raise UsageError(f"{self.day} has no {stage} result. Its stored stages are: {stored}.")
        latest = self.manifests[stage]
        if revision is None:
            return latest
        if not 1 <= revision <= latest.revision:
            raise UsageError(
                f"{stage} of {self.day} has no revision {revision}. Its latest is {latest.revision}."
            )
        return self.store.manifest(self.market, self.day, stage, revision)

    def results(self, manifest: Manifest) -> Tables:
        names = [name for name, shape in result_schemas().items() if manifest.basis.stage in shape.stages]
        return on_demand(names, lambda name: self.store.table(name, manifest.results.get(name)))

    def evidence(self, manifest: Manifest) -> Evidence:
        """With the offers as they were made. `as_cleared` puts mitigation in force."""
        basis = manifest.basis
        parents = {
            link.stage: self.results(self.store.manifest(self.market, self.day, link.stage, link.revision))
            for link in basis.parents
        }
        inputs = self.store.inputs(basis).seen_by(basis.stage)
        return Evidence(basis.stage, inputs, self.results(manifest), parents)

    def settled(self, table: str, manifest: Manifest) -> pd.DataFrame:
        """A table of the settlement. It is empty unless that rests on the latest stages, such as this one."""
        stands = (
            is_settled(self.manifests) and manifest.revision == self.manifests[manifest.basis.stage].revision
        )
        return self.store.table(table, self.manifests["settlement"].results.get(table) if stands else None)

    def caveat(self, manifest: Manifest) -> str:
        """A sentence if the result no longer stands."""
        stage = manifest.basis.stage
        if manifest.revision != (latest := self.manifests[stage].revision):
            return f"This is revision {manifest.revision} of {stage}. The latest is {latest}."
        before = self.store.latest(self.market, self.day - timedelta(days=1))
        reason = why_stale(manifest, self.manifests, before)
        return f"The {stage} result is stale: {reason}." if reason else ""


def as_cleared(evidence: Evidence, decisions: pd.DataFrame) -> Evidence:
    """With the offer cap and floor, and with reference levels where these decisions put them in force."""
    rows = decisions[decisions["decision"] == "mitigated"]
    evidence = capped(evidence)
    return with_reference_levels(evidence, rows) if len(rows) else evidence


def place_of(name: str, names: pd.Index, what: str) -> int:
    if name in names:
        return int(names.get_loc(name))
    folded = {known.casefold(): known for known in names}
    if near := get_close_matches(name.casefold(), folded, 3):
        hint = f"The nearest: {listed(repr(folded[each]) for each in near)}."
    else:
        hint = f"It has {listed(map(repr, names), 8) or 'none'}."
    raise UsageError(f"The market has no {what} {name!r}. {hint}")
