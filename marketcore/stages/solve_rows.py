"""The row that says how a solve ended."""

import numpy as np

from marketcore.model.clearing import Clearing, Outcome
from marketcore.stages.rows import Rows


def solve_rows(clearing: Clearing, outcome: Outcome, solve: str) -> Rows:
    unproven = outcome.gap > clearing.spec.settings.solver.gap
    row = {
        "interval_start": clearing.spec.grid.start.tz_localize(None).to_datetime64(),
        "solve": solve,
        "status": "time_limit" if outcome.timed_out else "unproven" if unproven else "optimal",
        "objective": outcome.objective,
        "bound": outcome.bound,
        "gap": outcome.gap,
        "gap_base": outcome.base,
        "presolve_retries": clearing.solver.presolve_retries,
    }
    return {name: np.array([value]) for name, value in row.items()}
