"""Decisions and findings as the tables that a stage publishes."""

from typing import Any

import pandas as pd

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables, schema

Record = dict[str, Any]  # a table's row, with `hour`, its place on the hourly grid, for its time


def published(inputs: DayInputs, decisions: list[Record], pivotal: list[Record]) -> Tables:
    owner = {
        name: participant
        for table, key in (("generators", "generator"), ("storage", "storage"), ("virtuals", "virtual"))
        for name, participant in zip(
            inputs[table][key].tolist(), inputs[table]["participant"].tolist(), strict=True
        )
    }
    decisions = [record | {"participant": owner[record["resource"]]} for record in decisions]
    return {
        "mitigation": _table("mitigation", inputs, decisions),
        "pivotal_suppliers": _table("pivotal_suppliers", inputs, pivotal),
    }


def _table(name: str, inputs: DayInputs, records: list[Record]) -> pd.DataFrame:
    shape, grid = schema(name), inputs.hourly_grid
    if not records:
        return shape.frame()
    rows = pd.DataFrame(records)
    hour = rows.pop("hour").to_numpy()
    rows = shape.frame(rows.assign(interval_start=grid.starts[hour], advisory=grid.advisory[hour]))
    return rows.sort_values(list(shape.key), na_position="first", ignore_index=True)
