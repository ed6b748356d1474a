"""One stage of one day, as a backfill takes it."""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime

from marketcore.domain.case import Case, Stage
from marketcore.domain.settings import Settings
from marketcore.errors import InputError, UsageError
from marketcore.pipeline.clock import is_history
from marketcore.pipeline.operation import Operation
from marketcore.pipeline.request import Progress, Request
from marketcore.pipeline.run import run_stage
from marketcore.pipeline.start import require_start
from marketcore.store import Store
from marketcore.store.lineage import Day
from marketcore.store.manifest import Basis, Failure, Manifest
from marketcore.store.warm_up import warm_up_store


@dataclass(frozen=True)
class Step:
    """Its first three fields say which step it is, and the rest how to take it."""

    day: date
    stage: Stage
    warm_up_for: date | None = None  # the seam that this day warms up for; None for the market's own day
    warm_up_from: date | None = field(default=None, compare=False)
    cold_start: bool = field(default=False, compare=False)
    redo: bool = field(default=False, compare=False)
    opens_range: bool = field(default=False, compare=False)

    @property
    def own_day(self) -> date:
        """The market's day that it serves."""
        return self.warm_up_for or self.day


class _Ordered(Operation):
    """A backfill orders its own days. One that is still missing is an error, as nothing will bring it."""

    warm_up_from: date | None = None

    def request(self, day: date, stage: Stage, now: datetime | None = None) -> Request:
        try:
            return replace(super().request(day, stage, now), warm_up_from=self.warm_up_from)
        except InputError as error:
            keep_refusal(self.store, self.settings, day, stage, error)
            raise

    def _day_before(self, day: date, stage: Stage, stored: Day) -> None:
        return None


def take_step(store: Store, case: Case, step: Step, progress: Progress) -> Manifest:
    day, stage, now = step.day, step.stage, datetime.now(UTC)
    if step.warm_up_for and step.warm_up_from:
        store = warm_up_store(store, step.warm_up_from, step.warm_up_for)
    operation = _Ordered(store, case, cold_start=step.cold_start, redo=step.redo, progress=progress)
    operation.warm_up_from = None if step.warm_up_for else step.warm_up_from
    if step.opens_range:
        require_start(store, operation.request(day, stage, now), store.latest(operation.market, day))
    if not is_history(case.settings, day, now):
        operation.announce()
        return run_stage(store, stage, operation.request(day, stage, now)).manifest  # as `run` does
    if done := operation.advance(day, stage, now):
        return done.manifest
    reason = operation.waiting_for(day, stage, now)
    raise UsageError(f"{stage} of {day} is waiting for {reason}. Run the backfill again after that.")


def keep_refusal(store: Store, settings: Settings, day: date, stage: Stage, error: InputError) -> None:
    """Record that the day's data could not even be read, so that `status` can say so."""
    basis = Basis(
        market=settings.name,
        day=day,
        stage=stage,
        settings=settings.model_dump(mode="json"),
        look_ahead_h=0,
        inputs={},
        start=None,
        parents=(),
    )
    failure = Failure(
        basis=basis,
        assumptions=(),
        gates={},
        versions={},
        seconds=0,
        finished_at=datetime.now(UTC),
        error=str(error),
        evidence={},
    )
    store.prepare()
    store.keep_failure(failure, ())
