"""Owners' wishes that were cut back."""

import numpy as np

from marketcore.checks.faults import MW_TOLERANCE, Faults
from marketcore.checks.schedule import Schedule


def waivers(schedule: Schedule) -> Faults:
    """A waiver cuts a wish that was made. The other checks hold the schedule to what was granted."""
    evidence, fleet = schedule.evidence, schedule.fleet
    if evidence.tables["waivers"].empty:
        return
    cells = evidence.cells("waivers", "asked", fleet.names)
    for wish, asked in (("online", fleet.asked_on * 1.0), ("output", fleet.asked_mw)):
        listed = fleet.waived(wish, fleet.names, "asked")
        yield from cells.equal(listed, np.where(np.isnan(listed), np.nan, asked), "the owner's wish")
    rows = evidence["waivers"]
    bad = rows["granted"] > rows["asked"] + MW_TOLERANCE
    yield from evidence.rows("waivers", "granted", bad, "is {}, more than was asked for", rows["granted"])
