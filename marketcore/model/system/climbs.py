"""Long climbs: where real time's horizon ends, slow units must still be able to meet a later need.

    reachable[unit] <= output at the horizon's end + what its ramp adds by then
    reachable[unit] <= what is available then
    sum(reachable) + short >= the need

The need is on the sum, so the market still chooses which unit climbs.
"""

import numpy as np
from scipy import sparse

from marketcore.model.builder import Model
from marketcore.model.program import Program
from marketcore.model.spec import Spec


class Climbs:
    def __init__(self, model: Model, program: Program, spec: Spec) -> None:
        self.short = np.zeros(0, dtype=np.int64)  # one column for each climb
        if not (climbs := spec.climbs):
            return
        units = np.concatenate([climb.units for climb in climbs])
        climb_of = np.repeat(np.arange(len(climbs)), [len(climb.units) for climb in climbs])
        gain_mw = np.concatenate([climb.gain_mw for climb in climbs])
        reachable = program.add_columns(np.zeros(len(units)))
        program.bound(reachable, 0, np.concatenate([climb.most_mw for climb in climbs]))
        self.short = program.add_columns(np.array([climb.price for climb in climbs]))

        # A unit with a ramp limit has a status, and output = min_mw * online + above.
        unit_rows, sum_rows = np.arange(len(units)), len(units) + np.arange(len(climbs))
        min_mw, ones = model.market.fleet.min_mw[units], np.ones(len(units))
        terms = [
            (unit_rows, model.output.above[units, -1], ones),
            (unit_rows, model.commitment.online[units, -1], min_mw + gain_mw),
            (unit_rows, reachable, -ones),
            (sum_rows[climb_of], reachable, ones),
            (sum_rows, self.short, np.ones(len(climbs))),
        ]
        row, column, value = (np.concatenate(part) for part in zip(*terms, strict=True))
        least = np.append(np.zeros(len(units)), [climb.needed_mw for climb in climbs])
        entries = sparse.csr_array((value, (row, column)), shape=(len(least), len(program.cost)))
        program.add_rows(entries, least, np.full(len(least), np.inf))
