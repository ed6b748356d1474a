"""Branch and bound on counts of units, with each relaxation solved from the basis of the last."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.counts import Branch, Counts
from marketcore.model.highs import Solver
from marketcore.model.program import Program

_FIRST_PLUNGE = 8  # branchings at the lowest bound between dives to a commitment, at the least
_CHEAP = 0.03  # a dive that loses less than this share of the gap does not look at the other branch
_ROUND_UP = 0.3  # a unit too many costs less than a unit too few
_SHADE = 1e-4  # the most by which a cost is lowered to break ties

Limits = Mapping[int, tuple[float, float]]  # the range of each count that has been branched on


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    limits: Limits = field(compare=False)
    branch: Branch | None = field(default=None, compare=False)  # None until it is solved


class Search:
    """`tighten` adds the rows that a solution breaks to the programme, and says whether it added any."""

    def __init__(
        self,
        program: Program,
        counts: Counts,
        solver: Solver,
        tighten: Callable[[Floats], bool],
        relaxed: Floats,
        gap: float,
    ) -> None:
        self.best = math.inf  # the cost of the best commitment so far
        self.cutoff = math.inf  # the bound that would prove it to be within the gap
        self.solves = 0
        self._program, self._counts, self._solver, self._tighten = program, counts, solver, tighten
        self._rows: dict[int, int] = {}
        self._allowed = gap * abs(program.objective(relaxed))
        self._shade = _shade(program, relaxed, self._allowed / 100)
        self._proven = program.objective(relaxed)
        self._open = [_Node(self._proven, 0, {})]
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
                plunging = branchings >= next_plunge
                self._descend(node, plunging, found)
                if plunging and (found or self.best < math.inf):
                    next_plunge += max(_FIRST_PLUNGE, branchings // 2)
            yield found
            if not restarted and self.cutoff - self.bound > self._allowed and self.cutoff < math.inf:
                # The first branches were chosen before anything was learnt.
                self._proven = self.bound
                self._open, restarted = [_Node(self._proven, 0, {})], True

    def _descend(self, node: _Node, plunging: bool, found: list[Floats]) -> None:
        while branch := node.branch:
            count, value = branch.count, branch.value
            least, most = node.limits.get(count, (-math.inf, math.inf))
            sides = [(math.ceil(value), most), (least, math.floor(value))]
            children: list[_Node] = []
            for side in sides if value % 1 > _ROUND_UP else sides[::-1]:
                self._nodes += 1
                child = _Node(node.bound, self._nodes, {**node.limits, count: side})
                if plunging and children and children[0].bound - node.bound < _CHEAP * self._allowed:
                    self._keep(child)
                    continue
                solved = self._solved(child, found, self.best if plunging else self.cutoff)
                if solved:
                    self._counts.learn(branch, side is sides[0], solved.bound - node.bound)
                if solved and solved.branch:
                    children.append(solved)
                else:
                    self._keep(solved)
            children.sort()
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
        while True:
            self.solves += 1
            program = self._limited(node.limits)
            # The root is known to be feasible, so a verdict to the contrary is not believed.
            solution = (
                self._solver.linear_below(program, cutoff) if node.limits else self._solver.linear(program)
            )
            if isinstance(solution, float):
                return replace(node, bound=solution) if solution < math.inf else None
            branch = self._counts.choose(solution)
            if not self._tighten(solution.x):
                break
        bound = program.objective(solution.x)
        if branch:
            return replace(node, bound=bound, branch=branch)
        found.append(solution.x)
        self._leaf_bound = min(self._leaf_bound, bound)
        return None

    def _limited(self, limits: Limits) -> Program:
        program = self._program
        for count in limits.keys() - self._rows.keys():
            entries = self._counts.matrix[[count]]
            entries.resize((1, len(program.cost)))
            self._rows[count] = program.add_rows(entries, np.array([-np.inf]), np.array([np.inf]))[0]
        cost, lower, upper = program.cost.copy(), program.row_lower.copy(), program.row_upper.copy()
        cost[: len(self._shade)] -= self._shade
        for count, (least, most) in limits.items():
            lower[self._rows[count]], upper[self._rows[count]] = least, most
        return replace(program, cost=cost, row_lower=lower, row_upper=upper)


def _shade(program: Program, x: Floats, dollars: float) -> Floats:
    """Uneven cuts in cost, worth at most about `dollars`. Ties stall the simplex method.

    Only bounded, non-negative columns are cut, so the programme stays bounded and its optimum a lower bound.
    """
    cut = (program.lower >= 0) & (np.isfinite(program.upper) | (program.tie_break != 0))
    size = min(_SHADE, dollars / (abs(x[cut]).sum() + 1))
    return np.where(cut, size * np.random.default_rng(0).uniform(0.5, 1, len(cut)), 0.0)
