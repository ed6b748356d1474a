"""A first view of a large network's day, from each hour by itself."""

from dataclasses import replace

import numpy as np

from marketcore.domain.case import DayInputs
from marketcore.model.builder import Model, model_for
from marketcore.model.reach import Physics
from marketcore.model.spec import Spec
from marketcore.model.sweeps import Sweeps
from marketcore.stages.hourly import hourly_spec

_LEAST_HOURS = 5


def with_snapshots(inputs: DayInputs, model: Model, spec: Spec) -> Spec:
    """The spec, with what to expect if the network is large."""
    market, grid = model.market, spec.grid
    if len(model.balance.buses) == len(market.network.buses) or grid.count < _LEAST_HOURS:
        return spec
    unknown = np.full(len(market.fleet), np.nan)
    state = replace(spec.state, status_h=unknown, mw=unknown, starts_in_h=unknown)
    hours = (
        Physics(market.fleet, grid.window(hour, 1, 1), state, spec.conditions.at(np.array([hour])))
        for hour in range(grid.count)
    )
    specs = (hourly_spec(inputs, market, physics, physics.free()) for physics in hours)
    return Sweeps(model, spec, model_for(market, grid.window(0, 1, 1)), specs).expected()
