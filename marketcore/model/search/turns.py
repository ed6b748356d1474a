"""The search: dives improve the commitment and the tree raises the bound, in turns, until the two meet."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.errors import InfeasibleError
from marketcore.model.builder import Model
from marketcore.model.highs import is_small_search
from marketcore.model.program import put, take
from marketcore.model.search.counts import Counts, is_fractional
from marketcore.model.search.dive import Dives
from marketcore.model.search.relaxation import Relaxation, Relaxed
from marketcore.model.search.tree import Tree
from marketcore.model.spec import Spec

# Limits in solves, unlike those in seconds, give the same result each time.
_SOLVES_PER_CHOICE = 0.5  # HiGHS's branch and cut then takes over, which is the quicker on a small fleet
_FEWEST_SOLVES = 120
_SMALL_SEARCH_SOLVES = 20  # in place of both, once there is a commitment
_FIRST_BRANCHINGS = 3  # in the tree's first turn; each later one is longer
_TURN_GROWTH = 2.5
_RESTART_AFTER = 40  # branchings
_PATIENCE = 6  # windows in a row that bring nothing
_SHORTEST_HORIZON = 8  # intervals; windows of a shorter one hardly differ from the whole


class Search:
    """`dispatch` gives the best dispatch for a solution's commitment."""

    def __init__(
        self, model: Model, spec: Spec, relaxation: Relaxation, dispatch: Callable[[Floats], Floats]
    ) -> None:
        self._model, self._spec, self._relaxation, self._dispatch = model, spec, relaxation, dispatch
        self._best: Floats | None = None
        self._cost = self._cutoff = math.inf  # of the best, and the bound that would prove it
        self._dispatched_at = -1  # the count of solves
        self._bound = -math.inf

    def run(
        self, root: Relaxed, known: Floats | None, out_of_time: Callable[[], bool]
    ) -> tuple[Floats, float]:
        """The best dispatch found, and a bound. The time limit holds once there is a commitment."""
        assert root.solution
        x, online, relaxation = root.solution.x, self._model.commitment.online, self._relaxation
        if not is_fractional(take(x, online)).any():
            try:
                return self._dispatch(x), root.bound
            except InfeasibleError:  # rounding a status up can take energy that a plant lacks
                put(x := x.copy(), online, self._spec.reach.path)
                return self._dispatch(x), root.bound
        choices = np.count_nonzero(self._spec.reach.may_be_online & ~self._spec.reach.must_be_online)
        self._bound, last_solve = (
            root.bound,
            relaxation.solves + max(_SOLVES_PER_CHOICE * choices, _FEWEST_SOLVES),
        )
        enough_solves = last_solve
        # HiGHS ends a small search sooner than we would, unless it has losses to carry as well.
        if is_small_search(relaxation.program) and not self._spec.settings.network.losses:
            enough_solves = relaxation.solves + _SMALL_SEARCH_SOLVES
        if known is not None:
            self._take(self._dispatch(known))
        for found in self._steps(root):
            if found is not None and relaxation.program.objective(found) < self._cost:
                with suppress(InfeasibleError):
                    self._take(self._dispatch(found))
            if self._bound >= self._cutoff and self._bound >= self._refreshed():
                break
            if relaxation.solves > last_solve:
                break
            if self._best is not None and (relaxation.solves > enough_solves or out_of_time()):
                break
        if self._best is None:
            put(x, online, self._spec.reach.path)
            self._best = x
        self._refreshed()
        return self._best, self._bound

    def _take(self, x: Floats, regardless: bool = False) -> None:
        if (cost := self._relaxation.program.objective(x)) < self._cost or regardless:
            self._best, self._cost, self._dispatched_at = x, cost, self._relaxation.solves
            self._cutoff = cost - self._relaxation.gap.allowed(x) * (1 - 1e-6)
        else:  # its dispatch may have added rows
            self._dispatched_at = -1

    def _refreshed(self) -> float:
        """The cutoff, once the best has met every row that was added since."""
        if self._best is not None and self._dispatched_at != self._relaxation.solves:
            self._take(self._dispatch(self._best), regardless=True)
        return self._cutoff

    def _steps(self, root: Relaxed) -> Iterator[Floats | None]:
        assert root.solution
        relaxation, dives = self._relaxation, Dives(self._model, self._relaxation, root)
        if self._best is None and dives.is_fine(root.solution.x):
            yield dives.whole(root, math.inf)
            yield from self._improvements(dives)
        tree = Tree(relaxation, Counts(self._model, relaxation.program), root)
        branchings, turn_ends = 0, _FIRST_BRANCHINGS
        while tree.is_open(self._cutoff):
            if branchings < turn_ends:
                found, branchings = tree.branch(self._cutoff), branchings + 1
                self._bound = tree.bound
                yield from found
                yield None
                if branchings == _RESTART_AFTER and self._cutoff - self._bound > self._cost - self._cutoff:
                    tree.restart()
            else:
                before, turn_ends = self._cost, int(turn_ends * _TURN_GROWTH)
                yield dives.whole(tree.lowest(), self._cost)
                if self._cost < before or branchings > _RESTART_AFTER:
                    yield from self._improvements(dives)

    def _improvements(self, dives: Dives) -> Iterator[Floats | None]:
        missed = 0 if self._spec.grid.count >= _SHORTEST_HORIZON else _PATIENCE
        while self._best is not None and missed < _PATIENCE:
            before = self._cost
            yield dives.better(self._best, self._cost)
            missed = 0 if self._cost < before else missed + 1
