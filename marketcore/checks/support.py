"""Prices support the dispatch: nothing that is free to move would gain by moving."""

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.faults import CENT, MW_TOLERANCE, Faults
from marketcore.checks.operator_constraints import OperatorConstraints
from marketcore.checks.reserves import Awards
from marketcore.checks.scarcity import spin_prices
from marketcore.checks.schedule import Schedule
from marketcore.domain.ordc import RESPONSE_MIN, SPIN


def _between(evidence: Evidence, names: pd.Index, low: Array, high: Array, what: str) -> Faults:
    """Each resource's bus price lies between two bounds. An empty bound holds nothing."""
    buses = evidence.bus_of(names)
    lmp = evidence.array("prices", "bus", evidence.buses, "lmp")[:, buses]
    cells = evidence.cells("prices", "lmp", evidence.buses[buses])
    for bad, side, bound in ((lmp < low - CENT, "least", low), (lmp > high + CENT, "most", high)):
        yield from cells.where(
            bad, f"is {{}}, but the {what} of {{}} needs at {side} {{}}", lmp, names, bound, off=lmp - bound
        )


def bid_prices(evidence: Evidence) -> Faults:
    """Bids and virtual offers clear exactly where they are in the money."""
    schedule, names = evidence.view(Schedule), evidence.names("load")
    if not schedule.is_real_time:
        virtuals = evidence.names("virtual")
        names = names.append(virtuals)
        sold_mw = schedule.column(virtuals) + schedule.column(virtuals, "bid_mw")
        offers = Blocks.read(evidence, "offers", virtuals)
        yield from _between(evidence, virtuals, *offers.prices_around(sold_mw), "sale")
    bids = Blocks.read(evidence, "bids", names).dearest_first()
    last_taken, first_left = bids.prices_around(schedule.column(names, "bid_mw"))
    yield from _between(evidence, names, first_left, last_taken, "purchase")


def _next(schedule: Schedule, table: str, column: str) -> Array:
    """What the same solve gave the interval after; empty at the end of its horizon."""
    rows = schedule.evidence.tables[table]
    if schedule.is_real_time:
        rows = rows[rows["advisory"] == 1]
    earlier = rows.assign(interval_start=rows["interval_start"] - schedule.grid.step)
    return spread(earlier, schedule.grid, "resource", schedule.fleet.names, column, np.nan)


def _ramp_room_mw(schedule: Schedule) -> tuple[Array, Array]:
    """How far down and up a unit could move in one interval alone. It errs towards too little."""
    fleet, mw, next_mw = schedule.fleet, schedule.mw, _next(schedule, "dispatch", "mw")
    down_mw = np.fmin(mw - schedule.previous_mw, mw - next_mw) + fleet.ramp_mw
    start_mw, stop_mw = fleet.edge_ramp_mw("startup_ramp_mw"), fleet.edge_ramp_mw("shutdown_ramp_mw")
    cap_mw = np.fmin(
        np.where(schedule.starts, start_mw, schedule.previous_mw + fleet.ramp_mw),
        np.where(next_mw > 0, next_mw + fleet.ramp_mw, np.minimum(stop_mw, fleet.ramp_mw)),
    )
    if schedule.is_real_time:  # it is ramped down for a planned stop, even one beyond the horizon
        steps = np.maximum(schedule.hours_until_planned(online=False) / schedule.grid.step_h - 1, 1e-9)
        cap_mw = np.minimum(cap_mw, stop_mw + steps * fleet.ramp_mw)
    return np.where(np.isnan(down_mw), np.inf, down_mw), cap_mw - mw


def offer_prices(evidence: Evidence) -> Faults:
    """A unit that only its offer holds in place has LMP + support price between the blocks around it."""
    schedule, awards = evidence.view(Schedule), evidence.view(Awards)
    fleet, mw, units = schedule.fleet, schedule.mw, slice(len(schedule.fleet.names))
    plain = schedule.online & ~fleet.fixed & np.isnan(fleet.size_mwh)
    plain &= np.isnan(fleet.self_schedule_mw).all(axis=0)
    down_mw, up_mw = _ramp_room_mw(schedule)
    if schedule.is_real_time and evidence.inputs.settings.real_time.horizon_min == schedule.grid.step_min:
        climbing = evidence.array("end_conditions", "resource", fleet.names, "climbing") == 1
        down_mw = np.where(climbing, 0, down_mw)  # it is held up for later hours
    down_mw = np.minimum(down_mw, mw - fleet["min_mw"] - awards.of(~awards.up)[:, units])
    headroom_mw = fleet.available_mw - mw - awards.of(awards.up)[:, units]
    support, _ = evidence.view(OperatorConstraints).prices("generator", fleet.names)
    below, above = (price - support for price in fleet.offers.prices_around(mw))

    # A MW given up can be held as spin, and a MW of spin can be turned into output.
    spin_price = spin_prices(evidence, awards.zone[units])
    spin_mw = awards.of(awards.products == SPIN)[:, units]
    spin_room_mw = fleet.ramp_mw_per_min * RESPONSE_MIN - awards.of(awards.up)[:, units]
    unlimited = np.isnan(fleet.waived("reserves", fleet.names))
    low = below + spin_price * ((spin_room_mw > MW_TOLERANCE) & unlimited)
    high = np.where(
        headroom_mw > MW_TOLERANCE, above, np.where(spin_mw > MW_TOLERANCE, above + spin_price, np.nan)
    )
    low = np.where(plain & (down_mw > MW_TOLERANCE), low, np.nan)
    high = np.where(plain & (up_mw > MW_TOLERANCE), high, np.nan)
    yield from _between(evidence, fleet.names, low, high, "output")
