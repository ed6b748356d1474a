"""One stage of one day, as a backfill takes it."""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta

from marketcore.domain.case import Case, Stage
from marketcore.pipeline.operation import Operation
from marketcore.pipeline.request import Progress, Request
from marketcore.pipeline.start import require_start
from marketcore.store import Store
from marketcore.store.manifest import Manifest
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
    """A backfill orders its own steps. What is still missing is an error, as nothing will bring it."""

    warm_up_from: date | None = None

    def request(self, day: date, stage: Stage, now: datetime | None = None) -> Request:
        return replace(super().request(day, stage, now), warm_up_from=self.warm_up_from)

    def waiting_for(self, day: date, stage: Stage, now: datetime | None = None) -> None:
        return None


def hindsight(day: date) -> datetime:
    """Now, or for a day that is still to come, a time when it is over on any clock."""
    return max(datetime.now(UTC), datetime.combine(day + timedelta(days=3), time(), UTC))


def take_step(store: Store, case: Case, step: Step, progress: Progress) -> Manifest:
    if step.warm_up_for and step.warm_up_from:
        store = warm_up_store(store, step.warm_up_from, step.warm_up_for)
    operation = _Ordered(store, case, cold_start=step.cold_start, redo=step.redo, progress=progress)
    operation.warm_up_from = None if step.warm_up_for else step.warm_up_from
    now = hindsight(step.day)
    if step.opens_range:
        request = operation.request(step.day, step.stage, now)
        require_start(store, request, store.latest(request.market, step.day))
    done = operation.advance(step.day, step.stage, now)
    assert done, "a day that is over waits for nothing"
    return done.manifest
