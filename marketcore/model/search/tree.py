"""Branch and bound on counts of units, lowest bound first. Each relaxation starts from the last basis."""

import heapq
import math
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.search.counts import Branch, Counts
from marketcore.model.search.relaxation import Relaxation, Relaxed, RowLimits


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    limits: RowLimits = field(compare=False)  # on each count that has been branched on
    objective: float = field(compare=False)  # on the shortlist
    branch: Branch = field(compare=False)


class Tree:
    def __init__(self, relaxation: Relaxation, counts: Counts, root: Relaxed) -> None:
        self._relaxation, self._counts, self._root = relaxation, counts, root
        self._rows: dict[int, int] = {}
        self._numbers, self._proven = count(), root.bound
        self._open: list[_Node] = []
        self._closed_bound = math.inf
        self._keep(root, root.bound)

    @property
    def bound(self) -> float:
        return max(min(self._closed_bound, self._open[0].bound if self._open else math.inf), self._proven)

    def is_open(self, cutoff: float) -> bool:
        return bool(self._open) and self._open[0].bound < cutoff

    def lowest(self) -> Relaxed:
        """The relaxation that has the lowest bound."""
        return self._relaxation.solve(self._open[0].limits)

    def restart(self) -> None:
        """Begins again, as the first branches were chosen before anything was learnt."""
        self._proven, self._open, self._closed_bound = self.bound, [], math.inf
        self._keep(self._root, self._root.bound)

    def branch(self, cutoff: float) -> list[Floats]:
        """Splits the node of the lowest bound, and gives the commitments that it comes upon."""
        node, found = heapq.heappop(self._open), []
        row, value = self._row(node.branch.count), node.branch.value
        least, most = node.limits.get(row, (-math.inf, math.inf))
        for upward, side in ((False, (least, math.floor(value))), (True, (math.ceil(value), most))):
            child = self._relaxation.solve({**node.limits, row: side}, cutoff)
            if child.objective < math.inf:
                self._counts.learn(node.branch, upward, max(child.objective - node.objective, 0))
            if not self._keep(child, node.bound) and child.solution:
                found.append(child.solution.x)
        return found

    def _keep(self, relaxed: Relaxed, parents_bound: float) -> bool:
        """Says whether it is left to branch on."""
        bound = max(relaxed.bound, parents_bound)
        if relaxed.solution and (branch := self._counts.choose(relaxed.solution)):
            heapq.heappush(
                self._open, _Node(bound, next(self._numbers), relaxed.limits, relaxed.objective, branch)
            )
            return True
        self._closed_bound = min(self._closed_bound, bound)
        return False

    def _row(self, counted: int) -> int:
        if counted not in self._rows:
            program, entries = self._relaxation.program, self._counts.matrix[[counted]]
            entries.resize((1, len(program.cost)))
            self._rows[counted] = program.add_rows(entries, np.array([-np.inf]), np.array([np.inf]))[0]
        return self._rows[counted]
