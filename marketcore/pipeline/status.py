"""Where each stage of each day stands, from the store alone."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from marketcore.domain.case import STAGES, Stage
from marketcore.errors import UsageError
from marketcore.pipeline.graph import FOLLOWS, PARENTS
from marketcore.pipeline.plan import DAY, days_between
from marketcore.store import Store
from marketcore.store.history import days_with, read_history
from marketcore.store.lineage import why_stale
from marketcore.store.running import running_stages

State = Literal["done", "running", "waiting", "failed", "stale"]


@dataclass(frozen=True)
class StageStatus:
    day: date
    stage: Stage
    state: State
    detail: str  # what it waits for, or why it failed or is stale
    revision: int | None  # the latest that is published


def survey(store: Store, market: str, first: date | None, last: date | None) -> list[StageStatus]:
    if first and last and last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    # Runs are listed first, so that one that ends meanwhile does not look as if it had never begun.
    running = running_stages(store, market)
    revisions = store.revisions(market)
    troubled = days_with(store, market, "failures")
    known = {day for day, _ in (*revisions, *running)} | troubled | {day for day in (first, last) if day}
    if not known:
        return []
    first, last = first or min(known), last or max(known)
    history = read_history(store, market, revisions, first - DAY, last)
    earliest = min((day for day, _ in (*revisions, *running)), default=first)
    rows = []
    for day in days_between(first, last):
        stored, before = history.get(day, {}), history.get(day - DAY, {})
        failures = {f.basis.stage: f for f in store.failures(market, day)} if day in troubled else {}
        for stage in STAGES:
            manifest, failure = stored.get(stage), failures.get(stage)
            state: State
            if (day, stage) in running:
                state, detail = "running", ""
            elif failure and not (manifest and manifest.finished_at > failure.finished_at):
                state, detail = "failed", failure.error
            elif manifest:
                detail = why_stale(manifest, stored, before) or ""
                state = "stale" if detail else "done"
            else:
                state, detail = "waiting", "a run to start it"
                if parent := next((p for p in PARENTS[stage] if p not in stored), None):
                    detail = f"{parent} of {day}"
                elif stage in FOLLOWS and FOLLOWS[stage] not in before and day > earliest:
                    detail = f"{FOLLOWS[stage]} of {day - DAY}"
            rows.append(StageStatus(day, stage, state, detail, manifest.revision if manifest else None))
    return rows
