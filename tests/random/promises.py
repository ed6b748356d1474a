"""The promises between stages, stated from the tables. Each function yields (kind, message) for a breach."""

import numpy as np

from marketcore.audit.promise import avoidable_shedding, planned, promised
from marketcore.checks.evidence import Evidence, before
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.fleet import Fleet
from tests.random.running import SettledDay

# Each schedule of a day: its stage, its table, and the series that it meets.
_SCHEDULES = [
    ("day-ahead", "dispatch", "scheduled"),
    ("reliability", "dispatch", "scheduled"),
    ("reliability", "plan", "forecast"),
    ("real-time", "dispatch", "actual"),
]
_NOTICED_MW = 0.01


def broken_promises(day: SettledDay):
    evidence = {stage: day.evidence(stage) for stage in ("day-ahead", "reliability", "real-time")}
    for fault in avoidable_shedding(evidence["real-time"]):
        yield "shed load that the plan covered", str(fault)
    yield from _first("missed a self-schedule that the plan met", *_missed_schedules(evidence["real-time"]))
    for stage, table, series in _SCHEDULES:
        schedule = Schedule(evidence[stage], table, series)
        for kind, names, breach in schedule.breaches():
            yield from _first(f"{stage} {table}: {kind}", evidence[stage], names, breach)


def _first(kind: str, evidence: Evidence, names, breach: np.ndarray):
    for t, n in np.argwhere(breach)[:1]:
        yield kind, f"{names[n]} at {evidence.grid.local_starts[t].isoformat()}"


def _missed_schedules(evidence: Evidence):
    fleet = Fleet(evidence, "actual")
    met = planned(evidence, fleet.names, "mw")[evidence.hour] >= fleet.self_schedule_mw - MW_TOLERANCE
    missed = evidence.array("dispatch", "resource", fleet.names, "mw") < fleet.self_schedule_mw - _NOTICED_MW
    return evidence, fleet.names, met & missed & promised(evidence)[:, None]


class Schedule:
    """Things give way in the stated order. Arrays are intervals by names."""

    def __init__(self, evidence: Evidence, table: str, series: str) -> None:
        self.evidence, self.table, self.fleet = evidence, table, Fleet(evidence, series)
        self.units, self.stores = evidence.names("generator"), evidence.names("storage")
        self.mw = self.column(self.units, "mw")
        loads = evidence.names("load")
        self.shedding = evidence.by_bus(self.column(loads, "shed_mw"), loads) > _NOTICED_MW
        # A unit can serve the load at its own bus whatever the network does, unless the operator limits it.
        constrained = self.units.isin(evidence.inputs["constraint_terms"]["generator"])
        self.could_serve = self.shedding[:, evidence.bus_of(self.units)] & ~constrained

    def column(self, names, column: str) -> np.ndarray:
        return self.evidence.array(self.table, "resource", names, column)

    def breaches(self):
        yield "a plant gave energy that it did not have", self.units, self._overdrawn_plants()
        yield "a store gave energy that it did not have", self.stores, self._overdrawn_stores()
        if not self.shedding.any():
            return
        yield "shed load beside idle demand response", self.units, self._idle_demand_response()
        yield "shed load to charge a store", self.stores, self._charging_while_shedding()
        if self.table == "dispatch":
            yield "shed load to hold reserves", self.units, self._held_in_reserve()

    def _overdrawn_plants(self) -> np.ndarray:
        fleet, grid = self.fleet, self.evidence.grid
        energy_mwh, overdrawn = self.evidence.initial(self.units, "energy_mwh"), []
        for mw, inflow_mw, refilled in zip(self.mw, fleet.inflow_mw, fleet.refilled(grid), strict=True):
            energy_mwh = np.where(refilled, fleet.size_mwh, energy_mwh) + (inflow_mw - mw) * grid.step_h
            overdrawn.append(energy_mwh < -MW_TOLERANCE)
            energy_mwh = np.minimum(energy_mwh, fleet.size_mwh)
        return np.array(overdrawn)

    def _store(self, column: str) -> np.ndarray:
        return self.evidence.inputs["storage"][column].to_numpy(float)

    def _overdrawn_stores(self) -> np.ndarray:
        mw = self.column(self.stores, "mw")
        taken_mw = np.where(
            mw > 0, mw / self._store("discharge_efficiency"), mw * self._store("charge_efficiency")
        )
        energy_mwh = (
            self.evidence.initial(self.stores, "energy_mwh") - taken_mw.cumsum(0) * self.evidence.grid.step_h
        )
        return energy_mwh < self._store("min_mwh") - MW_TOLERANCE

    def _idle_demand_response(self) -> np.ndarray:
        """One whose budget runs out may have been kept for other load that would be shed."""
        rows = self.evidence.tables[self.table]
        spent = self.units.isin(rows.loc[rows["energy_mwh"] < _NOTICED_MW, "resource"])
        idle = self.mw < self.fleet.available_mw - _NOTICED_MW
        return self.could_serve & idle & self.fleet.demand_response & ~spent

    def _charging_while_shedding(self) -> np.ndarray:
        """On one bus, a store that loses energy can never give back as much load as its charging sheds."""
        lossy = self._store("charge_efficiency") * self._store("discharge_efficiency") < 1
        charging = self.column(self.stores, "mw") < -_NOTICED_MW
        return charging & lossy & self.shedding.all(axis=1, keepdims=True) & (len(self.evidence.buses) == 1)

    def _held_in_reserve(self) -> np.ndarray:
        """By an online unit with energy enough, whose ramps leave it free to rise."""
        evidence, fleet = self.evidence, self.fleet
        products = evidence.inputs["reserve_products"]
        upward = [*products.loc[products["direction"] == "up", "product"], "spin"]
        awards = evidence["reserves"]
        held = np.zeros(self.mw.shape, dtype=bool)
        awards = awards[awards["product"].isin(upward) & awards["resource"].isin(self.units)]
        awards = awards[awards["mw"] > _NOTICED_MW]
        held[evidence.grid.position(awards["interval_start"]), self.units.get_indexer(awards["resource"])] = (
            True
        )
        online = evidence.array("commitment", "resource", self.units, "online") == 1
        was_online = before(online, evidence.initial(self.units, "status_h") > 0)
        unramped = np.isinf(fleet.ramp_mw) & np.isnan(fleet["shutdown_ramp_mw"])
        free = unramped & (was_online | np.isnan(fleet["startup_ramp_mw"]))
        return self.could_serve & held & free & np.isnan(fleet.size_mwh)
