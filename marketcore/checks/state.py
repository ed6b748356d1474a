"""The state that one stage or day hands to the next."""

import numpy as np

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import Cells, Faults
from marketcore.checks.schedule import Schedule
from marketcore.domain.columns import among


def initial_state(evidence: Evidence) -> Faults:
    """Reliability starts where the day-ahead stage did."""
    first_pass = evidence.parents["day-ahead"]["initial_state"].set_index("resource")
    for column in ("status_h", "mw", "energy_mwh"):
        yield from Cells("initial_state", column, first_pass.index, None).equal(
            evidence.initial(first_pass.index, column), first_pass[column].to_numpy(), "the day-ahead stage's"
        )


def final_state(evidence: Evidence) -> Faults:
    schedule = Schedule(evidence, "plan" if evidence.stage == "reliability" else "dispatch")
    last, units = evidence.grid.kept - 1, schedule.fleet.names
    holders = units.append(evidence.names("storage"))
    state = evidence["final_state"].set_index("resource")
    expected = (
        ("status_h", units, np.where(schedule.online, schedule.held_h, -schedule.held_h), schedule.table),
        ("mw", units, schedule.mw, schedule.table),
        ("energy_mwh", holders, Schedule(evidence).column(holders, "energy_mwh"), "dispatch"),
    )
    for column, names, values, table in expected:
        yield from Cells("final_state", column, names, None).equal(
            state[column].reindex(names).to_numpy(), values[last], f"the day's end in {table}"
        )
    can_wait = ~schedule.online[last] & schedule.is_real_time
    if schedule.is_real_time:
        can_wait &= schedule.fleet.fast_start | among(units, evidence["calls"]["resource"])
    starts_in_h = state["starts_in_h"].reindex(units).to_numpy()
    yield from Cells("final_state", "starts_in_h", units, None).where(
        ~np.isnan(starts_in_h) & ~(can_wait & (starts_in_h < schedule.fleet["start_time_h"])),
        "is {}, but no such start can have been ordered",
        starts_in_h,
    )
