"""What one day's settlement hands to the next: the make-whole balances of runs that cross midnight.

A settlement's `start` holds the `open_runs` of the day before. It has none where nothing was handed on.
"""

from collections.abc import Mapping

from marketcore.domain.case import Stage
from marketcore.store.manifest import Manifest, StoredTable

OPEN_RUNS = "open_runs"
OTHER_BALANCES = "settlement of the day before now carries other make-whole balances"


def opening_table(stage: Stage) -> str:
    """The schema of the table in a stage's `start`."""
    return OPEN_RUNS if stage == "settlement" else "initial_state"


def closing_table(stage: Stage) -> str:
    """The result of the day before that a stage starts from."""
    return OPEN_RUNS if stage == "settlement" else "final_state"


def continues_runs(day: Mapping[Stage, Manifest]) -> bool:
    """Runs cross midnight only where real time began as the day before ended: not at a seam or cold start."""
    start = day["real-time"].basis.start if "real-time" in day else None
    return start is not None and start.mode == "follow"


def handed_on(day: Mapping[Stage, Manifest], day_before: Mapping[Stage, Manifest]) -> StoredTable | None:
    """The open runs that the day's settlement must start from, if there are any."""
    if not continues_runs(day) or "settlement" not in day_before:
        return None
    runs = dict(day_before["settlement"].results).get(OPEN_RUNS)
    return runs if runs and runs.rows else None


def stands_alone(settlement: Manifest) -> bool:
    """It is of a version that carried nothing across midnight, so no other day can make it stale."""
    return dict(settlement.results).get(OPEN_RUNS) is None


def carries_other_balances(
    settlement: Manifest, day: Mapping[Stage, Manifest], day_before: Mapping[Stage, Manifest]
) -> bool:
    """Whether the day before now hands on something else than the settlement started from."""
    if "settlement" not in day_before or stands_alone(settlement):
        return False
    had, due = settlement.basis.start, handed_on(day, day_before)
    return (had.state.digest if had else None) != (due.digest if due else None)
