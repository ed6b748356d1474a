"""The least costly way from a zonal schedule to one that the network can carry."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables, schema
from marketcore.model.builder import model_for
from marketcore.model.dry import within_energy
from marketcore.model.market import read_market, read_offers
from marketcore.model.reach import Physics
from marketcore.model.spec import Reach
from marketcore.model.wishes import granting_wishes
from marketcore.stages.cleared import clear
from marketcore.stages.conditions import hourly_conditions, spread
from marketcore.stages.day_ahead import day_ahead_tables
from marketcore.stages.hourly import hourly_spec
from marketcore.stages.rows import tables_of
from marketcore.stages.schedule_rows import cost_rows
from marketcore.stages.state import read_state
from marketcore.stages.waivers import as_waived
from marketcore.studies.again import gated, with_settings, with_tables

_NUDGE = 1e-3  # $/MWh on each MW moved, so that none moves between equal offers for nothing


def redispatch(inputs: DayInputs, state: pd.DataFrame, zonal: Tables) -> Tables:
    """Day-ahead tables on the whole network. The zonal commitments stay, and more units may start."""
    grid, units = inputs.hourly_grid, inputs["generators"]["generator"].to_numpy(object)
    nudged = _nudged(inputs, spread(zonal["dispatch"], units, grid))
    nudged = with_settings(nudged, pricing={"rule": "restricted"})
    market, committed = read_market(nudged, grid), spread(zonal["commitment"], units, grid, "online") == 1
    conditions = hourly_conditions(nudged, market, "scheduled")
    granted = as_waived(conditions, zonal["waivers"], market, grid)
    physics = within_energy(Physics(market.fleet, grid, read_state(state, nudged, market), granted))

    def as_committed(physics: Physics, _: Flags | None = None) -> Reach:
        return physics.fixed(committed)

    def with_more(physics: Physics, _: Flags | None = None) -> Reach:
        return physics.reach(physics.follow(committed), committed)

    # A search stops within its gap, so it could start a unit that is worse than starting none.
    specs = {
        limits: hourly_spec(nudged, market, physics, limits(physics)) for limits in (as_committed, with_more)
    }
    cleared = min(
        (granting_wishes(model_for(market, grid), spec, limits, clear) for limits, spec in specs.items()),
        key=lambda each: each.outcome.objective,
    )
    tables = day_ahead_tables(nudged, cleared, conditions, specs[as_committed].target.mwh)
    tables |= {name: schema(name).frame() for name in ("mitigation", "pivotal_suppliers")}
    offered = replace(cleared.clearing.spec, conditions=hourly_conditions(inputs, market, "scheduled"))
    costs = tables_of([{"costs": cost_rows(market, offered, cleared.schedule)}])
    return gated("day-ahead", nudged, tables, {}) | costs


def _nudged(inputs: DayInputs, scheduled_mw: Floats) -> DayInputs:
    """Each hour's offer is split at the zonal schedule: a little cheaper below it, and dearer above."""
    offers, grid = read_offers(inputs), inputs.hourly_grid
    below_mw = np.clip(scheduled_mw[:, None] - offers.edge_mw, 0, offers.mw)
    mw = np.concatenate([below_mw, offers.mw - below_mw], axis=1).transpose(0, 2, 1).round(6)
    price = np.concatenate([offers.price - _NUDGE, offers.price + _NUDGE], axis=1).transpose(0, 2, 1)
    unit, hour, _ = np.nonzero(mw > 0)
    rows = {
        "resource": inputs["generators"]["generator"].to_numpy(object)[unit],
        "mw": mw[mw > 0],
        "price": price[mw > 0],
        "interval_start": grid.starts[hour],
    }
    return with_tables(inputs, offers=pd.DataFrame(rows))
