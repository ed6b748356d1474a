"""The steps of a backfill, and which must come before which."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from marketcore.domain.case import STAGES, Stage
from marketcore.errors import UsageError
from marketcore.pipeline.graph import FOLLOWS, PARENTS
from marketcore.pipeline.start import seam_of
from marketcore.pipeline.step import Step
from marketcore.store.history import History

DAY = timedelta(days=1)
Plan = dict[Step, list[Step]]  # each step comes after those that it waits for


@dataclass(frozen=True)
class Job:
    first: date
    last: date
    cold_start: bool = False
    redo: bool = False
    keep_going: bool = False
    workers: int = 1
    chunk_days: int | None = None
    warm_up_days: int = 2

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise UsageError(f"The last day, {self.last}, is before the first, {self.first}.")
        for name in ("workers", "chunk_days", "warm_up_days"):
            if (count := getattr(self, name)) is not None and count < 1:
                raise UsageError(f"--{name.replace('_', '-')} must be at least 1, not {count}.")

    @property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)


def days_between(first: date, last: date) -> list[date]:
    return [first + n * DAY for n in range((last - first).days + 1)]


def seams(job: Job, history: History) -> dict[date, date]:
    """The first warm-up day of each seam. A stored day goes on starting in the way that it did."""
    found = {}
    for count, day in enumerate(job.days):
        stored = history.get(day, {})
        if count == 0 and job.cold_start:
            continue
        if began := seam_of(stored):
            found[day] = began
        elif "day-ahead" not in stored and count and job.chunk_days and count % job.chunk_days == 0:
            found[day] = day - min(job.warm_up_days, count) * DAY
    return found


def plan(job: Job, history: History, differing: Mapping[date, Mapping[Stage, str]]) -> Plan:
    steps: Plan = {}
    starts = seams(job, history)
    for day in job.days:
        began, warm_up = starts.get(day), []
        if began and any(s not in history.get(day, {}) or s in differing.get(day, {}) for s in FOLLOWS):
            for earlier in days_between(began, day - DAY):
                for stage in STAGES[:-1]:
                    cold = earlier == began and stage == "day-ahead"
                    step = Step(earlier, stage, day, began, cold_start=cold, redo=True)
                    steps[step] = list(_before(step, follows=earlier != began))
            warm_up = [Step(day - DAY, "real-time", day)]
        for stage in STAGES:
            opens = day == job.first and stage == "day-ahead"
            step = Step(day, stage, None, began, opens and job.cold_start, job.redo, opens)
            steps[step] = [*_before(step, follows=day != job.first and not began), *warm_up]
            warm_up = []
    return steps


def _before(step: Step, follows: bool) -> Iterator[Step]:
    yield from (Step(step.day, parent, step.warm_up_for) for parent in PARENTS[step.stage])
    if follows and step.stage in FOLLOWS:
        yield Step(step.day - DAY, FOLLOWS[step.stage], step.warm_up_for)
    if follows and step.stage == "settlement":  # it carries the balances of runs that cross midnight
        yield Step(step.day - DAY, "settlement")


def seconds_left(
    waiting: Plan, costly: Sequence[Step], took: Mapping[Stage, Sequence[float]], workers: int
) -> float | None:
    """The longest chain of steps, or the workers' share of them all. None until a step has been timed."""
    # A stage's median leaves out the imports that its first run paid for.
    typical = {stage: sorted(times)[(len(times) - 1) // 2] for stage, times in took.items() if times}
    if not typical:
        return None
    usual = sum(typical.values()) / len(typical)
    cost = {step: typical.get(step.stage, usual) for step in costly}
    ends: dict[Step, float] = {}
    for step, before in waiting.items():
        ends[step] = cost.get(step, 0) + max((ends.get(other, 0) for other in before), default=0)
    return max(sum(cost.values()) / workers, *ends.values(), 0)
