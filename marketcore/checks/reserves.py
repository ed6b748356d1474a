"""Reserve awards: who may hold them, the room and energy behind them, and requirements."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, Evidence, arrays, spread
from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.schedule import HOUR_TOLERANCE, Schedule
from marketcore.domain.columns import among, places
from marketcore.domain.ordc import NON_SPIN, RESPONSE_MIN, SPIN, SYSTEM


class Awards:
    """Awards as products by intervals by holders. The holders are the generators, then the stores."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.fixed = evidence.inputs["reserve_products"]
        self.products = pd.Index([*self.fixed["product"], SPIN, NON_SPIN])
        self.up = np.array([*among(self.fixed["direction"], ["up"]), True, True])
        self.response_min = np.array([*self.fixed["response_min"], RESPONSE_MIN, RESPONSE_MIN], dtype=float)
        self.online = ~among(self.products, [NON_SPIN])
        self.holders = evidence.names("generator").append(evidence.names("storage"))
        self.zone = evidence.inputs["buses"]["zone"].to_numpy(dtype=object)[evidence.bus_of(self.holders)]
        rows = evidence["reserves"]
        self.mw = np.zeros((len(self.products), evidence.grid.count, len(self.holders)))
        t = evidence.grid.position(rows["interval_start"])
        self.mw[places(rows["product"], self.products), t, places(rows["resource"], self.holders)] = rows[
            "mw"
        ]

    def of(self, products: Array) -> Array:
        """The chosen products' total, as intervals by holders."""
        return np.asarray(self.mw[products].sum(axis=0))

    def counts_towards(self, required: int) -> Array:
        """Which products count towards a fixed requirement, where they are held in its zone."""
        fixed = np.arange(len(self.products)) < len(self.fixed)
        return np.asarray(
            fixed & (self.up == self.up[required]) & (self.response_min <= self.response_min[required])
        )

    @property
    def counts_as_spin(self) -> Array:
        return np.asarray(self.up & self.online & (self.response_min <= RESPONSE_MIN))

    def spare_mw(self) -> Array:
        """What is held beyond each fixed requirement, as intervals by products; negative for a shortage."""
        evidence, names = self.evidence, self.products[: len(self.fixed)]
        series = evidence.inputs[
            "rt_reserve_requirements" if evidence.stage == "real-time" else "reserve_requirements"
        ]
        spare_mw = -spread(
            series, evidence.grid, "product", names, "mw", self.fixed["requirement_mw"].to_numpy()
        )
        for p, zone in enumerate(self.fixed["zone"]):
            spare_mw[:, p] += self.of(self.counts_towards(p))[:, (self.zone == zone) | pd.isna(zone)].sum(
                axis=1
            )
        return spare_mw


def reserve_offers(evidence: Evidence) -> Faults:
    """A fixed product is awarded only to those that offer it, and in the zone that prices it."""
    if evidence["reserves"].empty:
        return
    rows = evidence["reserves"].merge(evidence.inputs["reserve_offers"], "left", on=["product", "resource"])
    unoffered = rows["price"].isna() & ~rows["product"].isin([SPIN, NON_SPIN])
    yield from evidence.rows(
        "reserves", "mw", unoffered, "is {}, but the resource does not offer it", rows["mw"], off=rows["mw"]
    )
    over_mw = rows["mw"] - rows["max_mw"]
    yield from evidence.rows(
        "reserves",
        "mw",
        over_mw > MW_TOLERANCE,
        "is {}, but only {} MW is offered",
        rows["mw"],
        rows["max_mw"],
        off=over_mw,
    )
    own = (
        evidence.inputs["buses"]["zone"]
        .iloc[evidence.bus_of(pd.Index(rows["resource"]))]
        .reset_index(drop=True)
    )
    bad = (rows["zone"] != SYSTEM) & (rows["zone"] != own)
    yield from evidence.rows("reserves", "zone", bad, "is {}, which does not hold the resource", rows["zone"])


