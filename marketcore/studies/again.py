"""Stored days cleared again with something changed. Results pass the stages' gates, and are not stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from marketcore.checks import output_gate
from marketcore.domain.case import STAGES, DayInputs, Stage
from marketcore.domain.schema import Tables, input_schemas, schema
from marketcore.domain.settings import Settings
from marketcore.errors import GateError
from marketcore.pipeline.graph import FOLLOWS, PARENTS, compute
from marketcore.pipeline.results import on_clock
from marketcore.store.carried import OPEN_RUNS, continues_runs
from marketcore.studies.result import Progress
from marketcore.studies.stored import StoredDay

_UNMITIGATED = {"enabled": False, "offer_cap": None, "offer_floor": None}


def with_settings(inputs: DayInputs, **sections: Mapping[str, Any]) -> DayInputs:
    given = inputs.settings.model_dump()
    changed = {name: given[name] | dict(values) for name, values in sections.items()}
    return replace(inputs, settings=Settings.model_validate(given | changed))


def with_tables(inputs: DayInputs, **tables: pd.DataFrame) -> DayInputs:
    typed = {name: schema(name).frame(rows) for name, rows in tables.items()}
    return replace(inputs, tables={**inputs.tables, **typed})


def day_ahead_inputs(day: StoredDay) -> DayInputs:
    """The offers as they cleared, which are not mitigated a second time."""
    return with_settings(day.inputs_as_cleared("day-ahead"), mitigation=_UNMITIGATED)


def kept(tables: Tables, name: str) -> pd.DataFrame:
    """Without the look-ahead."""
    rows = tables[name]
    return rows[rows["advisory"] == 0].drop(columns="advisory") if "advisory" in rows else rows


def gated(stage: Stage, inputs: DayInputs, tables: Tables, parents: Mapping[Stage, Tables]) -> Tables:
    if faults := [fault for each in output_gate(stage, inputs, tables, parents) for fault in each.faults]:
        raise GateError(f"The study's {stage} result for {inputs.day} failed its checks:", faults)
    return tables


def clear(
    stage: Stage, inputs: DayInputs, state: pd.DataFrame | None, parents: Mapping[Stage, Tables]
) -> Tables:
    seen = inputs.seen_by(stage)
    return gated(stage, seen, compute(stage, seen, state, parents, lambda done, count: None), parents)


@dataclass(frozen=True)
class ClearedAgain(StoredDay):
    """A stored day's inputs with other results."""

    results: Mapping[Stage, Tables]

    def table(self, name: str, stage: Stage) -> pd.DataFrame:
        if name in input_schemas():
            return super().table(name, stage)
        return on_clock(kept(self.results[stage], name), self.settings.timezone)


def cleared_again(
    days: Sequence[StoredDay], progress: Progress, **sections: Mapping[str, Any]
) -> Iterator[StoredDay]:
    """All four stages with other settings. A day follows the one before where the stored one did."""
    before: dict[Stage, Tables] = {}
    for day in days:
        results: dict[Stage, Tables] = {}
        for stage in STAGES:
            progress(f"{day.day} {stage}: clearing again")
            inputs, start = with_settings(day.inputs(stage), **sections), day.manifests[stage].basis.start
            state = None
            if stage == "settlement":  # the meters belong to the stored dispatch
                inputs = with_tables(inputs, meter=inputs["meter"][:0])
                if before and continues_runs(day.manifests):
                    state = before["settlement"][OPEN_RUNS]
                elif start:
                    state = day.start(stage)
            elif start and start.mode == "follow" and before:
                state = before[FOLLOWS[stage]]["final_state"]
            elif stage == "real-time" and start and not start.after:
                state = results["reliability"]["initial_state"]
            elif start:
                state = day.start(stage)
            results[stage] = clear(stage, inputs, state, {name: results[name] for name in PARENTS[stage]})
        yield ClearedAgain(day.store, day.manifests, results)
        before = results
