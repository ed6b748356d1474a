"""Reliability unit commitment, and the day-ahead awards that settle."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.model.builder import Model, model_for
from marketcore.model.clearing import Clearing
from marketcore.model.market import Market, read_market
from marketcore.model.reach import Physics
from marketcore.model.schedule import Schedule, published_mw, read_schedule
from marketcore.model.spec import Conditions, State
from marketcore.stages import schedule_rows
from marketcore.stages.cleared import clear
from marketcore.stages.conditions import hourly_conditions, renewables, spread
from marketcore.stages.expected import Expected
from marketcore.stages.hourly import hourly_rows, hourly_spec
from marketcore.stages.rows import Rows, joined, long_rows, tables_of
from marketcore.stages.solve_rows import solve_rows
from marketcore.stages.state import read_state, state_table


def commit_reliability(inputs: DayInputs, day_ahead: Tables) -> Tables:
    return with_plan_costs(inputs, day_ahead)[0]


def with_plan_costs(inputs: DayInputs, day_ahead: Tables) -> tuple[Tables, Rows]:
    """The stage's tables, and the `costs` of its plan, which mitigation tests."""
    grid, ordc = inputs.hourly_grid, inputs.settings.active_ordc
    market = read_market(inputs, grid)
    model, fleet = model_for(market, grid), market.fleet
    state = read_state(day_ahead["initial_state"], inputs, market)
    committed = spread(day_ahead["commitment"], market.names[: len(fleet)], grid, "online") == 1
    bid_mw = spread(day_ahead["dispatch"], market.names, grid, "bid_mw") * (market.kind == "load")[:, None]

    forecast = hourly_conditions(inputs, market, "forecast")
    load_mw = forecast.load_mw + bid_mw[market.of("load")]
    forecast = replace(forecast, load_mw=load_mw, block_mw=np.zeros(forecast.block_mw.shape))
    expected = Expected.read(day_ahead, market.network, grid)
    plan, plan_rows = _plan(inputs, model, state, forecast, committed, bid_mw, expected)
    added = plan.online & ~committed & (fleet.committable & ~fleet.fast_start)[:, None]
    ruc = _ruc_amount(inputs, market, day_ahead, forecast, added)

    physics = Physics(fleet, grid, state, hourly_conditions(inputs, market, "scheduled"))
    own_limits = physics.free()
    reach = physics.fixed(committed)
    shift_mw = ruc["ruc_mw"] if ordc and ordc.ruc_shift else 0.0
    spec = replace(hourly_spec(inputs, market, physics, reach), standby=added, ruc_shift_mw=shift_mw)
    awards = clear(model, expected.given_to(spec))

    rows, plan_costs = hourly_rows(inputs, awards, state, own_limits), plan_rows.pop("costs")
    source = np.where(added, "reliability", "day-ahead").astype(object)
    rows |= plan_rows | {
        "commitment": schedule_rows.commitment_rows(market, spec, committed | added, source),
        "solves": joined([plan_rows["solves"], rows["solves"]]),
        "ruc": long_rows(grid, None, **ruc),
    }
    # Real time steers stored energy by the awards. The plan, which hardly weighs energy, has no view on it.
    midnight = replace(plan, energy_mwh=awards.schedule.energy_mwh).state_after(state, grid.kept, grid.step_h)
    states = {"initial_state": state_table(state, market), "final_state": state_table(midnight, market)}
    return tables_of([rows]) | states, plan_costs


def _plan(
    inputs: DayInputs,
    model: Model,
    state: State,
    forecast: Conditions,
    committed: Flags,
    bid_mw: Floats,
    expected: Expected,
) -> tuple[Schedule, dict[str, Rows]]:
    """The physical schedule that keeps the day-ahead commitments and meets the forecast."""
    market = model.market
    physics = Physics(market.fleet, inputs.hourly_grid, state, forecast)
    spec = hourly_spec(inputs, market, physics, physics.reach(physics.follow(committed), committed))
    spec = replace(spec, energy_weight=inputs.settings.reliability.energy_weight)
    clearing = Clearing(model, expected.given_to(spec))
    outcome = clearing.solve()
    plan = replace(read_schedule(clearing, outcome.x), bid_mw=bid_mw)
    online = np.zeros(plan.mw.shape, dtype=bool)
    online[: len(market.fleet)] = plan.online
    return plan, {
        "plan": schedule_rows.dispatch_rows(market, spec, plan, virtuals=False, online=online),
        "plan_flows": schedule_rows.flow_rows(market, spec, plan),
        "plan_violations": schedule_rows.violation_rows(market, spec, plan),
        "solves": solve_rows(clearing, outcome, "plan"),
        "costs": schedule_rows.cost_rows(market, spec, plan),
    }


def _ruc_amount(
    inputs: DayInputs, market: Market, day_ahead: Tables, forecast: Conditions, added: Flags
) -> dict[str, Floats]:
    renewable = np.flatnonzero(renewables(inputs))
    cleared_mw = spread(day_ahead["dispatch"], market.names, inputs.hourly_grid)
    forecast_net_mw = forecast.load_mw.sum(axis=0) - forecast.available_mw[renewable].sum(axis=0)
    cleared_net_mw = -cleared_mw[np.append(market.of("load"), renewable)].sum(axis=0)
    added_mw = (forecast.available_mw * added).sum(axis=0)
    return {
        "forecast_net_load_mw": published_mw(forecast_net_mw),
        "cleared_net_load_mw": published_mw(cleared_net_mw),
        "added_mw": published_mw(added_mw),
        "ruc_mw": published_mw(np.maximum(forecast_net_mw - cleared_net_mw, added_mw)),
    }
