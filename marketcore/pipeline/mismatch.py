"""How a stored day differs from what its case and submissions now give."""

from dataclasses import replace
from datetime import date

from marketcore.domain.case import Stage
from marketcore.errors import FaultsError, InputError, UsageError
from marketcore.pipeline.operation import Operation
from marketcore.pipeline.start import opening
from marketcore.store.lineage import Day, changes
from marketcore.store.manifest import Start, StoredTable
from marketcore.store.parquet import pack
from marketcore.store.submissions import submissions

METER_ONLY = "settlement differs in the input meter"  # it is settled again with no `--redo`, as by `run`


class MismatchError(FaultsError, UsageError):
    """Settled days no longer match. Each fault names one, and why."""


def differences(operation: Operation, day: date, stored: Day, cold_start: bool) -> dict[Stage, str]:
    """Each stored stage whose own settings or inputs differ. What it was built on is `why_stale`'s part."""
    found: dict[Stage, str] = {}
    alike = not submissions(operation.store, operation.market, day)  # then all stages see one cut of the day
    request, entries = None, dict[str, StoredTable]()
    for stage, manifest in stored.items():
        try:
            if not (request and alike):
                request, entries = operation.request(day, stage), {}
        except InputError as error:
            found[stage] = f"its data is now refused: {error.faults[0]}"
            continue
        inputs = request.inputs.seen_by(stage)
        used = [name for name, table in inputs.tables.items() if len(table)]
        entries.pop("offers", None)  # real time sees them with `rt_offers` laid over
        entries |= {name: pack(name, inputs[name]).entry for name in used if name not in entries}
        wanted = {
            "settings": inputs.settings.model_dump(mode="json"),
            "look_ahead_h": inputs.look_ahead_h,
            "inputs": {name: entries[name] for name in used},
        }
        if cold_start and stage == "day-ahead":
            start = opening(operation.store, stage, replace(request, cold_start=True), stored)
            assert start
            wanted["start"] = Start(mode=start.mode, state=pack("initial_state", start.state).entry)
        if changed := changes(manifest.basis, manifest.basis.model_copy(update=wanted)):
            found[stage] = f"{stage} differs in {', '.join(changed)}"
    return found
