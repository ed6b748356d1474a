"""Which runs to start besides those of the clock: missed days, corrected days and backfills."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from typing import Protocol

from marketcore.domain.case import STAGES, Stage, first_stage
from marketcore.domain.schema import schema
from marketcore.errors import MarketError, StoreError, UsageError
from marketcore.pipeline.operation import Operation, due_at
from marketcore.service.days import ONE_DAY, Desk, days_in_hand, last_due_day
from marketcore.service.steps import inputs_digest
from marketcore.store.carried import OTHER_BALANCES
from marketcore.store.digest import json_digest, table_digest
from marketcore.store.lineage import is_settled, why_stale

_log = logging.getLogger(__name__)
_CLOCK_GRACE = timedelta(minutes=5)


class Start(Protocol):
    def __call__(self, stage: Stage, day: date, why: str) -> None:
        """Start a run, unless there has been one of this stage and day for the same `why`."""


def watch(desk: Desk, start: Start, since: datetime, now: datetime) -> None:
    """One look at the store. `since` is when this watch began."""
    with _passing_faults():
        _resume_corrected(desk, start)
    with _passing_faults():
        _start_missed(desk, start, since, now)
    with _passing_faults():
        _rerun_outdated(desk, start, now)
    with _passing_faults():
        _resettle_following(desk, start)


def _start_missed(desk: Desk, start: Start, since: datetime, now: datetime) -> None:
    """Airflow's clock starts only the latest day that is due: not today on a first start, nor lost days."""
    if (first := desk.first_live_day(now)) is None:
        return
    last = last_due_day(desk.settings, now)
    if now < max(since, due_at(desk.settings, last, "day-ahead")) + _CLOCK_GRACE:
        last -= ONE_DAY
    begun = {day for day, _ in desk.marks.all("begun")}
    for day in days_in_hand(first, last, desk.published()):
        if day not in begun:
            start("day-ahead", day, f"catch-up_{since:%Y%m%dT%H%M%S}")
            desk.marks.add("begun", day)


def _resume_corrected(desk: Desk, start: Start) -> None:
    latest = {(day, note.split("_")[0]): note for day, note in sorted(desk.marks.all("stopped"))}
    resumed = desk.marks.all("resumed")
    for (day, name), note in latest.items():
        _, at, digest = note.split("_")
        if (day, note) not in resumed and inputs_digest(desk, day) != digest:
            start(next(stage for stage in STAGES if stage == name), day, f"corrected_{at}")
            desk.marks.add("resumed", day, note)


def _rerun_outdated(desk: Desk, start: Start, now: datetime) -> None:
    """A day is reviewed again when it gets a revision, so a submission that lands during a run is seen."""
    reviewed, revisions = desk.marks.all("reviewed"), desk.store.revisions(desk.settings.name)
    for day, keys in desk.submissions().items():
        digest = json_digest([keys, [revisions.get((day, stage)) for stage in STAGES]])[:12]
        if (day, digest) in reviewed or (day, "day-ahead") not in revisions:
            continue
        with _passing_faults():
            if stage := _first_outdated(desk, day, now):
                start(stage, day, f"submitted_{json_digest([keys, revisions[day, stage]])[:12]}")
            desk.marks.add("reviewed", day, digest)


def _resettle_following(desk: Desk, start: Start) -> None:
    """A resettled day may hand other make-whole balances to the next, which is then settled again too."""
    market = desk.settings.name
    reviewed, revisions = desk.marks.all("reviewed"), desk.store.revisions(market)
    for (day, stage), revision in revisions.items():
        following = day + ONE_DAY
        note = f"carried_{revision}_{revisions.get((following, stage))}"
        if stage != "settlement" or (following, stage) not in revisions or (following, note) in reviewed:
            continue
        if revision > 1:
            stored, before = desk.store.latest(market, following), desk.store.latest(market, day)
            if why_stale(stored[stage], stored, before) == OTHER_BALANCES:
                start(stage, following, note)
            desk.marks.add("reviewed", following, note)


def _first_outdated(desk: Desk, day: date, now: datetime) -> Stage | None:
    """The first stage that a submission has changed. Of a settled day, only settlement changes unasked."""
    stored, operation = desk.store.latest(desk.settings.name, day), Operation(desk.store, desk.case)
    for stage, manifest in stored.items():
        if stage != "settlement" and is_settled(stored):
            continue
        request, used = operation.request(day, stage, now), {s.submission for s in manifest.sources}
        for name in {s.table for s in request.sources if s.submission and s.submission not in used}:
            if is_settled(stored) and first_stage(name) != "settlement":
                continue  # it would be settled against a dispatch that never saw it
            had = manifest.basis.inputs.get(name)
            if had is None or had.digest != table_digest(schema(name), request.inputs[name]):
                return stage
    return None


@contextmanager
def _passing_faults() -> Iterator[None]:
    """A case at fault must not end the watch. The stage that meets the fault fails, and sends the alert."""
    try:
        yield
    except StoreError:
        raise
    except MarketError as error:
        _log.warning("%s", error)


def open_backfill(desk: Desk, first: date, last: date, cold_start: bool, now: datetime) -> None:
    """Refuse a range that could never finish, and let its first day begin a chain."""
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    if last > (due := last_due_day(desk.settings, now)):
        raise UsageError(f"The gate of {last} has not closed yet. A backfill can go as far as {due}.")
    covered, submitted = desk.case.days, desk.submissions()
    for day in (first, last):
        if covered and not covered[0] <= day <= covered[1] and day not in submitted:
            raise UsageError(f"There is no data for {day}. The case covers {covered[0]} to {covered[1]}.")
    days, before = {day for day, _ in desk.published()}, first - ONE_DAY
    if first in days or (not cold_start and (before, "") in desk.marks.all("begun")):
        return
    after_gap = before not in days and any(day < first for day in days)
    if after_gap and not (cold_start or desk.case.cold_starts_freely):
        raise UsageError(
            f"{first} starts from the end of {before}, which is not in the store. Begin earlier, or choose "
            "a cold start."
        )
    desk.open_chain(first, "cold" if cold_start else "first")


def feed_backfill(desk: Desk, start: Start, first: date, last: date, since: datetime) -> bool:
    """Start the next few days. True once all are settled."""
    published = desk.published()
    days = days_in_hand(first, last, published)
    for day in days:
        start("day-ahead", day, f"backfill_{since:%Y%m%dT%H%M%S}")
    settled = sum(first <= day <= last and stage == "settlement" for day, stage in published)
    _log.info("%d of %d days are settled.", settled, (last - first).days + 1)
    for day, note in sorted(desk.marks.all("stopped") - desk.marks.all("resumed")):
        if day in days and (day, stage := note.split("_")[0]) not in published:
            _log.warning("%s has stopped at %s, and goes on once its input is corrected.", day, stage)
    return not days
