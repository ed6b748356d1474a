"""Reliability unit commitment, and the day-ahead awards that settle."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among
from marketcore.domain.schema import Tables, schema
from marketcore.model.builder import model_for
from marketcore.model.dry import within_energy
from marketcore.model.market import Market, read_market
from marketcore.model.reach import Physics
from marketcore.model.schedule import published_mw
from marketcore.model.spec import Conditions
from marketcore.model.wishes import granting_wishes
from marketcore.stages import schedule_rows
from marketcore.stages.cleared import clear
from marketcore.stages.conditions import hourly_conditions, renewables, spread
from marketcore.stages.expected import Expected
from marketcore.stages.hourly import hourly_rows, hourly_spec
from marketcore.stages.plan import Plan, make_plan
from marketcore.stages.rows import Rows, joined, long_rows, tables_of
from marketcore.stages.solve_rows import solve_rows
from marketcore.stages.state import read_state, state_table
from marketcore.stages.waivers import as_waived, waiver_rows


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
    expected = Expected.read(day_ahead, market.network, grid)

    wished, loads = hourly_conditions(inputs, market, "forecast"), market.of("load")
    forecast = replace(
        as_waived(wished, day_ahead["waivers"], market, grid),
        load_mw=wished.load_mw + bid_mw[loads],
        block_mw=np.zeros(wished.block_mw.shape),
    )
    plan = make_plan(inputs, market, state, forecast, committed, expected, bid_mw[loads])
    added = plan.schedule.online & ~committed & (fleet.committable & ~fleet.fast_start)[:, None]
    ruc = _ruc_amount(inputs, market, day_ahead, forecast, added)

    scheduled = hourly_conditions(inputs, market, "scheduled")
    physics = within_energy(
        Physics(fleet, grid, state, as_waived(scheduled, day_ahead["waivers"], market, grid))
    )
    shift_mw = ruc["ruc_mw"] if ordc and ordc.ruc_shift else 0.0
    spec = hourly_spec(inputs, market, physics, physics.fixed(committed))
    spec = expected.given_to(replace(spec, standby=added, ruc_shift_mw=shift_mw))
    awards = granting_wishes(model, spec, lambda each, _: each.fixed(committed), clear)

    granted = awards.clearing.spec
    rows = hourly_rows(inputs, awards, state, physics.under(granted.conditions).free(committed))
    source = np.where(added, "reliability", "day-ahead").astype(object)
    waivers = [
        waiver_rows(market, wished, plan.wished_mwh, plan.clearing.spec, "plan"),
        waiver_rows(market, scheduled, spec.target.mwh, granted, "clearing"),
    ]
    rows |= _plan_rows(market, plan, bid_mw) | {
        "commitment": schedule_rows.commitment_rows(market, granted, committed | added, source),
        "solves": joined([solve_rows(plan.clearing, plan.outcome, "plan"), rows["solves"]]),
        "ruc": long_rows(grid, None, **ruc),
        "waivers": joined(waivers),
    }
    # Real time steers stored energy by the awards. The plan, which hardly weighs energy, has no view on it.
    midnight = replace(plan.schedule, energy_mwh=awards.schedule.energy_mwh)
    tables = tables_of([rows]) | {
        "initial_state": state_table(state, market),
        "final_state": state_table(midnight.state_after(state, grid.kept, grid.step_h), market),
        "plan_offers": _hourly_offers(inputs),
    }
    return tables, schedule_rows.cost_rows(market, plan.clearing.spec, plan.schedule)


def _plan_rows(market: Market, plan: Plan, bid_mw: Floats) -> dict[str, Rows]:
    spec, schedule = plan.clearing.spec, replace(plan.schedule, bid_mw=bid_mw)
    online = np.zeros(schedule.mw.shape, dtype=bool)
    online[: len(market.fleet)] = schedule.online
    return {
        "plan": schedule_rows.dispatch_rows(market, spec, schedule, virtuals=False, online=online),
        "plan_flows": schedule_rows.flow_rows(market, spec, schedule),
        "plan_violations": schedule_rows.violation_rows(market, spec, schedule),
        "plan_needs": plan.needs.rows(market, spec.grid),
    }


def _hourly_offers(inputs: DayInputs) -> pd.DataFrame:
    offers = inputs["offers"]
    own = offers["interval_start"].notna() & among(offers["resource"], inputs["generators"]["generator"])
    return schema("plan_offers").frame(offers[own])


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
