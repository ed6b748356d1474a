"""Real time's look-ahead, one step at a time, against what each solve could know.

Step k holds the k-th advisory interval of every solve. Its inputs are rebuilt from the forecast and the
actuals of the solve's own interval, so a look-ahead that saw a later actual does not fit them.
"""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence, spread
from marketcore.checks.faults import Faults, in_rows, outcome, shown
from marketcore.checks.live import held_starts
from marketcore.checks.registry import CHECKS
from marketcore.checks.rows import rows
from marketcore.domain.case import DayInputs
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import schema
from marketcore.domain.timegrid import TimeGrid

# All that the certificate rests on.
_CHECKS = (
    *("balance", "flows", "losses", "line_limits", "emergency_limits", "operator_limits", "penalties"),
    *(
        "loads",
        "bids",
        "output_limits",
        "ramps",
        "storage",
        "reservoirs",
        "energy_exists",
        "reserve_offers",
        "reserve_room",
    ),
    *("reserve_response", "reserve_energy", "reserve_requirements", "price_parts", "congestion"),
    *("loss_prices", "constraints", "penalty_prices", "bid_prices", "ordc_curve", "ordc_prices"),
    "reserve_prices",
)
_FORECAST_OF = {
    "actual": "forecast",
    "actual_inflow": "inflow",
    "rt_reserve_requirements": "reserve_requirements",
}


@dataclass(frozen=True)
class _Later(DayInputs):
    steps: int = 0

    @property
    def real_time_grid(self) -> TimeGrid:
        day = super().real_time_grid
        return day.window(self.steps, day.count, day.count)


def steps_of(evidence: Evidence) -> list[Evidence]:
    """The binding intervals, and then each step of the look-ahead. An hourly stage is one step."""
    steps = [evidence]
    if evidence.stage == "real-time":
        for k in range(1, evidence.inputs.settings.real_time.horizon_min // evidence.grid.step_min):
            tables = {name: _step_rows(table, k) for name, table in evidence.tables.items()}
            steps.append(replace(evidence, inputs=_expected(evidence, k), tables=tables, earlier=steps[-1]))
    return steps


def _step_rows(table: pd.DataFrame, k: int) -> pd.DataFrame:
    if table.empty:
        return table
    if "advisory" in table:
        return table[table["advisory"].to_numpy() == k].assign(advisory=0)
    return table[:0] if "interval_start" in table else table


def _expected(evidence: Evidence, k: int) -> DayInputs:
    """The forecast plus the present error. A trip is expected to last, and one to come is not seen."""
    inputs, grid, hours = evidence.inputs, evidence.grid, evidence.inputs.hourly_grid
    later = grid.window(k, grid.count, grid.count)
    hour, tables = np.minimum(hours.position(later.starts), hours.count - 1), dict(inputs.tables)
    for table, forecast in _FORECAST_OF.items():
        if inputs[table].empty:
            continue
        key = schema(table).key[1]
        codes, names = pd.factorize(inputs[table][key])
        t, actual_mw = grid.position(inputs[table]["interval_start"]), inputs[table]["mw"].to_numpy()
        hourly_mw = spread(inputs[forecast], hours, key, names, "mw")
        forecast_mw = hourly_mw[hour[t], codes]
        mw = actual_mw + (forecast_mw - hourly_mw[evidence.hour[t], codes])
        mw = np.where((actual_mw >= 0) & (forecast_mw >= 0), np.maximum(mw, 0), mw)
        tables[table] = inputs[table].assign(interval_start=later.starts[t], mw=mw)
    for table in ("unit_trips", "branch_trips"):
        if len(trips := inputs[table]):
            tables[table] = trips.assign(**{edge: trips[edge] + k * grid.step for edge in ("start", "end")})
    return _Later(inputs.day, inputs.settings, inputs.look_ahead_h, tables, k)


def look_ahead_outcomes(steps: list[Evidence]) -> list[GateOutcome]:
    def in_each(name: str) -> Faults:
        find = rows if name == "rows" else CHECKS[name].find
        for k, step in enumerate(steps[1:], 1):
            absent = [start + k * step.grid.step for start in held]
            for fault in _unexcused(name, find(step), step, absent):
                yield replace(fault, row=f"{fault.row} (advisory {k})")

    held = held_starts(steps[0]).tolist()
    found = [outcome("look_ahead:rows", chain(_beyond_horizon(steps), in_each("rows")))]
    return found if found[0].faults else [outcome(f"look_ahead:{name}", in_each(name)) for name in _CHECKS]


def _beyond_horizon(steps: list[Evidence]) -> Faults:
    for name, table in steps[0].tables.items():
        if "advisory" in table:
            beyond = table["advisory"].to_numpy() >= len(steps)
            yield from in_rows(
                name, table, steps[0].grid.timezone, "advisory", beyond, "is beyond the horizon"
            )


def _unexcused(name: str, faults: Faults, step: Evidence, absent: list[pd.Timestamp]) -> Faults:
    """A held solve has no look-ahead. The other exceptions rest on expectations that are not stored."""
    inputs, starts = step.inputs, list(absent)
    if name == "ordc_curve":  # past the data's end, the last hour's curve holds
        starts += list(step.grid.starts[step.grid.starts >= inputs.hourly_grid.end])
    times = tuple(shown(start, step.grid.timezone) for start in starts)
    for fault in faults:
        mitigated = fault.column == "net_voll" and inputs.settings.mitigation.enabled
        if not (str(fault.row).startswith(times) or mitigated):
            yield fault
