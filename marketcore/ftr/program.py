"""The auction's linear programmes: one for the awards, and one that picks the shadow prices."""

import numpy as np
from scipy import sparse

from marketcore.domain.arrays import Flags, Floats
from marketcore.ftr.capacity import Capacity, Limits
from marketcore.model.highs import Solver
from marketcore.model.program import Program

AT_LIMIT_MW = 1e-6
_TIE_MW = 1e-3  # a limit that earns nothing still gets the least price that will do


def fit(
    capacity: Capacity, lower: Floats, upper: Floats, value: Floats, held: Floats | None
) -> tuple[Floats, list[Limits]]:
    """The most valuable columns that fit, and the limits that had to be watched.

    A limit that the columns `held` break grows to just hold them. With no `held`, limits may be broken,
    by as few MW as possible.
    """
    program, solver = Program.blank(sparse.csr_array((0, len(value)))), Solver(threads=1)
    program.cost, program.lower, program.upper = -value, lower, upper
    watched: dict[tuple[str | None, int, int], Limits] = {}

    def allowed_mw(limits: Limits) -> Floats:
        return limits.limit_mw if held is None else np.maximum(limits.limit_mw, limits.mw(held))

    while True:
        columns = solver.linear(program).x[: len(value)]
        worst: dict[tuple[int, int], tuple[float, Limits]] = {}  # by direction and element
        for limits in capacity:
            over_mw = limits.mw(columns) - allowed_mw(limits)
            for row in np.flatnonzero(over_mw > AT_LIMIT_MW).tolist():
                key = limits.direction, int(limits.element[row])
                if (limits.contingency, *key) not in watched and over_mw[row] > worst.get(key, (0,))[0]:
                    worst[key] = over_mw[row], limits.only(row)
        if not worst:
            return columns, list(watched.values())
        watched |= {(limit.contingency, *key): limit for key, (_, limit) in worst.items()}
        added = [limit for _, limit in worst.values()]
        taken = np.pad(taken_by(added, len(value)), ((0, 0), (0, len(program.cost) - len(value))))
        room_mw = np.concatenate([allowed_mw(limit) - limit.loop_mw for limit in added])
        rows = program.add_rows(sparse.csr_array(taken), np.full(len(added), -np.inf), room_mw)
        if held is None:
            program.add_slacks(rows, -1, np.ones(len(rows)))


def taken_by(limits: list[Limits], columns: int) -> Floats:
    return np.vstack([np.zeros((0, columns)), *(limit.taken for limit in limits)])


def shadow_prices(taken: Floats, sold_mw: Floats, value: Floats, can_rise: Flags, can_fall: Flags) -> Floats:
    """Of the prices of full limits that support the awards, those that raise the least revenue."""
    if not len(taken):
        return np.zeros(0)
    program = Program.blank(sparse.csr_array(taken.T))
    program.cost = np.maximum(sold_mw, _TIE_MW)
    program.at_least(np.arange(len(value)), value, where=can_rise)
    program.at_most(np.arange(len(value)), value, where=can_fall)
    return np.asarray(Solver(threads=1).linear(program).x.clip(0))
