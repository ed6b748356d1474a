"""The gates before and after a stage."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from marketcore.checks import live, mitigation, pricing_rules
from marketcore.checks.differences import differences
from marketcore.checks.evidence import Evidence
from marketcore.checks.faults import outcome
from marketcore.checks.inputs import references, series
from marketcore.checks.registry import CHECKS
from marketcore.checks.rows import rows
from marketcore.checks.suites import schema_outcomes
from marketcore.domain.case import DayInputs, Stage, input_names
from marketcore.domain.gate import GateOutcome
from marketcore.domain.read_only import filled_read_only, read_only_tables
from marketcore.domain.schema import Tables, result_schemas


def _failed(outcomes: list[GateOutcome]) -> bool:
    return any(found.faults for found in outcomes)


def input_gate(stage: Stage, inputs: DayInputs) -> list[GateOutcome]:
    """Check the tables that `stage` reads."""
    tables = filled_read_only(inputs.tables)
    outcomes = schema_outcomes(input_names(stage), tables, inputs.settings.timezone)
    if _failed(outcomes):
        return outcomes
    seen = replace(inputs, tables=tables).seen_by(stage)
    seen = replace(seen, tables=read_only_tables(seen.tables))
    return [*outcomes, outcome("references", references(seen)), outcome("series", series(seen))]


def output_gate(
    stage: Stage, inputs: DayInputs, tables: Tables, parents: Mapping[Stage, Tables]
) -> list[GateOutcome]:
    """Check what `stage` would publish. `parents` holds the same day's earlier stages.

    Schemas come first, then rows, then all other checks. A step that fails is the last.
    """
    return _gate(Evidence(stage, inputs.seen_by(stage), tables, parents), ())


def interval_gate(
    inputs: DayInputs, first_hour: int, end_interval: int, tables: Tables, parents: Mapping[Stage, Tables]
) -> list[GateOutcome]:
    """Check real time from the start of one hour, whose state is `initial_state`, up to an interval."""
    stretch = live.Stretch.of(inputs.seen_by("real-time"), first_hour, end_interval)
    return _gate(Evidence("real-time", stretch, tables, parents), live.NEED_LATER_INTERVALS)


def resettlement_gate(before: pd.DataFrame, tables: Tables, timezone: str) -> list[GateOutcome]:
    """Check `differences` against the `statements` of the revision before."""
    outcomes = schema_outcomes(["differences"], tables, timezone)
    if _failed(outcomes):
        return outcomes
    return [
        *outcomes,
        outcome("differences", differences(before, tables["statements"], tables["differences"])),
    ]


def result_names(stage: Stage) -> list[str]:
    """The tables that each revision of a stage has."""
    return [
        name for name, shape in result_schemas().items() if stage in shape.stages and name != "differences"
    ]


def _gate(evidence: Evidence, skipped: Collection[str]) -> list[GateOutcome]:
    tables = filled_read_only(evidence.tables)
    outcomes = schema_outcomes(result_names(evidence.stage), tables, evidence.inputs.settings.timezone)
    if _failed(outcomes):
        return outcomes
    return outcomes + result_outcomes(replace(evidence, tables=tables), skipped)


def result_outcomes(evidence: Evidence, skipped: Collection[str] = ()) -> list[GateOutcome]:
    """The output gate after its schemas, which needs no Great Expectations."""
    stage, outcomes = evidence.stage, [outcome("rows", rows(evidence))]
    if _failed(outcomes):
        return outcomes
    if stage == "settlement":
        return outcomes + [
            outcome(name, find(evidence)) for name, (find, on) in CHECKS.items() if stage in on
        ]
    # Most checks see the offers that cleared, and the duals that certify the dispatch.
    offered = mitigation.as_cleared(evidence)
    cleared = pricing_rules.as_restricted(offered)
    found = [
        (name, find(cleared)) for name, (find, on) in CHECKS.items() if stage in on and name not in skipped
    ]
    found += [
        (each.name, iter(each.faults))
        for each in (*mitigation.outcomes(evidence), *pricing_rules.outcomes(offered))
    ]
    if len(live.held_starts(evidence)):
        found = [
            (name, faults if name in live.ALSO_WHEN_HELD else live.outside_held(evidence, faults))
            for name, faults in found
        ]
        found.append(("held", live.held(evidence)))
    outcomes += [outcome(name, faults) for name, faults in found]
    cleared.forget_views()
    return outcomes
