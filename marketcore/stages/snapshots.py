"""A first view of a large network's day, from each hour's relaxation by itself.

The whole day's programme is slow to solve again, and an hour's is quick. No result or bound rests on this.
"""

from dataclasses import replace

import numpy as np

from marketcore.domain.case import DayInputs
from marketcore.model.builder import Model, model_for
from marketcore.model.clearing import Clearing
from marketcore.model.program import take
from marketcore.model.reach import Physics
from marketcore.model.spec import Spec
from marketcore.stages.hourly import hourly_spec

_FIRST_ROUNDS, _ROUNDS = 8, 3  # of limits and losses: in the first hour, and in each later one
_LEAST_HOURS = 5


def with_snapshots(inputs: DayInputs, model: Model, spec: Spec) -> Spec:
    """The spec, with what to expect if the network is large."""
    market, grid = model.market, spec.grid
    if len(model.balance.buses) == len(market.network.buses) or grid.count < _LEAST_HOURS:
        return spec
    unknown = np.full(len(market.fleet), np.nan)
    state = replace(spec.state, status_h=unknown, mw=unknown, starts_in_h=unknown)
    alone, flow_mw, lmp, found = model_for(market, grid.window(0, 1, 1)), None, None, []
    for hour in range(grid.count):
        physics = Physics(market.fleet, grid.window(hour, 1, 1), state, spec.conditions.at(np.array([hour])))
        own = hourly_spec(inputs, market, physics, physics.free())
        clearing = Clearing(alone, replace(own, expected_flow_mw=flow_mw, expected_lmp=lmp))
        for left in reversed(range(_ROUNDS if hour else _FIRST_ROUNDS)):
            solution = clearing.solver.linear(clearing.program)
            flow_mw = clearing.topology.flows_mw(clearing.injections.mw(solution.x))
            lmp = clearing.injections.prices(solution.duals) / grid.step_h
            if not (left and clearing.refine(solution, settling=True)):
                break
        found.append((flow_mw, lmp, take(solution.x, alone.commitment.online)))
    flow_mw, lmp, online = (np.hstack(each) for each in zip(*found, strict=True))
    return replace(spec, expected_flow_mw=flow_mw, expected_lmp=lmp, expected_online=online)
