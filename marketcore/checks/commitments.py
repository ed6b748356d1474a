"""How each stage's commitments follow from those of the stage before."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import Faults
from marketcore.checks.fleet import Fleet
from marketcore.checks.schedule import HOUR_TOLERANCE, Schedule
from marketcore.domain.case import STAGES
from marketcore.domain.timegrid import day_start


def commitment_labels(evidence: Evidence) -> Faults:
    """`source` and `self_scheduled` decide who is made whole."""
    rows, schedule = evidence["commitment"], evidence.view(Schedule)
    possible = rows["source"].isin(STAGES[: STAGES.index(evidence.stage) + 1])
    bad = np.where(rows["online"] == 1, ~possible, rows["source"].notna())
    yield from evidence.rows(
        "commitment",
        "source",
        bad,
        "is {} where `online` is {}",
        rows["source"].fillna("empty"),
        rows["online"],
    )
    fleet = schedule.fleet
    yield from evidence.cells("commitment", "self_scheduled", fleet.names).equal(
        evidence.array("commitment", "resource", fleet.names, "self_scheduled"),
        schedule.committed * (fleet.held_on | fleet.fixed) * 1.0,
        "what its status and inputs give",
    )


def kept_commitments(evidence: Evidence) -> Faults:
    """Reliability keeps every day-ahead commitment, and its plan runs all that is committed."""
    awards, plan = evidence.view(Schedule), evidence.view(Schedule, "plan")
    fleet, committed = plan.fleet, plan.committed
    yield from awards.status_cells.where(awards.online & ~committed, "drops a day-ahead commitment")
    cells = evidence.cells("commitment", "source", fleet.names)
    yield from cells.where(
        awards.added & awards.online, "is reliability, but the unit was committed day-ahead"
    )
    yield from cells.where(
        committed & ~awards.online & ~awards.added, "is not reliability, though that stage added it"
    )
    yield from plan.status_cells.where(
        committed & ~plan.online & ~plan.forced_off & ~plan.must_rest, "leaves a committed unit offline"
    )
    yield from plan.status_cells.where(
        plan.online & ~committed & ~fleet.fast_start & ~fleet.always_on,
        "runs a slow unit that is not committed",
    )


def ruc_amount(evidence: Evidence) -> Faults:
    plan, loads = evidence.view(Schedule, "plan"), evidence.names("load")
    fleet, first_pass = plan.fleet, evidence.parents["day-ahead"]["dispatch"]

    def total(values: Array) -> Array:
        return np.asarray(values.sum(axis=1, keepdims=True))

    bid_mw = total(spread(first_pass, evidence.grid, "resource", loads, "bid_mw"))
    forecast_mw = total(plan.fixed_load_mw) + bid_mw - total(fleet.available_mw * fleet.renewable)
    cleared_mw = -total(
        spread(first_pass, evidence.grid, "resource", loads.append(fleet.names[fleet.renewable]), "mw")
    )
    added_mw = total(fleet.available_mw * plan.added)
    expected = {
        "forecast_net_load_mw": forecast_mw,
        "cleared_net_load_mw": cleared_mw,
        "added_mw": added_mw,
        "ruc_mw": np.maximum(forecast_mw - cleared_mw, added_mw),
    }
    for column, mw in expected.items():
        yield from evidence.cells("ruc", column).equal(
            evidence.timeline("ruc", column), mw, "what the schedules give"
        )


def followed_commitments(evidence: Evidence) -> Faults:
    """Real time follows the plan in force, as far as minimum times, ramps, outages and energy allow."""
    schedule = evidence.view(Schedule)
    fleet, rest_h = schedule.fleet, schedule.hours_until_planned(online=True)
    planned = rest_h == 0
    yield from schedule.status_cells.where(
        planned & ~schedule.online & ~(schedule.forced_off | schedule.must_rest | schedule.may_lack_a_run),
        "is offline, though the plan committed it and nothing prevents its running",
    )
    too_high = schedule.previous_mw > fleet.edge_ramp_mw("shutdown_ramp_mw")
    cannot_stop = schedule.must_stay | (schedule.was_online & (too_high | (rest_h < fleet["min_down_h"])))
    cannot_stop |= schedule.was_online & _goes_out_this_hour(schedule)
    yield from schedule.status_cells.where(
        schedule.online & ~planned & ~(fleet.fast_start | fleet.always_on | fleet.held_on | cannot_stop),
        "is online, though it is neither committed nor fast-start and could be off",
    )


def _goes_out_this_hour(schedule: Schedule) -> Array:
    """The plan has such a unit out for the whole hour, and counts on it until then."""
    evidence = schedule.evidence
    hourly = replace(evidence, stage="reliability", earlier=None)
    return np.asarray(Fleet(hourly, "forecast").available_mw[evidence.hour] <= 0)


def start_orders(evidence: Evidence) -> Faults:
    """A start of real time's own takes the unit's start time, and an order stands across midnight."""
    schedule, grid = evidence.view(Schedule), evidence.grid
    fleet, t = schedule.fleet, np.arange(grid.count)[:, None]
    due = np.round(evidence.initial(fleet.names, "starts_in_h") / grid.step_h)
    yield from schedule.status_cells.where(
        (t == due) & fleet.fast_start & ~(schedule.online | schedule.forced_off | schedule.may_lack_a_run),
        "is offline, though its start was ordered the day before",
    )
    own = (
        schedule.starts & ~fleet.always_on & ~fleet.held_on & (schedule.hours_until_planned(online=True) > 0)
    )
    # The reliability stage's plan gave notice, the day before, of the starts that open the day.
    since_midnight_h = (grid.starts - day_start(evidence.inputs.day, grid.timezone)) / pd.Timedelta(hours=1)
    plan = spread(
        evidence.parents["reliability"]["plan"],
        evidence.inputs.hourly_grid,
        "resource",
        fleet.names,
        "online",
    )
    own &= ~((plan[evidence.hour] == 1) & (np.asarray(since_midnight_h)[:, None] < fleet["start_time_h"]))
    # An interval's dispatch is itself an interval's notice; only the excess is ordered earlier.
    notice_h = np.minimum(schedule.previous_held_h, t * grid.step_h) + grid.step_h
    yield from schedule.status_cells.where(
        own & (t != due) & (fleet["start_time_h"] > notice_h + HOUR_TOLERANCE),
        "starts on at most {} h of notice, with a start time of {} h",
        notice_h,
        fleet["start_time_h"],
    )
