"""Exact convex hull prices, by generating commitments.

The run begins as the relaxation. A resource that comes out fractional is from then on a weighted mean of
whole commitments, each with its own copy of the resource's output, ramps and reserves (Balas's disjunctive
form). A commitment is added whenever it would earn more at the run's prices. Once no other resource is
fractional, the run lies in every resource's hull, so

    run's objective - what resources would gain by leaving it <= the dual's optimum <= run's objective

and the left side is the Lagrangian dual's value at the run's prices.
"""

import time
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.model.algebra import ABSENT, OPERATOR
from marketcore.model.clearing import Clearing, Outcome
from marketcore.model.highs import Solver
from marketcore.model.program import put, take
from marketcore.pricing.blocks import Blocks, row_owners
from marketcore.pricing.patterns import reduced, rounded_paths, scaled
from marketcore.pricing.restricted import supporting_duals

_LEAST_GAIN = 1e-6  # $


@dataclass
class _Mixture:
    links: (
        Indices  # rows: each of the resource's columns is the sum over its commitments; the shares sum to 1
    )
    seen: set[bytes] = field(default_factory=set)


class Hull:
    def __init__(self, clearing: Clearing, blocks: Blocks, dispatched: Floats) -> None:
        self._clearing, self._blocks, self._program = clearing, blocks, clearing.program
        self._dispatched = blocks.settled(dispatched)
        self._mixtures: dict[int, _Mixture] = {}
        self._inner_rows: list[Indices] = []
        commitment, storage = clearing.model.commitment, clearing.model.storage
        # By resource: the columns of its status, starts and stops. A store has its mode alone.
        self._paths = np.full((len(clearing.model.market.names), 3, clearing.spec.grid.count), ABSENT)
        self._paths[: len(commitment.online)] = np.stack(
            [commitment.online, commitment.start, commitment.stop], axis=1
        )
        self._paths[storage.owners, 0] = storage.charging
        self._in_path = np.isin(np.arange(len(blocks.owner)), self._paths)

    @property
    def coupling(self) -> Flags:
        """By row of the programme."""
        coupling: Flags = row_owners(self._clearing.model, len(self._program.row_lower)) == OPERATOR
        for rows in self._inner_rows:
            coupling[rows] = False
        return coupling

    def solve(self) -> tuple[Outcome, Floats]:
        """The run and its duals. Losses are settled first, and again whenever the prices seem final."""
        clearing, blocks, settings = self._clearing, self._blocks, self._clearing.spec.settings
        deadline, settling = time.monotonic() + settings.solver.time_limit_s, True
        while True:
            x = clearing.relaxation(settling).x
            settled, settling = settling or not clearing.iterates, False
            if self._split(x):
                continue
            duals = supporting_duals(clearing, x, committed=False) * self.coupling
            columns, mixed = len(blocks.owner), np.array(list(self._mixtures), dtype=np.int64)
            cost = (self._program.cost - duals @ self._program.matrix)[:columns]
            best = blocks.best(cost, mixed, Solver(settings.solver.threads))
            gain = blocks.by_resource(cost * (x[:columns] - best))[mixed].clip(0)
            objective, late = self._program.objective(x), time.monotonic() > deadline
            outcome = Outcome(x, objective, objective - gain.sum(), False, clearing.gap.base(x))
            wanting = outcome.gap > settings.pricing.hull_gap
            if wanting and not late and self._add([(int(r), best) for r in mixed[gain > _LEAST_GAIN]]):
                continue
            if settled:
                return replace(outcome, timed_out=wanting and late), duals
            settling = True

    def _split(self, x: Floats) -> bool:
        """Makes a mixture of each resource that has come out fractional. Says whether there was one."""
        x, points = self._blocks.settled(x), []
        for resource in self._blocks.fractional(x).tolist():
            if resource in self._mixtures:
                continue
            self._link(resource)
            points.append((resource, self._dispatched))  # so that the run stays feasible
            for path in rounded_paths(*take(x, self._paths[resource])):
                put(point := np.zeros(len(x)), self._paths[resource], path)
                points.append((resource, point))
        self._add(points)
        return bool(points)

    def _link(self, resource: int) -> None:
        program, columns = self._program, np.flatnonzero(self._blocks.owner == resource)
        count = len(columns)
        entries = sparse.csr_array(
            (-np.ones(count), (np.arange(count), columns)), shape=(count + 1, len(program.cost))
        )
        sums = np.append(np.zeros(count), 1)
        self._mixtures[resource] = mixture = _Mixture(program.add_rows(entries, sums, sums))
        self._inner_rows.append(mixture.links)

    def _add(self, points: list[tuple[int, Floats]]) -> bool:
        """Adds each point's commitment to its resource's mixture. Says whether any was new."""
        program, linked, limited = self._program, [], []
        for resource, point in points:
            mixture, own = self._mixtures[resource], self._blocks.owner == resource
            values = point[own & self._in_path].round(6) + 0.0
            if values.tobytes() in mixture.seen:
                continue
            mixture.seen.add(values.tobytes())
            if pattern := reduced(self._blocks.alone(resource), self._in_path[own], values):
                share, rows = scaled(pattern)
                entries = share.tocoo()
                shape = len(program.row_lower), share.shape[1]
                linked.append(
                    sparse.csr_array((entries.data, (mixture.links[entries.row], entries.col)), shape)
                )
                limited.append(rows)
        if not linked:
            return False
        new, before = sparse.block_diag(limited, format="csr"), len(program.cost)
        program.add_columns(np.zeros(new.shape[1]), sparse.hstack(linked, format="csr"))
        zeros = np.zeros(new.shape[0])
        entries = sparse.hstack([sparse.csr_array((len(zeros), before)), new], format="csr")
        self._inner_rows.append(program.add_rows(entries, zeros - np.inf, zeros))
        return True
