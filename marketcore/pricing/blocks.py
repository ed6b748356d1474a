"""Each resource's own block of the one model. Every other row couples, and its dual is a price."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.errors import SolveError
from marketcore.model.algebra import OPERATOR
from marketcore.model.builder import Model
from marketcore.model.highs import Solver
from marketcore.model.program import Program

_WHOLE = 1e-7
_TIME_LIMIT_S = 600
_TOLERANCE = 1e-3  # $; profits are published in cents


def row_owners(model: Model, rows: int) -> Indices:
    """Rows that were added to the model's are the operator's."""
    return np.pad(model.row_owner, (0, rows - len(model.row_owner)), constant_values=OPERATOR)


class Blocks:
    """A point, and a vector of costs, has an entry for each of the model's columns."""

    def __init__(self, model: Model, program: Program) -> None:
        """`program` has the model's rows and columns alone."""
        self.model, self.owner = model, model.layout.owner
        self.program = replace(program, integer=program.integer.copy(), offset=0.0)
        self.program.integer[model.storage.charging] = True
        self.row_owner = row_owners(model, len(program.row_lower))
        self._alone: dict[int, Program] = {}

    def alone(self, resource: int) -> Program:
        if resource not in self._alone:
            bounded = np.isfinite(self.program.row_lower) | np.isfinite(self.program.row_upper)
            rows = bounded & (self.row_owner == resource)
            self._alone[resource] = self.program.part(rows, self.owner == resource)
        return self._alone[resource]

    def settled(self, x: Floats) -> Floats:
        """x, with each store's mode made whole wherever it only charges or only discharges."""
        storage, x = self.model.storage, x[: len(self.owner)].copy()
        charges = x[storage.charge] > x[storage.discharge]
        x[storage.charging] = np.where(
            storage.does_both(x), np.clip(x[storage.charging], 1e-3, 0.999), charges
        )
        return x

    def fractional(self, x: Floats) -> Indices:
        """The resources that could not follow x."""
        x = self.settled(x)
        return np.unique(self.owner[self.program.integer & (abs(x - x.round()) > _WHOLE)])

    def best(self, cost: Floats, resources: Indices, solver: Solver) -> Floats:
        """Each one's cheapest schedule. One relaxation settles most; the rest are solved one by one."""
        x, columns = np.zeros(len(cost)), np.isin(self.owner, resources)
        if not columns.any():
            return x
        priced = replace(self.program, cost=cost)
        x[columns] = solver.linear(priced.part(np.isin(self.row_owner, resources), columns)).x
        for resource in self.fractional(x).tolist():
            own = self.owner == resource
            alone = replace(self.alone(resource), cost=cost[own])
            found = solver.integer(alone, 0.0, _TIME_LIMIT_S, absolute_gap=_TOLERANCE)
            if found.x is None or found.timed_out:
                raise SolveError(f"A resource's best profit was not found within {_TIME_LIMIT_S} s.")
            x[own] = found.x
        return self.settled(x)

    def by_resource(self, values: Floats) -> Floats:
        owned: Flags = self.owner != OPERATOR
        return np.bincount(self.owner[owned], values[owned], len(self.model.market.names)).astype(float)
