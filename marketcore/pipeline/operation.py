"""One market in one store, run by the clock. All its state is in the store."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta

from marketcore.domain.case import STAGES, Case, Stage
from marketcore.domain.schema import schema
from marketcore.errors import GateError, InputError, SolveError, StoreError
from marketcore.pipeline import run
from marketcore.pipeline.clock import due_at, instant, is_history, on_the_clock
from marketcore.pipeline.graph import FOLLOWS, PARENTS
from marketcore.pipeline.known import Known
from marketcore.pipeline.live import LiveDay
from marketcore.pipeline.request import Progress, Request
from marketcore.pipeline.run import Job, StageRun
from marketcore.store import Store
from marketcore.store.carried import continues_runs
from marketcore.store.digest import table_digest
from marketcore.store.intervals import interval_names
from marketcore.store.lineage import Day, why_stale
from marketcore.store.sources import Late, Source
from marketcore.store.submissions import close_intervals, remember_case

__all__ = ["Operation", "due_at"]


class Operation:
    """`now=None` is the real clock. A day that is over waits for neither the clock nor an input."""

    def __init__(
        self,
        store: Store,
        case: Case,
        *,
        cold_start: bool = False,
        redo: bool = False,
        progress: Progress = lambda stage, step: None,
    ) -> None:
        self.store, self.case, self.settings, self.market = store, case, case.settings, case.settings.name
        self._cold_start, self._redo, self._progress = cold_start, redo, progress

    def request(self, day: date, stage: Stage, now: datetime | None = None) -> Request:
        """The case's day, with the submissions that the stage may see laid over it."""
        known = Known(self.store, self.case, day, stage)
        return Request(
            known.inputs(),
            self.case.assumptions,
            cold_start=self._cold_start,
            cold_starts_freely=self.case.cold_starts_freely,
            redo=self._redo,
            progress=self._progress,
            sources=(*known.sources, *self._stand_ins(known, day, stage, instant(now))),
        )

    def waiting_for(self, day: date, stage: Stage, now: datetime | None = None) -> str | None:
        """What must come before the stage can go on, in words that follow "waiting for"."""
        now, stored = instant(now), self.store.latest(self.market, day)
        if reason := self._before_it_starts(day, stage, now, stored):
            return reason
        if stage != "real-time" or stage in stored or is_history(self.settings, day, now):
            return None
        end, reason = self._due_intervals(Known(self.store, self.case, day, stage), day, now)
        try:
            live = LiveDay(Job(self.store, stage, self.request(day, stage, now)))
        except InputError:
            return None  # running it says why
        return reason if live.count_stored() >= end else None

    def check_inputs(self, day: date, stage: Stage, now: datetime | None = None) -> None:
        """The input gate alone. It raises GateError or InputError, and keeps a gate's evidence."""
        job = Job(self.store, stage, self.request(day, stage, now))
        with job.keeping_evidence():
            job.gate_inputs()

    def advance(self, day: date, stage: Stage, now: datetime | None = None) -> StageRun | None:
        """Do what is due. None while the stage waits, as real time does until its last interval."""
        now, stored = instant(now), self.store.latest(self.market, day)
        if stage == "day-ahead":
            self.announce()
        if self._before_it_starts(day, stage, now, stored):
            return None
        if stage != "real-time" or stage in stored or not self._is_live(day, now):
            return run.run_stage(self.store, stage, self.request(day, stage, now))
        known = Known(self.store, self.case, day, stage)
        end, _ = self._due_intervals(known, day, now)
        close_intervals(self.store, self.market, day, end, max(known.submissions, default=0))
        job = Job(self.store, stage, self.request(day, stage, now))
        return job.done() or LiveDay(job).run_to(end)

    def run_day(self, day: date) -> dict[Stage, StageRun]:
        """All four stages at once, with what has been submitted, whatever the clock says."""
        requests = {stage: self.request(day, stage) for stage in STAGES}
        try:
            runs = run.run_day(self.store, requests.__getitem__)
        except (GateError, SolveError):
            with suppress(StoreError):
                self.announce()  # a correction may follow
            raise
        self.announce()
        return runs

    def announce(self) -> None:
        """Tell the store of the case, so that `submit` needs none."""
        remember_case(self.store, self.case)

    def _is_live(self, day: date, now: datetime) -> bool:
        """A day that began live also ends so, however late, as its stored intervals are binding."""
        return not is_history(self.settings, day, now) or bool(interval_names(self.store, self.market, day))

    def _before_it_starts(self, day: date, stage: Stage, now: datetime, stored: Day) -> str | None:
        due = due_at(self.settings, day, stage)
        if stage not in stored and now < due:
            return f"the clock to reach {on_the_clock(self.settings, due)}"
        for parent in PARENTS[stage]:
            if parent not in stored:
                return f"{parent} of {day}"
            if reason := why_stale(stored[parent], stored, {}):
                return f"{parent} of {day}, which is stale: {reason}"
        return (
            self._corrected_parent(day, stage, stored)
            or self._day_before(day, stage, stored)
            or (None if stage in stored else self._late_input(day, stage, now))
        )

    def _corrected_parent(self, day: date, stage: Stage, stored: Day) -> str | None:
        """A clearing stage must not meet newer offers than those that its commitments came from."""
        for earlier in () if stage == "settlement" else STAGES[: STAGES.index(stage)]:
            known, manifest = Known(self.store, self.case, day, earlier), stored[earlier]
            used = {source.submission for source in manifest.sources}
            if any(source.submission not in used for source in known.sources):
                for name, rows in known.inputs().seen_by(earlier).tables.items():
                    had = manifest.basis.inputs.get(name)
                    if (had and had.digest) != (table_digest(schema(name), rows) if len(rows) else None):
                        return f"{earlier} of {day} to run again with the new `{name}`"
        return None

    def _late_input(self, day: date, stage: Stage, now: datetime) -> str | None:
        schedule = self.settings.schedule
        if stage == "real-time" or is_history(self.settings, day, now):
            return None
        known = Known(self.store, self.case, day, stage)
        deadline = due_at(self.settings, day, stage) + timedelta(minutes=schedule.deadline_min)
        missing = [name for name in known.expected() if not known.has(name)]
        if missing and schedule.late_input == "wait" and now < deadline:
            return f"the input `{missing[0]}`, until {on_the_clock(self.settings, deadline)}"
        return None

    def _due_intervals(self, known: Known, day: date, now: datetime) -> tuple[int, str | None]:
        """How many intervals can be dispatched by now, and what the next one waits for."""
        schedule, grid = self.settings.schedule, known.grid
        if is_history(self.settings, day, now):
            return grid.count, None
        waits = schedule.late_input == "wait"
        covered = {name: known.covered(name) for name in known.expected() if waits}
        for interval, start in enumerate(grid.starts):
            if now < start:
                return interval, f"the clock to reach {on_the_clock(self.settings, start)}"
            deadline = start + timedelta(minutes=schedule.interval_deadline_min)
            missing = [name for name, flags in covered.items() if not flags[interval]]
            if missing and now < deadline and interval >= len(known.closures):
                return interval, f"the input `{missing[0]}`, until {on_the_clock(self.settings, deadline)}"
        return grid.count, None

    def _stand_ins(self, known: Known, day: date, stage: Stage, now: datetime) -> Iterator[Source]:
        """The expected inputs that did not come."""
        schedule = self.settings.schedule
        deadline = due_at(self.settings, day, stage) + timedelta(minutes=schedule.deadline_min)
        for name in known.expected():
            intervals = known.grid.starts[~known.covered(name)] if stage == "real-time" else ()
            if len(intervals) or not known.has(name):
                passed = bool(known.closures) if stage == "real-time" else now >= deadline
                late: Late = "deadline passed" if schedule.late_input == "wait" and passed else "did not wait"
                starts = tuple(start.to_pydatetime() for start in intervals)
                yield Source(table=name, origin="standing", late=late, intervals=starts)

    def _day_before(self, day: date, stage: Stage, stored: Day) -> str | None:
        if stage == "reliability" or stage in stored:
            return None
        yesterday = day - timedelta(days=1)
        before = self.store.latest(self.market, yesterday)
        if stage == "settlement":
            return f"settlement of {yesterday}" if continues_runs(stored) and stage not in before else None
        if stage == "real-time":
            start = stored["day-ahead"].basis.start
            follows = start is not None and start.mode == "follow"
        elif self._cold_start or self.case.cold_starts_freely:
            follows = bool(before) and not self._cold_start
        else:
            follows = bool(before) or any(other < day for other, _ in self.store.revisions(self.market))
        return f"{FOLLOWS[stage]} of {yesterday}" if follows and FOLLOWS[stage] not in before else None
