"""Where each stage of each day stands, from the store alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from marketcore.domain.case import STAGES, Stage, first_stage
from marketcore.errors import UsageError
from marketcore.pipeline.corrections import Corrections, in_words
from marketcore.pipeline.graph import FOLLOWS, PARENTS
from marketcore.pipeline.plan import DAY, days_between
from marketcore.store import Store
from marketcore.store.history import failed_days, in_full, read_history, submission_keys
from marketcore.store.lineage import Day, why_stale
from marketcore.store.running import running_stages
from marketcore.store.sources import held_intervals
from marketcore.store.submissions import Submission

if TYPE_CHECKING:
    from marketcore.pipeline.pending import Watcher

State = Literal["done", "running", "waiting", "failed", "stale"]


@dataclass(frozen=True)
class StageStatus:
    day: date
    stage: Stage
    state: State
    detail: str  # what it waits for, why it failed or is stale, what it held, or a corrected fault
    revision: int | None  # the latest that is published


def survey(store: Store, market: str, first: date | None, last: date | None) -> list[StageStatus]:
    if first and last and last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    found = _Survey(store, market)
    if not (known := found.begun | set(found.submitted) | {day for day in (first, last) if day}):
        return []
    first, last = first or min(known), last or max(known)
    history = read_history(store, market, found.revisions, first - DAY, last)
    return [
        row
        for day in days_between(first, last)
        for row in found.rows(day, history.get(day, {}), history.get(day - DAY, {}))
    ]


class _Survey:
    def __init__(self, store: Store, market: str) -> None:
        self.store, self.market = store, market
        # Runs are listed first, so that one that ends meanwhile does not look as if it had never begun.
        self.running = running_stages(store, market)
        self.revisions = store.revisions(market)
        self.failed = failed_days(store, market)
        self.submitted = submission_keys(store, market)
        self.begun = {day for day, _ in (*self.revisions, *self.running)} | self.failed
        self.corrections = Corrections(store)
        self.earliest = min(self.begun, default=date.max)

    def rows(self, day: date, stored: Day, before: Day) -> Iterator[StageStatus]:
        attempts = self.store.failures(self.market, day) if day in self.failed else []
        failures = {failure.basis.stage: failure for failure in attempts}
        overtaken, touched = self._overtaken(day, stored), self.corrections.touching(stored)
        for stage in STAGES:
            manifest, failure = stored.get(stage), failures.get(stage)
            state: State
            if (day, stage) in self.running:
                state, detail = "running", ""
            elif failure and not (manifest and manifest.finished_at > failure.finished_at):
                state, detail = "failed", failure.error
            elif not manifest:
                state, detail = "waiting", self._awaited(day, stage, stored, before)
            elif reason := why_stale(manifest, stored, before) or overtaken.get(stage):
                state, detail = "stale", reason
            else:
                held = len(held_intervals(manifest.sources))
                remarks = [f"intervals held and to be corrected: {held}"] if held else []
                remarks += [in_words(touched[stage])] if stage in touched else []
                state, detail = "done", "; ".join(remarks)
            yield StageStatus(day, stage, state, detail, manifest.revision if manifest else None)

    def _overtaken(self, day: date, stored: Day) -> dict[Stage, str]:
        """The stages whose inputs a later submission has changed, and those built on them."""
        # One that a clearing stage has used makes the later stages stale through their parents.
        used = {s.submission for stage, m in stored.items() if stage != "settlement" for s in m.sources}
        keys = {n: key for n, key in self.submitted.get(day, {}).items() if stored and n not in used}
        new = {number: self.store.read_record(key, Submission) for number, key in keys.items()}
        found: dict[Stage, str] = {}
        for stage, manifest in stored.items():
            reason = next((found[parent] for parent in PARENTS[stage] if parent in found), None)
            seen = {source.submission for source in manifest.sources}
            tables = [part.table for n, each in new.items() if n not in seen for part in each.parts]
            if not reason and any(STAGES.index(first_stage(t)) <= STAGES.index(stage) for t in tables):
                from marketcore.pipeline.pending import unused_submission

                reason = unused_submission(self.store, in_full(self.store, manifest), new)
            if reason:
                found[stage] = reason
        return found

    def _awaited(self, day: date, stage: Stage, stored: Day, before: Day) -> str:
        if parent := next((parent for parent in PARENTS[stage] if parent not in stored), None):
            return f"{parent} of {day}"
        if stage in FOLLOWS and FOLLOWS[stage] not in before:
            start = stored["day-ahead"].basis.start if stored else None
            if start.mode == "follow" if start else day > self.earliest:
                return f"{FOLLOWS[stage]} of {day - DAY}"
        return (self._watcher and self._watcher.held_up_by(day, stage, stored)) or "a run to start it"

    @cached_property
    def _watcher(self) -> "Watcher | None":
        from marketcore.pipeline.pending import Watcher

        return Watcher.of(self.store, self.market)
