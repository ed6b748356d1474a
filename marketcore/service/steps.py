"""The tasks of a stage's run: wait, input gate, compute, output gate, and after settlement the report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from marketcore.domain.case import Stage
from marketcore.errors import GateError, MarketError, StoreError, UsageError
from marketcore.pipeline.clock import on_the_clock
from marketcore.pipeline.fingerprint import fingerprint
from marketcore.pipeline.operation import Operation, due_at
from marketcore.report.keeping import keep_day_report
from marketcore.service.alerts import send_alert
from marketcore.service.days import ONE_DAY, Desk
from marketcore.service.markets import poll
from marketcore.store.digest import json_digest
from marketcore.store.intervals import intervals_so_far

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Waiting:
    reason: str  # follows "waiting for"
    until: datetime  # when to look again


@dataclass(frozen=True)
class Verdict:
    """The output gate's. It is applied before anything is published, and reported by a task of its own."""

    passed: bool
    report: str


def is_transient(error: BaseException) -> bool:
    """Whether the same attempt could succeed later. A gate or a solve would only fail again."""
    return isinstance(error, StoreError | OSError | MemoryError)


def inputs_digest(desk: Desk, day: date) -> str:
    """Changes with the case's files and the day's submissions. It can be had for a case at fault."""
    try:
        files = desk.market.folder and fingerprint(desk.market.folder, ())
        return json_digest([files, desk.submissions().get(day)])[:16]
    except StoreError:
        raise
    except MarketError:
        return "unreadable"


@dataclass(frozen=True)
class Job:
    """One stage of one day."""

    desk: Desk
    day: date
    stage: Stage
    redo: bool = False

    def is_live(self, now: datetime) -> bool:
        """Whether the clock may start it. A case of past days is run only when that is asked for."""
        first = self.desk.first_live_day(now)
        return first is not None and self.day >= first

    def wait(self, now: datetime) -> Waiting | None:
        if self.stage == "day-ahead":
            self.desk.marks.add("begun", self.day)
        with self._stopping():
            if not (reason := self._chain_waits_for()):
                operation = self._operation()
                if self.stage == "day-ahead":
                    operation.announce()  # it may be about to wait for a submission
                reason = operation.waiting_for(self.day, self.stage, now)
        return Waiting(reason, self._next_look(reason, now)) if reason else None

    def check_inputs(self, now: datetime) -> None:
        with self._stopping():
            self._operation().check_inputs(self.day, self.stage, now)
        _log.info("The inputs of %s on %s passed their gate.", self.stage, self.day)

    def advance(self, now: datetime) -> Waiting | Verdict:
        began = datetime.now(UTC)
        try:
            with self._stopping():
                operation = self._operation()
                run = operation.advance(self.day, self.stage, now)
        except GateError as error:
            if not self._results_were_refused():
                raise
            return Verdict(False, describe(error))
        if self.stage == "real-time":
            self._report_held(began)
        if run is None:
            reason = operation.waiting_for(self.day, self.stage, now) or "the next interval"
            return Waiting(reason, self._next_look(reason, now))
        manifest = run.manifest
        outcome = "is published" if run.published else "was in the store already"
        checks = ", ".join(gate.name for gate in manifest.gates["output"])
        return Verdict(
            True,
            f"Revision {manifest.revision} of {self.stage} on {self.day} {outcome}. It passed: {checks}.",
        )

    def write_report(self) -> None:
        """After the settlement is published, so a failure here stops nothing."""
        place = keep_day_report(self.desk.store, self.desk.settings.name, self.day)
        _log.info("The report of %s is at %s", self.day, place)

    def _operation(self) -> Operation:
        return Operation(
            self.desk.store,
            self.desk.case,
            cold_start=self._starts_cold(),
            redo=self.redo,
            progress=lambda stage, step: _log.info("%s of %s: %s", stage, self.day, step),
        )

    def _chain_waits_for(self) -> str | None:
        """Days start side by side, so an empty store does not show that a day is the first."""
        if self.stage != "day-ahead":
            return None
        before, published = self.day - ONE_DAY, self.desk.published()
        if published & {(self.day, "day-ahead"), (before, "reliability")} or self.desk.openings(self.day):
            return None
        if (covered := self.desk.case.days) and self.day <= covered[0]:
            return None
        if (before, "") in self.desk.marks.all("begun"):
            return f"reliability of {before}"
        return (
            f"reliability of {before}, which nothing has started. To begin with {self.day}, trigger "
            f"{self.desk.market.label}.backfill from that day"
        )

    def _starts_cold(self) -> bool:
        how = self.desk.openings(self.day) if self.stage == "day-ahead" else set()
        if not how:
            return False
        days = {day for day, _ in self.desk.published()}
        if self.day in days:  # it starts as it did then
            return False
        after_gap = self.day - ONE_DAY not in days and any(day < self.day for day in days)
        return "cold" in how or (after_gap and "live" in how)

    def _next_look(self, reason: str, now: datetime) -> datetime:
        step_s = 60 * self.desk.settings.real_time.interval_min
        next_interval = datetime.fromtimestamp((now.timestamp() // step_s + 1) * step_s, UTC)
        due = due_at(self.desk.settings, self.day, self.stage)
        if due > now:
            return min(due, now + timedelta(hours=1)).astimezone(UTC)
        if reason.startswith("the clock"):
            return next_interval
        # The further back in the queue, the longer the rest, so that a year of waiting days stays cheap.
        published, begun = self.desk.published(), {day for day, _ in self.desk.marks.all("begun")}
        ahead = 0
        while (other := self.day - (ahead + 1) * ONE_DAY) in begun and (other, self.stage) not in published:
            ahead += 1
        return min(now + poll() * (1 + ahead), next_interval) if ahead < 30 else now + poll() * ahead

    def _report_held(self, since: datetime) -> None:
        settings = self.desk.settings
        for interval in intervals_so_far(self.desk.store, settings.name, self.day):
            if interval.held and interval.finished_at >= since:
                when = on_the_clock(settings, interval.start)
                message = f"The interval at {when} holds the last dispatch and prices. {interval.held}"
                send_alert(settings, "held", self.day, self.stage, message)

    def _results_were_refused(self) -> bool:
        failures = self.desk.store.failures(self.desk.settings.name, self.day)
        own = [failure for failure in failures if failure.basis.stage == self.stage]
        return bool(own) and any(gate.faults for gate in own[-1].gates.get("output", ()))

    @contextmanager
    def _stopping(self) -> Iterator[None]:
        """Mark a failure with the inputs as they were beforehand, so that no correction goes unseen."""
        digest = inputs_digest(self.desk, self.day)
        try:
            yield
        except Exception as error:
            refused = isinstance(error, UsageError) and digest != "unreadable"  # no input is at fault
            if not (is_transient(error) or refused):
                note = f"{self.stage}_{datetime.now(UTC):%Y%m%dT%H%M%S}_{digest}"
                self.desk.marks.add("stopped", self.day, note)
                error.add_note("The day goes on by itself once a submission or the case corrects this.")
            raise


def describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, MarketError) else f"{type(error).__name__}: {error}"
    return "\n".join([text, *getattr(error, "__notes__", [])])
