"""One market in one store, run by the clock. All its state is in the store."""

from datetime import date, datetime, timedelta

from marketcore.domain.case import Case, Stage
from marketcore.pipeline import run
from marketcore.pipeline.clock import due_at, instant, is_history, on_the_clock
from marketcore.pipeline.graph import FOLLOWS, PARENTS
from marketcore.pipeline.request import Progress, Request
from marketcore.pipeline.run import StageRun
from marketcore.store import Store
from marketcore.store.lineage import Day, why_stale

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
        return Request(
            self.case.day_inputs(day),
            self.case.assumptions,
            cold_start=self._cold_start,
            cold_starts_freely=self.case.cold_starts_freely,
            redo=self._redo,
            progress=self._progress,
        )

    def waiting_for(self, day: date, stage: Stage, now: datetime | None = None) -> str | None:
        """What must come before the stage can go on, in words that follow "waiting for"."""
        now, stored = instant(now), self.store.latest(self.market, day)
        due = due_at(self.settings, day, stage)
        if stage not in stored and now < due:
            return f"the clock to reach {on_the_clock(self.settings, due)}"
        for parent in PARENTS[stage]:
            if parent not in stored:
                return f"{parent} of {day}"
            if reason := why_stale(stored[parent], stored, {}):
                return f"{parent} of {day}, which is stale: {reason}"
        if stage == "real-time" and stage not in stored and not is_history(self.settings, day, now):
            return "the day to end"
        return self._day_before(day, stage, stored)

    def check_inputs(self, day: date, stage: Stage, now: datetime | None = None) -> None:
        """The input gate alone. It raises GateError or InputError, and keeps the evidence."""
        run.check_inputs(self.store, stage, self.request(day, stage, now))

    def advance(self, day: date, stage: Stage, now: datetime | None = None) -> StageRun | None:
        """Do what is due. None while the stage waits."""
        now = instant(now)
        if self.waiting_for(day, stage, now):
            return None
        return run.run_stage(self.store, stage, self.request(day, stage, now))

    def _day_before(self, day: date, stage: Stage, stored: Day) -> str | None:
        if stage not in FOLLOWS or stage in stored:
            return None
        yesterday = day - timedelta(days=1)
        before = self.store.latest(self.market, yesterday)
        if stage == "real-time":
            start = stored["day-ahead"].basis.start
            follows = start is not None and start.mode == "follow"
        elif self._cold_start or self.case.cold_starts_freely:
            follows = bool(before) and not self._cold_start
        else:
            follows = bool(before) or any(other < day for other, _ in self.store.revisions(self.market))
        return f"{FOLLOWS[stage]} of {yesterday}" if follows and FOLLOWS[stage] not in before else None
