"""Loads, shed load, bids and virtual trades."""

import numpy as np

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import spread
from marketcore.checks.faults import Faults
from marketcore.checks.schedule import Schedule
from marketcore.domain.columns import among


def loads(schedule: Schedule) -> Faults:
    evidence, fixed_mw = schedule.evidence, schedule.fixed_load_mw
    names = evidence.names("load")
    shed_mw, bid_mw = schedule.column(names, "shed_mw"), schedule.column(names, "bid_mw")
    yield from schedule.cells("mw", names).equal(
        schedule.column(names), shed_mw - fixed_mw - bid_mw, "shed load less fixed load and bids"
    )
    # The plan must serve the bids that cleared, so there they are fixed load too.
    cells, sheddable_mw = (
        schedule.cells("shed_mw", names),
        np.maximum(fixed_mw + bid_mw * schedule.is_plan, 0),
    )
    yield from cells.at_most(shed_mw, sheddable_mw, "sheds {} MW of a fixed load of {}")
    bus_shed_mw, bus_load_mw = evidence.by_bus(shed_mw, names), evidence.by_bus(sheddable_mw, names)
    share = (bus_shed_mw / np.where(bus_load_mw > 0, bus_load_mw, 1))[:, evidence.bus_of(names)]
    yield from cells.equal(shed_mw, share * sheddable_mw, "its share of what its bus sheds")
    yield from schedule.violation_cells("shed", evidence.buses).equal(
        schedule.violation_mw("shed", evidence.buses), bus_shed_mw, "what its loads shed"
    )
    rows = evidence[schedule.table]
    for column, kinds in (("shed_mw", ["load"]), ("bid_mw", ["load", "virtual"])):
        bad = (rows[column].to_numpy() > 0) & ~among(rows["kind"], kinds)
        yield from evidence.rows(
            schedule.table, column, bad, "is {} for a {}", rows[column], rows["kind"], off=rows[column]
        )


def bids(schedule: Schedule) -> Faults:
    evidence = schedule.evidence
    names = evidence.names("load")
    if not schedule.is_plan and not schedule.is_real_time:
        virtuals = evidence.names("virtual")
        names = names.append(virtuals)
        sold_mw = schedule.column(virtuals) + schedule.column(virtuals, "bid_mw")
        cells = schedule.cells("mw", virtuals)
        yield from cells.at_least(sold_mw, 0.0, "sells {} MW, and cannot sell less than {}")
        yield from cells.at_most(
            sold_mw, Blocks.read(evidence, "offers", virtuals).total_mw, "sells {} MW of {} offered"
        )
    bid_mw, cells = schedule.column(names, "bid_mw"), schedule.cells("bid_mw", names)
    yield from cells.at_most(bid_mw, Blocks.read(evidence, "bids", names).total_mw, "clears {} MW of {} bid")
    if schedule.is_plan:
        cleared_mw = spread(
            evidence.parents["day-ahead"]["dispatch"], schedule.grid, "resource", names, "bid_mw"
        )
        yield from cells.equal(bid_mw, cleared_mw, "what cleared day-ahead")
