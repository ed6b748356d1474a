"""Generators' limits: output, ramps, minimum times, must-run and self-schedules."""

import numpy as np

from marketcore.checks.evidence import Array
from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.schedule import Schedule


def output_limits(schedule: Schedule) -> Faults:
    fleet, mw, online, cells = schedule.fleet, schedule.mw, schedule.online, schedule.cells()
    yield from cells.where(
        ~online & (np.abs(mw) > MW_TOLERANCE), "is {} while the unit is offline", mw, off=mw
    )
    yield from schedule.status_cells.where(online & schedule.out, "is online while the unit is out")
    yield from schedule.status_cells.where(
        fleet.always_on & ~online & ~schedule.forced_off,
        "is offline, though it needs no commitment and is not out",
    )
    running_mw = np.where(online, mw, np.nan)
    yield from cells.at_most(running_mw, fleet.available_mw, "produces {} MW with {} available")
    yield from cells.at_least(running_mw, fleet["min_mw"], "produces {} MW with a minimum of {}")
    fixed_mw = np.where(fleet.fixed & ~schedule.dry, fleet.available_mw, np.nan)
    yield from cells.at_least(running_mw, fixed_mw, "produces {} MW with its output fixed at {}")


def ramps(schedule: Schedule) -> Faults:
    fleet, mw, cells = schedule.fleet, schedule.mw, schedule.cells()
    previous_mw = np.where(fleet.fixed, np.nan, schedule.previous_mw)  # where empty, no limit holds
    rise_mw = np.where(schedule.online & schedule.was_online, mw - previous_mw, np.nan)
    yield from cells.at_most(rise_mw, fleet.ramp_mw, "rises by {} MW with a ramp limit of {}")
    # The state does not say what was available before the first interval, so that counts as its maximum.
    lost_mw = np.maximum(
        schedule.previous(lambda s: s.fleet.available_mw, fleet["max_mw"]) - fleet.available_mw, 0
    )
    fall_mw = np.maximum(fleet.ramp_mw + lost_mw, previous_mw - fleet.available_mw)
    fall_mw = np.where(schedule.dry, np.inf, fall_mw)
    yield from cells.at_most(-rise_mw, fall_mw, "falls by {} MW with a ramp limit of {}")
    yield from cells.at_most(
        np.where(schedule.starts & ~np.isnan(previous_mw), mw, np.nan),
        fleet.edge_ramp_mw("startup_ramp_mw"),
        "starts to {} MW with a start-up ramp of {}",
    )
    yield from cells.at_most(
        np.where(schedule.stops & ~schedule.forced_off, previous_mw, np.nan),
        fleet.edge_ramp_mw("shutdown_ramp_mw"),
        "stops from {} MW with a shut-down ramp of {}",
    )


def minimum_times(schedule: Schedule) -> Faults:
    fleet, cells, held_h = schedule.fleet, schedule.status_cells, schedule.previous_held_h
    yield from cells.where(
        schedule.stops & schedule.must_stay & ~schedule.forced_off,
        "stops after {} h online with a minimum up time of {} h",
        held_h,
        fleet["min_up_h"],
        off=fleet["min_up_h"] - held_h,
        unit="h",
    )
    yield from cells.where(
        schedule.starts & schedule.must_rest,
        "starts after {} h offline with a minimum down time of {} h",
        held_h,
        fleet["min_down_h"],
        off=fleet["min_down_h"] - held_h,
        unit="h",
    )
    if schedule.evidence.stage == "day-ahead" or schedule.is_plan:
        own_start = schedule.added if schedule.is_plan else True
        yield from cells.where(
            schedule.starts & own_start & schedule.run_meets_outage & ~schedule.out,
            "starts, though its minimum run of {} h meets a known outage",
            fleet["min_up_h"],
        )


def must_run(schedule: Schedule) -> Faults:
    """Must-run and self-scheduled units are online. Real time answers to the commitment plan instead."""
    if schedule.is_real_time:
        return
    # A rest excuses the unit only if an outage or the initial state began it.
    began_out = np.take_along_axis(schedule.forced_off, np.maximum(schedule.last_change, 0), axis=0)
    forced_rest = schedule.must_rest & ((schedule.last_change < 0) | began_out)
    cannot_start = schedule.run_meets_outage & (~schedule.was_online)
    yield from schedule.status_cells.where(
        schedule.fleet.held_on & ~schedule.online & ~(schedule.forced_off | forced_rest | cannot_start),
        "is offline, though it is must-run or self-scheduled and nothing prevents its running",
    )


def _reachable_mw(schedule: Schedule) -> Array:
    """The most that a unit could produce under its statuses. Real time cannot undo the interval before."""
    fleet = schedule.fleet
    most_mw = np.where(schedule.online, fleet.available_mw, 0.0)
    start_mw, stop_mw = fleet.edge_ramp_mw("startup_ramp_mw"), fleet.edge_ramp_mw("shutdown_ramp_mw")
    for t in range(len(most_mw)):
        previous_mw = schedule.previous_mw[t] if t == 0 or schedule.is_real_time else most_mw[t - 1]
        reach_mw = np.where(schedule.was_online[t], previous_mw + fleet.ramp_mw, start_mw)
        most_mw[t] = np.fmin(most_mw[t], reach_mw)
    if schedule.is_real_time:
        # An hourly plan may stop a unit from an output that it cannot leave in one interval.
        limit_mw = np.full(len(fleet.names), np.inf)
        for t in reversed(range(len(most_mw))):
            most_mw[t] = np.minimum(most_mw[t], limit_mw)
            limit_mw = np.where(
                schedule.out[t], np.inf, np.where(schedule.online[t], limit_mw + fleet.ramp_mw, stop_mw)
            )
    return most_mw


def self_schedules(schedule: Schedule) -> Faults:
    wanted_mw = schedule.fleet.self_schedule_mw
    if not np.isnan(wanted_mw).all():
        floor_mw = np.where(schedule.dry, np.nan, np.minimum(wanted_mw, _reachable_mw(schedule)))
        yield from schedule.cells().at_least(
            schedule.mw, floor_mw, "produces {} MW where its self-schedule holds it at {}"
        )
