"""A solve that asks only what is physically possible: offers, bids and reserves count for nothing."""

from dataclasses import replace

import numpy as np

from marketcore.model.algebra import OPERATOR
from marketcore.model.builder import Model
from marketcore.model.clearing import Clearing
from marketcore.model.program import put, take
from marketcore.model.spec import Spec

_DEPLOYING_VOLLS = 0.5  # demand response comes after all else, and well before shed load


def physical_clearing(model: Model, spec: Spec) -> Clearing:
    """Only penalties and demand response have a cost. The caller adds its own aims."""
    settings, conditions = spec.settings, spec.conditions
    if settings.ordc:
        settings = settings.model_copy(update={"ordc": settings.ordc.model_copy(update={"enabled": False})})
    conditions = replace(
        conditions,
        block_mw=np.zeros(conditions.block_mw.shape),
        requirement_mw=np.zeros(conditions.requirement_mw.shape),
    )
    lmp = None if spec.expected_lmp is None else np.zeros(spec.expected_lmp.shape)
    spec = replace(spec, settings=settings, conditions=conditions, energy_weight=0.0, expected_lmp=lmp)
    clearing = Clearing(model, replace(spec, guess=None))
    program = clearing.program
    floor_cost = take(program.cost, model.targets.short)
    program.cost[np.flatnonzero(model.layout.owner != OPERATOR)] = 0
    put(program.cost, model.targets.short, floor_cost)
    deployed = model.output.above[model.market.fleet.demand_response]
    program.cost[deployed] = _DEPLOYING_VOLLS * settings.voll * spec.grid.step_h
    program.bound(model.awards.mw, 0, 0)
    program.bound(model.non_spin.mw, 0, 0)
    return clearing
