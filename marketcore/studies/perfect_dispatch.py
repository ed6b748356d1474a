"""Real time as one solve that knows the day's actuals. Real time's own schedule is among its solutions."""

from dataclasses import dataclass, fields, replace

import numpy as np

from marketcore.checks import costs, demand, energy, network, operator_constraints, reserves, security, units
from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import MW_TOLERANCE, outcome
from marketcore.checks.schedule import Schedule
from marketcore.domain.arrays import Flags, Floats
from marketcore.errors import GateError
from marketcore.model.builder import model_for
from marketcore.model.clearing import Clearing
from marketcore.model.market import read_market
from marketcore.model.reach import Physics
from marketcore.model.schedule import read_schedule
from marketcore.model.sharing import shared
from marketcore.model.spec import Conditions, EnergyTarget, Reach, Spec
from marketcore.stages import schedule_rows
from marketcore.stages.conditions import spread
from marketcore.stages.expected import Expected
from marketcore.stages.outlook import Outlook
from marketcore.stages.rows import tables_of
from marketcore.stages.solve_rows import solve_rows
from marketcore.stages.state import read_state
from marketcore.studies.again import kept

_KEEPING_VOLLS = 20  # the price of ending with less energy than real time did: above every penalty
_ROUNDING_MWH = 1e-4  # real time carries its energy at six decimals, from interval to interval


@dataclass(frozen=True)
class Solved:
    schedule: Evidence  # its tables, laid out as real time's
    bound: float  # no schedule has a lower total cost
    status: str
    keeps_energy: bool
    deployment_price: Floats  # $/MWh by interval and generator; 0 but for demand response


class PerfectDispatch:
    def __init__(self, real_time: Evidence) -> None:
        """`real_time` has the offers as they cleared."""
        self._real_time, inputs, grid = real_time, real_time.inputs, real_time.grid
        self._market = market = read_market(inputs, grid)
        self._happened = happened = real_time.view(Schedule)
        self._online: Flags = happened.online.T

        outlook = Outlook(inputs, market, grid)
        met = [outlook.seen(np.array([interval])) for interval in range(grid.count)]
        actual = Conditions(
            *(
                np.concatenate([getattr(each, part.name) for each in met], axis=-1)
                for part in fields(Conditions)
            )
        )
        # An owner's wish binds as far as real time met it.
        wished_mw = np.minimum(actual.self_schedule_mw, happened.mw.T)
        self._ran_dry = _ran_dry(happened)
        actual = replace(
            actual,
            available_mw=np.where(self._ran_dry.T, happened.mw.T, actual.available_mw),
            self_schedule_mw=np.where(market.fleet.fixed_output[:, None], actual.self_schedule_mw, wished_mw),
        )
        self._physics = Physics(
            market.fleet, grid, read_state(real_time["initial_state"], inputs, market), actual
        )

        closing_mwh = spread(real_time["dispatch"], market.names[market.suppliers], grid, "energy_mwh")[:, -1]
        closing_mwh[np.flatnonzero(market.fleet.has_budget)] = np.nan  # it is refilled at midnight
        price = np.full(len(closing_mwh), _KEEPING_VOLLS * inputs.settings.voll)
        self._target = EnergyTarget(closing_mwh - _ROUNDING_MWH, price, np.zeros(len(price)))

    def with_fixed_commitments(self) -> Solved:
        return self._solve(self._physics.fixed(self._online))

    def with_free_commitments(self) -> Solved:
        return self._solve(self._physics.reach(self._online, self._physics.conditions.self_committed))

    def _solve(self, reach: Reach) -> Solved:
        physics, market, real_time = self._physics, self._market, self._real_time
        grid, model = physics.grid, model_for(market, physics.grid)
        spec = Spec(grid, real_time.inputs.settings, physics.state, physics.conditions, reach, self._target)
        binding = {name: kept(real_time.tables, name) for name in ("flows", "prices")}
        clearing = Clearing(model, Expected.read(binding, market.network, grid).given_to(spec))
        found = clearing.solve()
        schedule = read_schedule(clearing, shared(clearing, found.x))
        rows = {
            "dispatch": schedule_rows.dispatch_rows(market, spec, schedule, virtuals=False),
            "commitment": schedule_rows.commitment_rows(
                market, spec, schedule.online, np.array("real-time", dtype=object)
            ),
            "flows": schedule_rows.flow_rows(market, spec, schedule),
            "reserves": schedule_rows.reserve_rows(market, spec, schedule),
            "scarcity": schedule_rows.scarcity_rows(market, spec, schedule),
            "costs": schedule_rows.cost_rows(market, spec, schedule),
            "violations": schedule_rows.violation_rows(market, spec, schedule),
            "solves": solve_rows(clearing, found, "clearing"),
        }
        tables = tables_of([rows]) | {"initial_state": real_time["initial_state"]}
        evidence = Evidence("real-time", real_time.inputs, tables, real_time.parents)
        _require_feasible(_Foreseen(evidence, self._ran_dry))

        contracted = market.fleet.demand_response
        deployment_price = np.zeros(self._online.shape)
        deployment_price[contracted] = clearing.program.cost[model.output.above[contracted]] / grid.step_h
        keeps_energy = not (schedule.energy_mwh[:, -1] < self._target.mwh - MW_TOLERANCE).any()
        return Solved(
            evidence, found.bound, tables["solves"]["status"].item(), keeps_energy, deployment_price.T
        )


def _ran_dry(happened: Schedule) -> Array:
    """Where a plant came down faster than its limits allow, as it ran dry. It does so in hindsight too."""
    fleet = happened.fleet
    fell = happened.online & (happened.previous_mw - happened.mw > fleet.ramp_mw + MW_TOLERANCE)
    too_high = happened.previous_mw > fleet.edge_ramp_mw("shutdown_ramp_mw") + MW_TOLERANCE
    return np.asarray((fell | (happened.stops & (happened.must_stay | too_high))) & ~np.isnan(fleet.size_mwh))


class _Foreseen(Schedule):
    """Unlike real time, hindsight may start a plant on inflow that is yet to come."""

    def __init__(self, evidence: Evidence, ran_dry: Array) -> None:
        super().__init__(evidence)
        self.ran_dry_in_real_time = ran_dry
        self.out = (self.fleet.available_mw <= 0) | (ran_dry & ~self.online)


def _require_feasible(schedule: _Foreseen) -> None:
    """The gates that need neither prices nor a plan."""
    evidence = schedule.evidence
    physical = [
        *(network.balance, network.flows, network.losses, network.line_limits),
        *(security.emergency_limits, operator_constraints.operator_limits, demand.loads),
        *(units.output_limits, units.minimum_times, energy.storage, energy.reservoirs),
    ]
    if not schedule.ran_dry_in_real_time.any():
        physical.append(units.ramps)
    found = [check(schedule) for check in physical]
    found += [
        check(evidence)
        for check in (
            reserves.reserve_offers,
            reserves.reserve_response,
            reserves.reserve_energy,
            costs.costs,
        )
    ]
    if faults := [fault for each in found for fault in outcome("hindsight", each).faults]:
        raise GateError(f"The hindsight schedule for {evidence.inputs.day} failed its checks:", faults)
