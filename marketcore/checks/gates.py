"""The gates before and after a stage."""

from collections.abc import Iterable, Mapping

import pandas as pd

from marketcore.checks.faults import outcome
from marketcore.checks.suites import schema_faults
from marketcore.domain.case import DayInputs, Stage, input_names
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import Tables, result_schemas


def _suites(names: Iterable[str], tables: Mapping[str, pd.DataFrame], timezone: str) -> list[GateOutcome]:
    return [outcome(f"schema:{name}", schema_faults(name, tables.get(name), timezone)) for name in names]


def input_gate(stage: Stage, inputs: DayInputs) -> list[GateOutcome]:
    """Check the tables that `stage` reads."""
    return _suites(input_names(stage), inputs.tables, inputs.settings.timezone)


def output_gate(
    stage: Stage, inputs: DayInputs, tables: Tables, parents: Mapping[Stage, Tables]
) -> list[GateOutcome]:
    """Check what `stage` would publish. `parents` holds the same day's earlier stages."""
    names = [name for name, shape in result_schemas().items() if stage in shape.stages]
    return _suites(names, tables, inputs.settings.timezone)
