"""The state that a stage starts its day from."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from marketcore.domain.case import Stage
from marketcore.domain.state import case_state, cold_state
from marketcore.errors import UsageError
from marketcore.pipeline.graph import FOLLOWS
from marketcore.pipeline.request import Request
from marketcore.store import Store
from marketcore.store.carried import OPEN_RUNS, continues_runs, handed_on
from marketcore.store.lineage import Day, why_stale
from marketcore.store.manifest import Link, Manifest, StartMode
from marketcore.store.warm_up import warm_up_store

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Opening:
    mode: StartMode
    state: pd.DataFrame
    after: Link | None = None


def opening(store: Store, stage: Stage, request: Request, day: Day) -> Opening | None:
    """None where nothing is carried across midnight."""
    if stage == "settlement":
        return _open_runs(store, request, day)
    if stage not in FOLLOWS:
        return None
    before = _day_before(store, request)
    mode = _mode(store, stage, request, day, before)
    if mode == "follow":
        last = _predecessor(stage, request, before)
        return Opening(mode, store.table("final_state", last.results["final_state"]), last.link)
    if mode == "seam":
        first = request.warm_up_from or seam_of(day)
        assert first
        aside = warm_up_store(store, first, request.inputs.day)
        last = _predecessor(stage, request, _day_before(aside, request))
        after = last.link.model_copy(update={"warm_up_from": first})
        return Opening(mode, store.table("final_state", last.results["final_state"]), after)
    if stage == "real-time":
        return Opening(mode, store.table("initial_state", day["reliability"].results["initial_state"]))
    inputs = request.inputs.seen_by(stage)
    return Opening(mode, case_state(inputs) if mode == "case" else cold_state(inputs))


def _open_runs(store: Store, request: Request, day: Day) -> Opening | None:
    if not continues_runs(day):
        return None
    before = _day_before(store, request)
    if "settlement" not in before:
        _log.warning(
            "The day before %s is not settled, so runs that cross midnight are judged on this day alone. "
            "Settle it again after the day before.",
            request.inputs.day,
        )
    runs = handed_on(day, before)
    return Opening("follow", store.table(OPEN_RUNS, runs), before["settlement"].link) if runs else None


def seam_of(day: Day) -> date | None:
    """The first day of the warm-up that a stored day started from, if it did."""
    start = day["day-ahead"].basis.start if "day-ahead" in day else None
    return start.after.warm_up_from if start and start.after else None


def require_start(store: Store, request: Request, day: Day) -> None:
    """Before any solve, refuse a day that could not start real time, and warn if it follows a stale one."""
    before = _day_before(store, request)
    follows = _mode(store, "day-ahead", request, day, before) == "follow"
    if follows and "real-time" not in day and not request.cold_starts_freely:
        _predecessor("real-time", request, before)
    if follows and "real-time" in before:
        earlier = store.latest(request.market, request.inputs.day - timedelta(days=2))
        if reason := why_stale(before["real-time"], before, earlier):
            _log.warning("%s follows a day that is stale: %s.", request.inputs.day, reason)


def _mode(store: Store, stage: Stage, request: Request, day: Day, before: Day) -> StartMode:
    if stage == "day-ahead" and request.cold_start:
        return "cold"
    if stage == "real-time" and (ahead := day["day-ahead"].basis.start) and ahead.mode != "follow":
        return ahead.mode
    if stage in day and (had := day[stage].basis.start):
        return had.mode
    if stage == "day-ahead" and request.warm_up_from:
        return "seam"
    if FOLLOWS[stage] in before:
        return "follow"
    if not any(stored < request.inputs.day for stored, _ in store.revisions(request.market)):
        return "case"
    return "cold" if request.cold_start or request.cold_starts_freely else "follow"


def _day_before(store: Store, request: Request) -> Day:
    return store.latest(request.market, request.inputs.day - timedelta(days=1))


def _predecessor(stage: Stage, request: Request, before: Day) -> Manifest:
    day, timezone = request.inputs.day, request.inputs.settings.timezone
    last = before.get(FOLLOWS[stage])
    if last is None:
        raise UsageError(
            f"{day} starts from the end of {day - timedelta(days=1)}, whose {FOLLOWS[stage]} stage is not in "
            "the store. Run that day first, or pass --cold-start."
        )
    if last.basis.settings["timezone"] != timezone:
        raise UsageError(
            f"{day} is on the clock of {timezone}, and the day before on that of "
            f"{last.basis.settings['timezone']}. Pass --cold-start, or give the market another name."
        )
    return last