def standby_mw(schedule: Schedule) -> Array:
    """What may be held as non_spin. Demand response's includes what it has deployed."""
    fleet, within_h = schedule.fleet, RESPONSE_MIN / 60 + HOUR_TOLERANCE
    rested_h = np.where(schedule.was_online, 0, schedule.previous_held_h)
    ready = (fleet["start_time_h"] <= within_h) & (fleet["min_down_h"] - rested_h <= within_h)
    idle = ~schedule.online & ~schedule.out & ~fleet.fixed & (ready | schedule.added)
    return np.asarray(fleet.available_mw * (idle | fleet.demand_response))


def reserve_room(evidence: Evidence) -> Faults:
    awards, schedule = evidence.view(Awards), evidence.view(Schedule)
    fleet, stores = schedule.fleet, evidence.inputs["storage"]
    store_mw = schedule.column(evidence.names("storage"))
    holds = schedule.online & ~fleet.fixed & ~fleet.demand_response
    floor_mw = np.fmax(fleet["min_mw"], fleet.self_schedule_mw)
    up_mw = np.hstack(
        [holds * (fleet.available_mw - schedule.mw), stores["discharge_mw"].to_numpy() - store_mw]
    )
    down_mw = np.hstack([holds * (schedule.mw - floor_mw), stores["charge_mw"].to_numpy() + store_mw])
    cells = evidence.cells("reserves", "mw", awards.holders)
    yield from cells.at_most(
        awards.of(awards.up & awards.online), np.maximum(up_mw, 0), "holds {} MW upward with room for {}"
    )
    yield from cells.at_most(
        awards.of(~awards.up), np.maximum(down_mw, 0), "holds {} MW downward with room for {}"
    )
    ready_mw = standby_mw(schedule) - schedule.mw * fleet.demand_response
    yield from cells.at_most(
        awards.of(~awards.online),
        np.hstack([ready_mw, 0 * store_mw]),
        "holds {} MW of non_spin with {} offline and ready",
    )


def reserve_response(evidence: Evidence) -> Faults:
    awards, fleet = evidence.view(Awards), evidence.view(Schedule).fleet
    cells = evidence.cells("reserves", "mw", fleet.names)
    for up, minutes in sorted(set(zip(awards.up, awards.response_min, strict=True))):
        held_mw = awards.of(awards.online & (awards.up == up) & (awards.response_min <= minutes))
        yield from cells.at_most(
            held_mw[:, : len(fleet.names)],
            fleet.ramp_mw_per_min * minutes,
            f"holds {{}} MW {'upward' if up else 'downward'} within {minutes:g} min and can ramp {{}}",
        )


def reserve_energy(evidence: Evidence) -> Faults:
    awards, hours = evidence.view(Awards), evidence.inputs.settings.reserves.duration_h
    store = arrays(evidence.inputs["storage"])
    plant_mwh = evidence.array("dispatch", "resource", evidence.names("generator"), "energy_mwh")
    store_mwh = evidence.array("dispatch", "resource", evidence.names("storage"), "energy_mwh")
    give_mwh = np.hstack([plant_mwh, (store_mwh - store["min_mwh"]) * store["discharge_efficiency"]])
    take_mwh = np.hstack([plant_mwh + np.inf, (store["max_mwh"] - store_mwh) / store["charge_efficiency"]])
    cells = evidence.cells("reserves", "mw", awards.holders)
    yield from cells.at_most(
        awards.of(awards.up), give_mwh / hours, "holds {} MW upward with the energy for {}"
    )
    yield from cells.at_most(
        awards.of(~awards.up), take_mwh / hours, "holds {} MW downward with storage room for {}"
    )
    granted_mw = evidence.view(Schedule).fleet.waived("reserves", awards.holders)
    yield from cells.at_most(awards.of(awards.up), granted_mw, "holds {} MW upward, but was limited to {}")


def reserve_requirements(evidence: Evidence) -> Faults:
    awards, schedule = evidence.view(Awards), evidence.view(Schedule)
    names = pd.Index(awards.fixed["product"])
    yield from schedule.violation_cells("reserve", names).equal(
        schedule.violation_mw("reserve", names),
        np.maximum(-awards.spare_mw(), 0),
        "what the awards leave unmet",
    )
