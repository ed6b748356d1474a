"""How the optimisations ended."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import CENT, Faults


def gap_base(rows: pd.DataFrame) -> pd.Series:
    """What each gap is relative to. A day that was stored with no base measured it against the objective."""
    return rows["gap_base"].fillna(rows["objective"].abs())


def solves(evidence: Evidence) -> Faults:
    rows, grid = evidence["solves"], evidence.grid
    kinds = pd.Index(["clearing", "plan"])
    due = np.zeros((grid.count, len(kinds)), dtype=bool)
    due[: grid.count if evidence.stage == "real-time" else 1] = True, evidence.stage == "reliability"
    present = ~np.isnan(evidence.array("solves", "solve", kinds, "objective", np.nan))
    yield from evidence.cells("solves", None, kinds).where(due & ~present, "is missing")
    yield from evidence.cells("solves", None, kinds).where(present & ~due, "is no solve of this stage")

    objective, bound, gap = rows["objective"], rows["bound"], rows["gap"]
    size, asked = gap_base(rows), evidence.inputs.settings.solver.gap
    tolerance = CENT + 1e-6 * size + 1e-8 * objective.abs()
    unproven = objective - bound
    yield from evidence.rows(
        "solves",
        "bound",
        -unproven > tolerance,
        "is {}, above the objective of {}",
        bound,
        objective,
        off=unproven,
    )
    bad = (gap * size - unproven.clip(lower=0)).abs() > tolerance
    yield from evidence.rows(
        "solves",
        "gap",
        bad,
        "is {}, but the objective and bound give {}",
        gap,
        unproven / size,
        off=gap - unproven / size,
    )
    bad = (rows["status"] == "optimal") & (unproven > asked * size + tolerance)
    yield from evidence.rows(
        "solves",
        "status",
        bad,
        f"is optimal at a gap of {{}}, where {asked:g} was asked for",
        unproven / size,
        off=unproven / size - asked,
    )
