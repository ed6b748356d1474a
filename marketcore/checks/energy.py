"""Stores, reservoirs and daily budgets."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, arrays
from marketcore.checks.faults import CENT, MW_TOLERANCE, Faults
from marketcore.checks.schedule import Schedule
from marketcore.domain.columns import places

TARGET_VOLLS = 0.9


def final_mwh(schedule: Schedule, names: pd.Index) -> Array:
    """These holders' targets, as far as they were granted."""
    inputs = schedule.evidence.inputs
    holders = schedule.fleet.names.append(schedule.evidence.names("storage"))
    asked_mwh = np.append(inputs["generators"]["final_mwh"], inputs["storage"]["final_mwh"])
    granted_mwh = schedule.fleet.waived("energy", names)[-1]
    return np.where(np.isnan(granted_mwh), asked_mwh[places(names, holders)], granted_mwh)


def storage(schedule: Schedule) -> Faults:
    """The energy follows from net output alone, so charging while discharging shows as energy lost."""
    evidence, hours = schedule.evidence, schedule.grid.step_h
    names = evidence.names("storage")
    if names.empty:
        return
    store = arrays(evidence.inputs["storage"])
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
        target_mwh[-1] = np.where(gives_way, np.nan, np.minimum(final_mwh(schedule, names), most_mwh))
        yield from cells.at_least(mwh, target_mwh, "ends the horizon with {} MWh against a target of {}")


def _left_mwh(schedule: Schedule) -> Array:
    fleet = schedule.fleet
    gained_mwh = (fleet.inflow_mw - schedule.mw) * schedule.grid.step_h
    return np.asarray(np.minimum(fleet.size_mwh, schedule.opening_mwh + gained_mwh))


def reservoirs(schedule: Schedule) -> Faults:
    """energy[t] = min(size, energy[t-1] + (inflow - output) * hours)"""
    mwh, cells = schedule.column(schedule.fleet.names, "energy_mwh"), schedule.cells("energy_mwh")
    yield from cells.equal(mwh, np.maximum(_left_mwh(schedule), 0), "what its output and inflow leave")


def energy_exists(schedule: Schedule) -> Faults:
    lacking_mwh = -_left_mwh(schedule)
    yield from schedule.cells().where(
        lacking_mwh > MW_TOLERANCE,
        "takes {} MWh that the plant does not have",
        lacking_mwh,
        off=lacking_mwh,
        unit="MWh",
    )
