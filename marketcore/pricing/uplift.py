"""What each resource could have earned at the day's prices, against what it earns on schedule."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Floats, Indices
from marketcore.errors import SolveError
from marketcore.model.algebra import OPERATOR
from marketcore.model.builder import Model
from marketcore.model.highs import Solver
from marketcore.model.program import Program, put, take
from marketcore.model.schedule import Schedule
from marketcore.model.spec import Spec
from marketcore.pricing.prices import Prices

_TIME_LIMIT_S = 600
_TOLERANCE = 1e-3  # $; profits are published in cents


@dataclass(frozen=True)
class Profits:
    """By resource, in dollars over the kept day."""

    on_schedule: Floats
    best: Floats


def profits(model: Model, spec: Spec, x: Floats, schedule: Schedule, prices: Prices) -> Profits:
    """`spec` gives the resources' own limits, and x the schedule."""
    layout, resources = model.layout, len(model.market.names)
    program = _at_prices(model, spec, x, schedule, prices)
    # A stop at midnight limits the day's last hour, so one interval of the look-ahead stays, at no cost.
    columns = (layout.owner != OPERATOR) & (layout.period <= spec.grid.kept)
    program.cost[layout.period >= spec.grid.kept] = 0
    own = program.part(abs(layout.matrix) @ ~columns == 0, columns)
    owner, scheduled = layout.owner[columns], x[: len(columns)][columns]

    def by_resource(values: Floats) -> Floats:
        return np.asarray(-np.bincount(owner, own.cost * values, resources), dtype=float)

    if not len(owner):
        return Profits(np.zeros(resources), np.zeros(resources))
    return Profits(by_resource(scheduled), by_resource(_best_responses(own, owner, spec)))


def _at_prices(model: Model, spec: Spec, x: Floats, schedule: Schedule, prices: Prices) -> Program:
    """The programme whose costs are net of what the coupling rows pay."""
    program, grid = model.program(spec), spec.grid
    paid = np.zeros(len(program.row_lower))
    put(paid, model.balance.rows, prices.lmp)
    put(paid, model.requirements.rows, prices.requirement)
    put(paid, model.reserve_totals.rows, np.array([prices.spin, prices.non_spin]))
    for columns in (model.targets.below, model.targets.above, model.reservoirs.overdraw):
        put(program.cost, columns, 0.0)
    program.cost -= program.matrix.T @ paid * grid.step_h
    program.charge(model.output.above, -prices.support * grid.step_h)
    program.charge(
        model.commitment.online, -prices.support * model.market.fleet.min_mw[:, None] * grid.step_h
    )
    program.offset = 0.0
    program.integer[model.storage.charging] = True
    put(program.upper, model.reservoirs.overdraw, take(x, model.reservoirs.overdraw))

    # Energy that the schedule keeps for tomorrow is not for sale today.
    last = np.vstack([model.reservoirs.energy, model.storage.energy])[:, grid.kept - 1]
    kept_mwh = schedule.energy_mwh[:, grid.kept - 1] - 1e-6
    kept_mwh[np.flatnonzero(model.market.fleet.has_budget)] = 0
    put(program.lower, last, np.maximum(kept_mwh, 0))
    return program


def _best_responses(program: Program, owner: Indices, spec: Spec) -> Floats:
    """One relaxation settles most resources. The rest are solved exactly, each by itself."""
    solver = Solver(spec.settings.solver.threads)
    x = solver.linear(program).x
    for resource in np.unique(owner[program.integer & (abs(x - x.round()) > 1e-7)]):
        columns = owner == resource
        alone = program.part(abs(program.matrix) @ columns > 0, columns)
        found = solver.integer(alone, 0.0, _TIME_LIMIT_S, absolute_gap=_TOLERANCE)
        if found.x is None or found.timed_out:
            raise SolveError(f"A resource's best profit was not found within {_TIME_LIMIT_S} s.")
        x[columns] = found.x
    return x
