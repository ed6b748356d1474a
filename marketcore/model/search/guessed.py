"""The commitment and the bound of a fleet that is too large for the search."""

import math
from collections.abc import Callable

import numpy as np

from marketcore.domain.arrays import Floats
from marketcore.model.builder import Model
from marketcore.model.highs import LinearSolution, Solver
from marketcore.model.program import put
from marketcore.model.search.dive import Dives
from marketcore.model.search.relaxation import Relaxation, Relaxed
from marketcore.model.spec import Guess, Spec

_DOUBT_PRICE = 0.5  # $/MWh of capacity: a status that matters less than this stays open


def solved_apart(
    model: Model,
    spec: Spec,
    guess: Guess,
    relaxation: Relaxation,
    solver: Solver,
    refine: Callable[[LinearSolution], bool],
) -> LinearSolution:
    """The programme with statuses that no start or stop links. Its duals give the whole one's bound."""
    shortlist, program = relaxation.shortlist, relaxation.program
    doubt = _DOUBT_PRICE * spec.grid.step_h * shortlist.max_mw[:, None]
    least, most = guess.margin < -doubt, guess.margin < doubt
    while True:
        apart = model.commitment.unlinked(program, shortlist.units)
        apart.bound(shortlist.online, least, most)
        apart.charge(shortlist.online, guess.later * (least != most))
        solution = solver.linear(apart)
        if not refine(solution):
            return solution


def completed(model: Model, spec: Spec, guess: Guess, relaxation: Relaxation) -> Floats:
    """A solution with the guess's statuses, and those of the other units by a dive."""
    online, units = model.commitment.online, relaxation.shortlist.units
    decided = np.array([np.zeros(online.shape, dtype=bool), np.ones(online.shape, dtype=bool)])
    decided[:, units] = guess.online
    relaxed = relaxation.within(online, decided, Relaxed(None, math.inf, -math.inf), math.inf)
    x = Dives(model, relaxation, relaxed).whole(relaxed, math.inf, decided)
    if x is None:
        x = np.zeros(len(relaxation.program.cost))
        put(x, online, spec.reach.path)
        x[online[units]] = guess.online
    return x
