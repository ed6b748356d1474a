"""Stores, reservoirs and daily budgets."""

import numpy as np

from marketcore.checks.faults import CENT, MW_TOLERANCE, Faults
from marketcore.checks.schedule import Schedule

TARGET_VOLLS = 0.9


def storage(schedule: Schedule) -> Faults:
    """The energy follows from net output alone, so charging while discharging shows as energy lost."""
    evidence, hours = schedule.evidence, schedule.grid.step_h
    names = evidence.names("storage")
    store = {column: values.to_numpy() for column, values in evidence.inputs["storage"].items()}
    mw, mwh = schedule.column(names), schedule.column(names, "energy_mwh")
    cells = schedule.cells("mw", names)
    yield from cells.at_most(mw, store["discharge_mw"], "discharges {} MW with a limit of {}")
    yield from cells.at_most(-mw, store["charge_mw"], "charges {} MW with a limit of {}")
    stored_mw = np.where(mw < 0, -mw * store["charge_efficiency"], -mw / store["discharge_efficiency"])
    opening_mwh = schedule.previous_mwh(names)
    cells = schedule.cells("energy_mwh", names)
    yield from cells.equal(mwh, opening_mwh + stored_mw * hours, "what its output leaves")
    yield from cells.at_most(mwh, store["max_mwh"], "holds {} MWh with a maximum of {}")
    yield from cells.at_least(mwh, store["min_mwh"], "holds {} MWh with a minimum of {}")
    if not schedule.is_real_time and not schedule.is_plan:
        most_mwh = opening_mwh[0] + store["charge_mw"] * store["charge_efficiency"] * hours * len(mw)
        target_mwh = np.full(mwh.shape, np.nan)
        # The target gives way where energy is worth more than its penalty, which only prices can show.
        lmp = evidence.array("prices", "bus", evidence.buses, "lmp")[:, evidence.bus_of(names)]
        dearest = lmp.max(axis=0) + np.max(evidence["reserve_prices"]["price"].to_numpy(), initial=0)
        round_trip = store["charge_efficiency"] * store["discharge_efficiency"]
        gives_way = dearest >= TARGET_VOLLS * evidence.inputs.settings.voll * round_trip - CENT
        target_mwh[-1] = np.where(gives_way, np.nan, np.minimum(store["final_mwh"], most_mwh))
        yield from cells.at_least(mwh, target_mwh, "ends the horizon with {} MWh against a target of {}")


def reservoirs(schedule: Schedule) -> Faults:
    """energy[t] = min(size, energy[t-1] + (inflow - output) * hours); what is lacking is a violation."""
    fleet, hours = schedule.fleet, schedule.grid.step_h
    left_mwh = np.minimum(fleet.size_mwh, schedule.opening_mwh + (fleet.inflow_mw - schedule.mw) * hours)
    mwh, cells = schedule.column(fleet.names, "energy_mwh"), schedule.cells("energy_mwh")
    yield from cells.equal(mwh, np.maximum(left_mwh, 0), "what its output and inflow leave")
    yield from schedule.violation_cells("energy", fleet.names).equal(
        schedule.violation_mw("energy", fleet.names),
        np.fmax(-left_mwh, 0) / hours,
        "the output beyond its energy",
        MW_TOLERANCE / hours,
    )
