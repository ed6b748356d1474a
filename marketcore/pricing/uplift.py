"""What each resource could have earned at the day's prices, against what it earns on schedule."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.algebra import OPERATOR
from marketcore.model.clearing import Clearing
from marketcore.model.highs import Solver
from marketcore.model.spec import Spec
from marketcore.pricing.blocks import Blocks, row_owners
from marketcore.pricing.prices import Prices, published_price
from marketcore.pricing.scope import Dispatch


@dataclass(frozen=True)
class Profits:
    """By resource, in dollars over the kept day."""

    on_schedule: Floats
    best: Floats


def payments(clearing: Clearing, prices: Prices) -> Floats:
    """By column of the kept day: what the coupling rows pay for one unit of it, at published prices."""
    layout, grid = clearing.model.layout, clearing.spec.grid
    coupling = row_owners(clearing.model, len(prices.duals)) == OPERATOR
    paid = published_price(prices.duals / grid.step_h) * grid.step_h * coupling @ clearing.program.matrix
    return np.asarray(paid[: len(layout.period)][layout.period < grid.kept])


def profits(spec: Spec, dispatch: Dispatch, paid: Floats) -> Profits:
    """`spec` gives the resources' own limits."""
    blocks = Blocks(dispatch.model, dispatch.confine(dispatch.model.program(spec)))
    cost, resources = blocks.program.cost - paid, np.arange(len(dispatch.model.market.names))
    best = blocks.best(cost, resources, Solver(spec.settings.solver.threads))
    return Profits(blocks.by_resource(-cost * dispatch.x), blocks.by_resource(-cost * best))
