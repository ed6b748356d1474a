"""The day-ahead market: hourly commitments, first schedules and prices."""

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.model.builder import model_for
from marketcore.model.dry import within_energy
from marketcore.model.market import read_market
from marketcore.model.reach import Physics
from marketcore.model.spec import Conditions
from marketcore.model.wishes import granting_wishes
from marketcore.stages.cleared import Cleared, clear
from marketcore.stages.conditions import hourly_conditions
from marketcore.stages.hourly import hourly_rows, hourly_spec
from marketcore.stages.rows import tables_of
from marketcore.stages.schedule_rows import commitment_rows
from marketcore.stages.snapshots import with_snapshots
from marketcore.stages.state import read_state, resolved, state_table
from marketcore.stages.waivers import waiver_rows


def clear_day_ahead(inputs: DayInputs, state: pd.DataFrame) -> Tables:
    grid = inputs.hourly_grid
    market = read_market(inputs, grid)
    conditions = hourly_conditions(inputs, market, "scheduled")
    physics = within_energy(Physics(market.fleet, grid, read_state(state, inputs, market), conditions))
    spec = hourly_spec(inputs, market, physics, physics.free())
    model = model_for(market, grid)
    cleared = granting_wishes(model, with_snapshots(inputs, model, spec), Physics.free, clear)

    return day_ahead_tables(inputs, cleared, conditions, spec.target.mwh)


def day_ahead_tables(inputs: DayInputs, cleared: Cleared, wished: Conditions, wished_mwh: Floats) -> Tables:
    """`wished` and `wished_mwh` have the owners' wishes, before any was cut back."""
    market, spec, online = cleared.clearing.model.market, cleared.clearing.spec, cleared.schedule.online
    opening = resolved(spec.state, online[:, 0])
    own_limits = Physics(market.fleet, spec.grid, opening, spec.conditions).free(online)
    rows = hourly_rows(inputs, cleared, opening, own_limits)
    rows["commitment"] = commitment_rows(market, spec, online, np.array("day-ahead", dtype=object))
    rows["waivers"] = waiver_rows(market, wished, wished_mwh, spec, "clearing")
    return tables_of([rows]) | {"initial_state": state_table(opening, market)}
