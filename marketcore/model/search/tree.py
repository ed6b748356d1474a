"""Branch and bound on counts of units, with each relaxation solved from the basis of the last."""

import heapq
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.search.counts import Branch, Counts
from marketcore.model.search.relaxation import Relaxation

_FIRST_PLUNGE = 30  # branchings at the lowest bound between dives to a commitment, at the least
_CHEAP = 0.03  # a dive that loses less than this share of the gap does not look at the other branch
_ROUND_UP = 0.3  # a unit too many costs less than a unit too few

Limits = Mapping[int, tuple[float, float]]  # the range of each count that has been branched on


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    limits: Limits = field(compare=False)
    objective: float = field(compare=False)  # on the shortlist
    branch: Branch | None = field(default=None, compare=False)  # None until it is solved


class Tree:
    def __init__(self, relaxation: Relaxation, counts: Counts, bound: float, gap: float) -> None:
        self.best = math.inf  # the cost of the best commitment so far
        self.cutoff = math.inf  # the bound that would prove it to be within the gap
        self._relaxation, self._counts = relaxation, counts
        self._rows: dict[int, int] = {}
        self._allowed = gap * abs(bound)
        self._proven = bound
        self._open = [_Node(bound, 0, {}, bound)]
        self._nodes = 0
        self._leaf_bound = math.inf

    @property
    def bound(self) -> float:
        return max(min(self._leaf_bound, self._open[0].bound if self._open else math.inf), self._proven)

    @property
    def is_open(self) -> bool:
        return bool(self._open) and self._open[0].bound < self.cutoff

    def steps(self) -> Iterator[list[Floats]]:
        """Goes on while it is asked to and `is_open`. Each step gives the commitments that it came upon."""
        branchings, next_plunge, restarted = 0, _FIRST_PLUNGE, False
        while True:
            found: list[Floats] = []
            node = heapq.heappop(self._open)
            if node.branch is None:
                self._keep(self._solved(node, found, self.cutoff))
            else:
                branchings += 1
                plunging = branchings >= next_plunge or self.best == math.inf
                self._descend(node, plunging, found)
                if plunging and (found or self.best < math.inf):
                    next_plunge += max(_FIRST_PLUNGE, branchings)
            yield found
            if not restarted and self.cutoff - self.bound > self._allowed and self.cutoff < math.inf:
                # The first branches were chosen before anything was learnt.
                self._proven = self.bound
                self._open, restarted = [_Node(self._proven, 0, {}, self._proven)], True

    def _descend(self, node: _Node, plunging: bool, found: list[Floats]) -> None:
        while branch := node.branch:
            count, value = branch.count, branch.value
            least, most = node.limits.get(count, (-math.inf, math.inf))
            sides = [(math.ceil(value), most), (least, math.floor(value))]
            children: list[_Node] = []
            for side in sides if value % 1 > _ROUND_UP else sides[::-1]:
                self._nodes += 1
                child = _Node(node.bound, self._nodes, {**node.limits, count: side}, node.objective)
                if plunging and children and children[0].objective - node.objective < _CHEAP * self._allowed:
                    self._keep(child)
                    continue
                solved = self._solved(child, found, self.best if plunging else self.cutoff)
                if solved:
                    self._counts.learn(branch, side is sides[0], max(solved.objective - node.objective, 0))
                if solved and solved.branch:
                    children.append(solved)
                else:
                    self._keep(solved)
            children.sort()
            plunging &= not found
            for child in children[plunging:]:
                self._keep(child)
            if not (plunging and children):
                return
            node = children[0]

    def _keep(self, node: _Node | None) -> None:
        if node:
            heapq.heappush(self._open, node)

    def _solved(self, node: _Node, found: list[Floats], cutoff: float) -> _Node | None:
        """None if it is infeasible, or is a whole commitment."""
        relaxed = self._relaxation.solve(
            {self._row(count): each for count, each in node.limits.items()}, cutoff
        )
        node = replace(node, bound=max(node.bound, relaxed.bound), objective=relaxed.objective)
        if relaxed.solution is None:
            return node if node.bound < math.inf else None
        if branch := self._counts.choose(relaxed.solution):
            return replace(node, branch=branch)
        found.append(relaxed.solution.x)
        self._leaf_bound = min(self._leaf_bound, node.bound)
        return None

    def _row(self, count: int) -> int:
        if count not in self._rows:
            program, entries = self._relaxation.program, self._counts.matrix[[count]]
            entries.resize((1, len(program.cost)))
            self._rows[count] = program.add_rows(entries, np.array([-np.inf]), np.array([np.inf]))[0]
        return self._rows[count]
