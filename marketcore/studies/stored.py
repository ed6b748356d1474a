"""The days that a study reads."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.mitigation import as_cleared
from marketcore.domain.case import DayInputs, Stage
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import HOUR_MIN, day_start
from marketcore.errors import StoreError, UsageError
from marketcore.pipeline.results import read_table
from marketcore.store import Store
from marketcore.store.carried import opening_table
from marketcore.store.lineage import why_stale
from marketcore.store.manifest import Manifest
from marketcore.store.sources import held_intervals

_log = logging.getLogger(__name__)
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class StoredDay:
    """One revision of a stage, with the revisions that it was built on."""

    store: Store
    manifests: Mapping[Stage, Manifest]

    @property
    def day(self) -> date:
        return self.manifests["day-ahead"].basis.day

    @cached_property
    def settings(self) -> Settings:
        return Settings.model_validate(self.manifests["day-ahead"].basis.settings)

    @property
    def step_h(self) -> float:
        """Of real time."""
        return self.settings.real_time.interval_min / HOUR_MIN

    def table(self, name: str, stage: Stage) -> pd.DataFrame:
        """A result without its look-ahead, or an input, on the market's clock."""
        return read_table(self.store, self.manifests[stage], name)

    def inputs(self, stage: Stage) -> DayInputs:
        return self.store.inputs(self.manifests[stage].basis)

    def inputs_as_cleared(self, stage: Stage) -> DayInputs:
        """With the offers that the cap and mitigation left."""
        decisions = self.store.table("mitigation", self.manifests[stage].results.get("mitigation"))
        return as_cleared(Evidence(stage, self.inputs(stage), {"mitigation": decisions}, {})).inputs

    def start(self, stage: Stage) -> pd.DataFrame:
        start = self.manifests[stage].basis.start
        return self.store.table(opening_table(stage), start.state if start else None)

    def settled_prices(self, table: str = "prices") -> pd.DataFrame:
        """The real-time `prices` or `hub_prices` at which the ledger was made."""
        if self.settings.settlement.prices == "ex-post":
            return self.table(f"ex_post_{table}", "settlement")
        return self.table(table, "real-time")

    def hour_of(self, times: pd.Series) -> pd.Series:
        """The start of the day-ahead hour in which each time falls."""
        return times - (times - day_start(self.day, self.settings.timezone)) % _HOUR

    def resources(self) -> pd.DataFrame:
        """The `kind`, `bus` and `participant` of each generator, store and load, by name."""
        tables = {"generator": "generators", "storage": "storage", "load": "loads"}
        return pd.concat(
            self.table(table, "day-ahead").set_index(kind)[["bus", "participant"]].assign(kind=kind)
            for kind, table in tables.items()
        ).rename_axis("resource")

    def metered_load(self) -> pd.DataFrame:
        """The `mwh` that each load drew in each real-time interval, with its `bus` and `participant`."""
        key = ["interval_start", "resource"]
        mw = self.table("dispatch", "real-time").set_index(key)["mw"]
        mw = self.table("meter", "settlement").set_index(key)["mw"].reindex(mw.index).fillna(mw)
        loads = self.table("loads", "settlement").rename(columns={"load": "resource"})
        return (-mw * self.step_h).rename("mwh").reset_index().merge(loads)


def published_days(store: Store, market: str, stage: Stage) -> list[date]:
    return sorted(day for day, published in store.revisions(market) if published == stage)


def chosen_days(published: Sequence[date], first: date | None, last: date | None, what: str) -> list[date]:
    """An end that is not given is the first or last that is `published`."""
    if not published and not (first and last):
        raise UsageError(f"There is no {what}.")
    first, last = first or published[0], last or published[-1]
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def read_days(
    store: Store, market: str, days: Sequence[date], stage: Stage, revision: int | None = None
) -> tuple[list[StoredDay], list[str]]:
    """Consecutive days up to `stage`, and what to beware of. A missing day is an error: no total is short."""
    found, cautions = [], []
    before = store.latest(market, days[0] - timedelta(days=1))
    for day in days:
        latest = store.latest(market, day)
        if stage not in latest:
            had = published_days(store, market, stage)
            span = f"Its first day with one is {had[0]} and its last {had[-1]}." if had else "No day has one."
            raise UsageError(f"{market!r} has no {stage} result for {day}. {span}")
        manifest = latest[stage]
        if revision is None and (reason := why_stale(manifest, latest, before)):
            cautions.append(f"{stage} of {day} in {market!r} is stale: {reason}. It is used as it was.")
        if revision is not None:
            if not 1 <= revision <= manifest.revision:
                raise UsageError(
                    f"{stage} of {day} has no revision {revision}. Its latest is {manifest.revision}."
                )
            manifest = store.manifest(market, day, stage, revision)
        lineage = _lineage(store, manifest, latest)
        if "real-time" in lineage and (held := held_intervals(lineage["real-time"].sources)):
            cautions.append(f"real-time of {day} in {market!r} held {len(held)} of its intervals.")
        found.append(StoredDay(store, lineage))
        before = latest
    for caution in cautions:
        _log.warning("%s", caution)
    return found, cautions


def _lineage(store: Store, last: Manifest, latest: Mapping[Stage, Manifest]) -> dict[Stage, Manifest]:
    found: dict[Stage, Manifest] = {}
    for link in last.basis.parents:
        parent = latest.get(link.stage)
        if parent is None or parent.digest != link.digest:
            parent = store.manifest(last.basis.market, link.day, link.stage, link.revision)
        if parent.digest != link.digest:
            raise StoreError(
                f"The store {store.location} is damaged: {link.stage} of {link.day} has changed."
            )
        found |= _lineage(store, parent, latest)
    return found | {last.basis.stage: last}


def span_of(days: Sequence[StoredDay]) -> str:
    return str(days[0].day) if len(days) == 1 else f"{days[0].day} to {days[-1].day}"
