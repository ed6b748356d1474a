"""One day-ahead solve and its prices, for a problem that is no part of a market day."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.state import case_state
from marketcore.errors import SolveError
from marketcore.model.builder import model_for
from marketcore.model.clearing import Clearing, Outcome
from marketcore.model.market import read_market
from marketcore.model.quadratic import QuadraticCosts
from marketcore.model.reach import Physics
from marketcore.model.schedule import Schedule, read_schedule
from marketcore.pricing.prices import Prices
from marketcore.pricing.restricted import restricted_prices
from marketcore.stages.conditions import hourly_conditions
from marketcore.stages.hourly import hourly_spec
from marketcore.stages.schedule_rows import violation_rows
from marketcore.stages.state import read_state

_ROUNDS = 100  # of drawing chords; about ten are usual
_BROKEN_MW = 1e-4
_LISTED = 20
_VIOLATIONS = {
    "shed": "{mw:g} MW of load is not served at bus {name}",
    "surplus": "{mw:g} MW too much is produced, and is dumped at bus {name}",
    "reserve": "the reserve is {mw:g} MW short",
}


@dataclass(frozen=True)
class Solved:
    clearing: Clearing
    outcome: Outcome
    schedule: Schedule
    prices: Prices
    refusal: str  # empty if every limit holds


def clear_alone(inputs: DayInputs, quadratic: Floats | None = None) -> Solved:
    """With `quadratic`, each generator also costs this * mw^2, and none may need committing."""
    grid = inputs.hourly_grid
    market = read_market(inputs, grid)
    conditions = hourly_conditions(inputs, market, "scheduled")
    physics = Physics(market.fleet, grid, read_state(case_state(inputs), inputs, market), conditions)
    clearing = Clearing(model_for(market, grid), hourly_spec(inputs, market, physics, physics.free()))
    outcome = clearing.solve() if quadratic is None else _dispatch(clearing, quadratic)
    schedule = read_schedule(clearing, outcome.x)
    refusal = _refusal(clearing, outcome, schedule)
    return Solved(clearing, outcome, schedule, restricted_prices(clearing, outcome.x), refusal)


def _dispatch(clearing: Clearing, quadratic: Floats) -> Outcome:
    curved = quadratic > 0
    costs = QuadraticCosts(clearing.program, clearing.model.output.above[curved, 0], quadratic[curved])
    for _ in range(_ROUNDS):
        if not costs.refine(solution := clearing.relaxation()):
            objective, bound = costs.objective(solution.x), costs.bound(solution)
            return Outcome(
                costs.linearise(solution.x), objective, bound, False, clearing.gap.base(solution.x)
            )
    raise SolveError(f"The dispatch of the quadratic costs did not settle in {_ROUNDS} rounds.")


def _refusal(clearing: Clearing, outcome: Outcome, schedule: Schedule) -> str:
    grid = clearing.spec.grid
    rows = violation_rows(clearing.model.market, clearing.spec, schedule)
    if not len(broken := np.flatnonzero(rows["mw"] > _BROKEN_MW)):
        return ""
    lines = [
        "The time limit came before any schedule that meets every limit. The best so far:"
        if outcome.timed_out
        else "No schedule was found that meets every limit, so the file's problem is taken as infeasible. "
        "In the nearest:"
    ]
    for row in broken[:_LISTED]:
        cause = _VIOLATIONS.get(rows["kind"][row], "{name} is {mw:g} MW beyond its limit")
        hour = np.searchsorted(grid.utc_starts, rows["interval_start"][row]) + 1
        when = f"hour {hour}: " * (grid.count > 1)
        lines.append(f"  {when}{cause.format(name=rows['name'][row], mw=rows['mw'][row])}")
    if len(broken) > _LISTED:
        lines.append(f"  and {len(broken) - _LISTED} more")
    return "\n".join(lines)
