"""The gates before and after a stage."""

from collections.abc import Iterable, Mapping

import pandas as pd

from marketcore.checks import mitigation, pricing_rules
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import outcome
from marketcore.checks.inputs import references, series
from marketcore.checks.registry import CHECKS
from marketcore.checks.rows import rows
from marketcore.checks.suites import schema_faults
from marketcore.domain.case import DayInputs, Stage, input_names
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import Tables, result_schemas


def _suites(names: Iterable[str], tables: Mapping[str, pd.DataFrame], timezone: str) -> list[GateOutcome]:
    return [outcome(f"schema:{name}", schema_faults(name, tables.get(name), timezone)) for name in names]


def _failed(outcomes: list[GateOutcome]) -> bool:
    return any(found.faults for found in outcomes)


def input_gate(stage: Stage, inputs: DayInputs) -> list[GateOutcome]:
    """Check the tables that `stage` reads."""
    outcomes = _suites(input_names(stage), inputs.tables, inputs.settings.timezone)
    if _failed(outcomes):
        return outcomes
    seen = inputs.seen_by(stage)
    return [*outcomes, outcome("references", references(seen)), outcome("series", series(seen))]


def output_gate(
    stage: Stage, inputs: DayInputs, tables: Tables, parents: Mapping[Stage, Tables]
) -> list[GateOutcome]:
    """Check what `stage` would publish. `parents` holds the same day's earlier stages.

    Schemas come first, then rows, then all other checks. A step that fails is the last.
    """
    names = [name for name, shape in result_schemas().items() if stage in shape.stages]
    outcomes = _suites(names, tables, inputs.settings.timezone)
    published = Evidence(stage, inputs.seen_by(stage), tables, parents)
    if not _failed(outcomes):
        outcomes.append(outcome("rows", rows(published)))
    if not _failed(outcomes):
        # Most checks see the offers that cleared, and the duals that certify the dispatch.
        offered = published if stage == "settlement" else mitigation.as_cleared(published)
        cleared = published if stage == "settlement" else pricing_rules.as_restricted(offered)
        outcomes += [
            outcome(name, find(cleared)) for name, (find, stages) in CHECKS.items() if stage in stages
        ]
        if stage != "settlement":
            outcomes += [*mitigation.outcomes(published), *pricing_rules.outcomes(offered)]
    return outcomes
