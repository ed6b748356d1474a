"""How a stored day differs from what its case and submissions now give."""

from dataclasses import replace
from datetime import date

from marketcore.domain.case import Stage
from marketcore.errors import FaultsError, InputError, UsageError
from marketcore.pipeline.operation import Operation
from marketcore.pipeline.start import opening
from marketcore.pipeline.step import hindsight
from marketcore.store.lineage import Day, changes
from marketcore.store.manifest import Start
from marketcore.store.parquet import pack


class MismatchError(FaultsError, UsageError):
    """Settled days no longer match. Each fault names one, and why."""


def differences(operation: Operation, day: date, stored: Day, cold_start: bool) -> dict[Stage, str]:
    """Each stored stage whose own settings or inputs differ. What it was built on is `why_stale`'s part."""
    found: dict[Stage, str] = {}
    for stage, manifest in stored.items():
        try:
            request = operation.request(day, stage, hindsight(day))
        except InputError as error:
            found[stage] = f"its data is now refused: {error.faults[0]}"
            continue
        inputs = request.inputs.seen_by(stage)
        wanted = {
            "settings": inputs.settings.model_dump(mode="json"),
            "look_ahead_h": inputs.look_ahead_h,
            "inputs": {name: pack(name, table).entry for name, table in inputs.tables.items() if len(table)},
        }
        if cold_start and stage == "day-ahead":
            start = opening(operation.store, stage, replace(request, cold_start=True), stored)
            assert start
            wanted["start"] = Start(mode=start.mode, state=pack("initial_state", start.state).entry)
        if changed := changes(manifest.basis, manifest.basis.model_copy(update=wanted)):
            found[stage] = f"{stage} differs in {', '.join(changed)}"
    return found
