"""A range of days: find what no longer matches, and take every step that is not done."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import cache
from zoneinfo import ZoneInfo

from marketcore.domain.case import STAGES, Case, Stage
from marketcore.errors import Fault, GateError, InputError, SolveError, UsageError
from marketcore.pipeline.clock import is_history
from marketcore.pipeline.corrections import Corrections
from marketcore.pipeline.graph import FOLLOWS
from marketcore.pipeline.mismatch import METER_ONLY, MismatchError, differences
from marketcore.pipeline.operation import Operation
from marketcore.pipeline.plan import DAY, Job, plan, seconds_left
from marketcore.pipeline.start import seam_of
from marketcore.pipeline.step import Step
from marketcore.pipeline.workers import InProcess, Outcome, Processes
from marketcore.store import Store
from marketcore.store.carried import OTHER_BALANCES
from marketcore.store.history import brief, in_full, read_history
from marketcore.store.intervals import interval_names
from marketcore.store.lineage import is_settled, why_stale
from marketcore.store.manifest import Manifest
from marketcore.store.receipts import Receipts, market_of
from marketcore.store.sources import held_intervals

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BackfillProgress:
    day: date
    stage: str | None  # None for news of the whole day
    step: str
    days_done: int
    days: int
    seconds_left: float | None


@dataclass(frozen=True)
class BackfillResult:
    market: str
    cleared: tuple[date, ...]  # now settled, and were not before
    redone: dict[date, str]  # settled days that were cleared again, and why
    skipped: tuple[date, ...]  # were settled, and still match
    failed: dict[date, str]  # only with `keep_going`
    seams: tuple[date, ...]


def backfill(
    store: Store,
    read_case: Callable[[], Case],
    fingerprint: Callable[[], str | None],
    job: Job,
    progress: Callable[[BackfillProgress], None],
) -> BackfillResult:
    """The case is read only if some day has no receipt, or has work to do."""
    found = fingerprint()

    @cache
    def case() -> Case:
        opened = read_case()
        if fingerprint() != found:
            cause = "its files changed while they were being read; run the backfill again"
            raise InputError("The case cannot be used.", [Fault("case", cause)])
        return opened

    market = market_of(store, found) or case().settings.name
    return _Backfill(store, case, market, Receipts(store, found, market), job, progress).run()


class _Backfill:
    def __init__(
        self,
        store: Store,
        case: Callable[[], Case],
        market: str,
        receipts: Receipts,
        job: Job,
        progress: Callable[[BackfillProgress], None],
    ) -> None:
        self.store, self.case, self.market, self.receipts = store, case, market, receipts
        self.job, self.progress, self.days = job, progress, job.days
        self.history = read_history(store, market, store.revisions(market), job.first - DAY, job.last + DAY)
        self.settled = {day for day in self.days if is_settled(self.history.get(day, {}))}
        self.differing: dict[date, dict[Stage, str]] = {}
        self.worked: dict[date, str] = {}  # each day that took a step, and why its first
        self.errors: dict[date, Exception] = {}
        self.lost: set[Step] = set()  # those that failed, and what could only be built on them
        self.started: dict[Step, float] = {}
        self.took: dict[Stage, list[float]] = {stage: [] for stage in STAGES}
        self.days_done = 0
        self.ends_at: float | None = None

    def run(self) -> BackfillResult:
        self._compare()
        self.waiting = plan(self.job, self.history, self.differing)
        if self._ready():
            self._check_range()
            self._work()
        if self.errors and not self.job.keep_going:
            day = min(self.errors)
            self.errors[day].add_note(
                f"The backfill stopped at {day}. Run it again to resume, or pass --keep-going to go past it."
            )
            raise self.errors[day]
        if reason := self._stale(self.job.last + DAY):
            _log.warning("%s, just after the range, is stale: %s.", self.job.last + DAY, reason)
        good = [day for day in self.days if day not in self.errors]
        return BackfillResult(
            self.market,
            cleared=tuple(day for day in good if day not in self.settled),
            redone={day: self.worked[day] for day in good if day in self.settled and day in self.worked},
            skipped=tuple(day for day in good if day in self.settled and day not in self.worked),
            failed={day: str(error) for day, error in sorted(self.errors.items())},
            seams=tuple(day for day in self.days if seam_of(self.history.get(day, {}))),
        )

    def _compare(self) -> None:
        """Before any solve, so that a slip in a setting cannot reach the days that are still to run."""
        mismatches, corrections = [], Corrections(self.store)
        for count, day in enumerate(self.days):
            if not (stored := self.history.get(day)):
                continue
            start = stored["day-ahead"].basis.start
            to_cold = self.job.cold_start and day == self.job.first and not (start and start.mode == "cold")
            if to_cold or not self.receipts.has(day, stored):
                self.progress(BackfillProgress(day, None, "comparing", count, len(self.days), None))
                whole = {stage: in_full(self.store, manifest) for stage, manifest in stored.items()}
                self.differing[day] = differences(Operation(self.store, self.case()), day, whole, to_cold)
                if day in self.settled and not self.differing[day]:
                    self.receipts.add(day, stored)
            reasons = [*self.differing.get(day, {}).values(), self._stale(day)]
            need_redo = [reason for reason in reasons if reason not in (None, METER_ONLY, OTHER_BALANCES)]
            if day in self.settled and need_redo:
                mismatches.append(Fault(str(day), str(need_redo[0])))
            if self.job.redo and "real-time" in stored and held_intervals(stored["real-time"].sources):
                self.differing.setdefault(day, {}).setdefault("real-time", "real-time has held intervals")
            for stage, found in corrections.touching(stored).items() if self.job.redo else ():
                reason = f"{stage} had a since-corrected fault: {found[0].correction.fault}"
                self.differing.setdefault(day, {}).setdefault(stage, reason)
        if mismatches and not self.job.redo:
            raise MismatchError(
                "These settled days no longer match, so nothing was run. Pass --redo to clear them again.",
                mismatches,
            )

    def _check_range(self) -> None:
        case, last = self.case(), self.job.last
        for day in (self.job.first, last):
            if case.days and not case.days[0] <= day <= case.days[1]:
                Operation(self.store, case).request(day, "day-ahead")
        if not is_history(case.settings, last, now := datetime.now(UTC)):
            today = now.astimezone(ZoneInfo(case.settings.timezone)).date()
            if self.job.first <= today and interval_names(self.store, self.market, today):
                raise UsageError(f"{today} is being run live, so a backfill must end before it.")
            _log.warning("%s is not over yet. It is cleared from the data as it stands.", last)

    def _work(self) -> None:
        # One day is a single chain, which other processes would only slow.
        places = self.job.workers if len({step.own_day for step in self.waiting}) > 1 else 1
        kind = Processes if places > 1 else InProcess
        with closing(kind(self.store, self.case(), self._report)) as workers:
            while (ready := self._ready()) or self.started:
                if places > 1:  # only settlements wait for a settlement, so the next day's chains go first
                    ready.sort(key=lambda step: step.own_day.toordinal() + 1.5 * (step.stage == "settlement"))
                for step in ready[: places - len(self.started)]:
                    workers.start(self._after_failures(step))
                    self.started[step] = time.monotonic()
                self._estimate(places)
                self._take(*workers.wait())

    def _ready(self) -> list[Step]:
        """The steps that can start, earliest first. Those that turn out to need no work leave the plan."""
        ready = []
        stop = date.max if self.job.keep_going else min(self.errors, default=date.max)
        for step, before in list(self.waiting.items()):
            if step in self.started or step.own_day >= stop or any(other in self.waiting for other in before):
                continue
            if any(other in self.lost and (other.day == step.day or step.warm_up_for) for other in before):
                self.lost.add(step)
                self._finish(step)
            elif self._why(step):
                ready.append(step)
            else:
                self._finish(step)
        return ready

    def _why(self, step: Step) -> str | None:
        """Why the step must be taken, once all before it are done."""
        stored = self.history.get(step.day, {})
        if step.warm_up_for or step.stage not in stored:
            return "it has not been run"
        return self.differing.get(step.day, {}).get(step.stage) or why_stale(
            stored[step.stage], stored, self.history.get(step.day - DAY, {})
        )

    def _stale(self, day: date) -> str | None:
        stored, before = self.history.get(day, {}), self.history.get(day - DAY, {})
        return next(filter(None, (why_stale(manifest, stored, before) for manifest in stored.values())), None)

    def _after_failures(self, step: Step) -> Step:
        """A chain starts cold where a failure left it nothing to follow."""
        lost = [other for other in self.waiting[step] if other in self.lost]
        if not lost or step.stage == "settlement" or step.stage in self.history.get(step.day, {}):
            return step
        if not lost[0].warm_up_for and FOLLOWS[step.stage] in self.history.get(step.day - DAY, {}):
            return step
        return replace(step, cold_start=True, warm_up_from=None)

    def _take(self, step: Step, outcome: Outcome) -> None:
        began = self.started.pop(step)
        if isinstance(outcome, Manifest):
            self.took[step.stage].append(time.monotonic() - began)
            if not step.warm_up_for:
                self.worked.setdefault(step.day, self._why(step) or "")
                self.history.setdefault(step.day, {})[step.stage] = brief(outcome)
        elif isinstance(outcome, InputError | GateError | SolveError):
            self.lost.add(step)
            if step.warm_up_for:
                outcome.add_note(f"That was the warm-up for {step.own_day}.")
            if step.warm_up_for and self.job.keep_going:
                _log.warning("The warm-up for %s failed on %s.", step.own_day, step.day)
            else:
                self.errors.setdefault(step.own_day, outcome)
            self._report(step, "failed")
        else:
            raise outcome
        self._finish(step)

    def _finish(self, step: Step) -> None:
        del self.waiting[step]
        if step.stage != "settlement":
            return
        self.days_done += 1
        if step.day in self.worked and step not in self.lost:
            self.receipts.add(step.day, self.history[step.day])
            self._tell(step.day, None, "settled")

    def _estimate(self, places: int) -> None:
        touched: set[date] = set()  # a day's later stages follow any step that it takes
        costly = []
        for step in self.waiting:
            if step.day in touched or step.day in self.worked or self._why(step):
                costly.append(step)
                touched.add(step.own_day)
        left = seconds_left(self.waiting, costly, self.took, places)
        self.ends_at = None if left is None else time.monotonic() + left

    def _report(self, step: Step, text: str) -> None:
        self._tell(step.day, f"warm-up {step.stage}" if step.warm_up_for else step.stage, text)

    def _tell(self, day: date, stage: str | None, text: str) -> None:
        left = None if self.ends_at is None else max(0.0, self.ends_at - time.monotonic())
        done = self.days_done
        self.progress(BackfillProgress(day, stage, text, done, len(self.days), left if self.waiting else 0.0))
