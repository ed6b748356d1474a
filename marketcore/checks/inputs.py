"""What a stage's input tables must have in common."""

import numpy as np
import pandas as pd

from marketcore.checks.evidence import RESOURCE_TABLES, spread
from marketcore.checks.faults import Cells, Faults, in_rows
from marketcore.domain import schema
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among

_HOURLY = ("forecast", "scheduled", "inflow", "reserve_requirements")
_REAL_TIME = ("actual", "actual_inflow", "rt_reserve_requirements", "meter")


def references(inputs: DayInputs) -> Faults:
    """Each name stands for one thing, which is defined."""
    timezone = inputs.settings.timezone
    for table, column, sources in schema.references():
        if table in inputs.tables and len(found := inputs[table][column]):
            known = [among(found, inputs[source][schema.schema(source).key[0]]) for source in sources]
            unknown = pd.notna(found.array) & ~np.any(known, axis=0)
            cause = "{} is not in " + " or ".join(sources)
            yield from in_rows(table, inputs[table], timezone, column, unknown, cause, found)
    taken: list[str] = []
    for kind, table in RESOURCE_TABLES.items():
        found = inputs[table][kind]
        yield from in_rows(
            table, inputs[table], timezone, kind, among(found, taken), "another resource has this name"
        )
        taken += found.tolist()


def series(inputs: DayInputs) -> Faults:
    """What has a series has it in every interval."""
    for tables, grid in ((_HOURLY, inputs.hourly_grid), (_REAL_TIME, inputs.real_time_grid)):
        for table in (table for table in tables if len(inputs.tables.get(table, ()))):
            rows = inputs[table]
            stray = grid.starting(rows["interval_start"]) < 0
            yield from in_rows(
                table, rows, grid.timezone, "interval_start", stray, "is no interval of this day"
            )
            key = "product" if "product" in rows else "resource"
            names = pd.Index(rows[key].unique())
            missing = np.isnan(spread(rows, grid, key, names, "mw", np.nan))
            yield from Cells(table, None, names, grid).where(missing, "is missing")
