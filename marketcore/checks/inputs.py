"""What a stage's input tables must have in common."""

import pandas as pd

from marketcore.checks.evidence import RESOURCE_TABLES, spread
from marketcore.checks.faults import Cells, Faults, in_rows
from marketcore.domain.case import DayInputs

_UNITS, _LOADS, _STORES, _VIRTUALS = "generators", "loads", "storage", "virtuals"
_NAME = {table: kind for kind, table in RESOURCE_TABLES.items()} | {
    "buses": "bus",
    "reserve_products": "product",
}
_HOURLY = ("forecast", "scheduled", "inflow", "reserve_requirements")
_REAL_TIME = ("actual", "actual_inflow", "rt_reserve_requirements", "meter")

# The tables that have a column, the column, and the tables that define its names.
_REFERENCES = (
    ((*RESOURCE_TABLES.values(), "hubs"), "bus", ("buses",)),
    (("branches", "dc_links"), "from_bus", ("buses",)),
    (("branches", "dc_links"), "to_bus", ("buses",)),
    (("forecast", "scheduled", "actual"), "resource", (_UNITS, _LOADS)),
    (("inflow", "actual_inflow", "outages", "self_schedules"), "resource", (_UNITS,)),
    (("startup_costs",), "generator", (_UNITS,)),
    (("offers",), "resource", (_UNITS, _VIRTUALS)),
    (("bids",), "resource", (_LOADS, _VIRTUALS)),
    (("meter",), "resource", (_UNITS, _STORES, _LOADS)),
    (("reserve_offers",), "resource", (_UNITS, _STORES)),
    (("reserve_offers", "reserve_requirements", "rt_reserve_requirements"), "product", ("reserve_products",)),
)


def references(inputs: DayInputs) -> Faults:
    """Each name stands for one thing, which is defined."""
    timezone = inputs.settings.timezone
    for tables, column, sources in _REFERENCES:
        for table in (table for table in tables if table in inputs.tables):
            found = inputs[table][column]
            unknown = ~found.isin(pd.concat([inputs[source][_NAME[source]] for source in sources]))
            cause = "{} is not in " + " or ".join(sources)
            yield from in_rows(table, inputs[table], timezone, column, unknown, cause, found)
    taken: list[str] = []
    for kind, table in RESOURCE_TABLES.items():
        found = inputs[table][kind]
        yield from in_rows(
            table, inputs[table], timezone, kind, found.isin(taken), "another resource has this name"
        )
        taken += list(found)


def series(inputs: DayInputs) -> Faults:
    """What has a series has it in every interval."""
    for tables, grid in ((_HOURLY, inputs.hourly_grid), (_REAL_TIME, inputs.real_time_grid)):
        for table in (table for table in tables if len(inputs.tables.get(table, ()))):
            rows = inputs[table]
            stray = grid.starts.get_indexer(rows["interval_start"]) < 0
            yield from in_rows(
                table, rows, grid.timezone, "interval_start", stray, "is no interval of this day"
            )
            key = "product" if "product" in rows else "resource"
            names = pd.Index(rows[key].unique())
            present = spread(rows.assign(present=1), grid, key, names, "present")
            yield from Cells(table, None, names, grid).where(present == 0, "is missing")
