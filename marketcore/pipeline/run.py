"""A stage's run: load, input gate, compute, output gate, publish."""

import platform
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from typing import Any, Literal

from marketcore.domain.case import STAGES, DayInputs, Stage
from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import Tables
from marketcore.errors import GateError, StoreError, UsageError
from marketcore.pipeline.graph import PARENTS, compute
from marketcore.pipeline.request import Request
from marketcore.pipeline.start import Opening, opening, require_start
from marketcore.store import Store
from marketcore.store.lineage import Day, changes, is_settled, why_stale
from marketcore.store.manifest import Basis, Failure, Manifest, Start
from marketcore.store.parquet import pack, to_parquet

_PACKAGES = ("marketcore", "highspy", "pyomo", "great-expectations", "numpy", "scipy", "pandas", "pyarrow")


@dataclass(frozen=True)
class StageRun:
    manifest: Manifest
    published: bool  # False if the store already had this result


def run_day(store: Store, request: Request) -> dict[Stage, StageRun]:
    require_start(store, request, store.latest(request.market, request.inputs.day))
    runs: dict[Stage, StageRun] = {}
    for stage in STAGES:
        # Its own earlier stages, so that another writer's cannot slip in under these inputs.
        runs[stage] = run_stage(store, stage, request, {s: run.manifest for s, run in runs.items()})
    return runs


def run_stage(store: Store, stage: Stage, request: Request, earlier: Day | None = None) -> StageRun:
    """Publish a new revision, unless the latest has the same basis. Parents default to the latest."""
    began = time.perf_counter()
    stored = store.latest(request.market, request.inputs.day)
    day = {**stored, **(earlier or {})}
    _require_parents(stage, request, day)
    inputs = request.inputs.seen_by(stage)
    start = opening(store, stage, request, day)
    basis, files = _basis(stage, inputs, start, day)
    if stage in stored:
        changed = changes(stored[stage].basis, basis)
        if not changed:
            return StageRun(stored[stage], published=False)
        if is_settled(stored) and not request.redo:
            raise UsageError(
                f"{basis.day} is settled, and its {stage} stage differs in {', '.join(changed)}. Pass --redo "
                "to run it again as a new revision, or use another --store."
            )
    store.prepare()
    parents = {parent: store.results(day[parent]) for parent in PARENTS[stage]}

    from marketcore.checks import input_gate, output_gate

    gates: dict[Literal["input", "output"], Sequence[GateOutcome]] = {}
    tables: Tables = {}

    def attempt() -> dict[str, Any]:
        return {
            "basis": basis,
            "assumptions": request.assumptions,
            "gates": gates,
            "versions": _versions(),
            "seconds": round(time.perf_counter() - began, 3),
            "finished_at": datetime.now(UTC),
        }

    def on_interval(done: int, total: int) -> None:
        request.progress(stage, f"interval {done} of {total}")

    try:
        request.progress(stage, "checking inputs")
        gates["input"] = input_gate(stage, inputs)
        require_pass(f"The inputs of {stage} on {basis.day} failed their gate.", gates["input"])
        request.progress(stage, "computing")
        tables = compute(stage, inputs, start.state if start else None, parents, on_interval)
        request.progress(stage, "checking results")
        gates["output"] = output_gate(stage, inputs, tables, parents)
        require_pass(f"The results of {stage} on {basis.day} failed their gate.", gates["output"])
    except Exception as error:  # a fault in the code deserves its evidence too
        evidence = {name: to_parquet(table) for name, table in tables.items()}
        hashes = {name: sha256(data).hexdigest() for name, data in evidence.items()}
        failure = Failure(**attempt(), error=str(error), evidence=hashes)
        try:
            kept = f"The evidence is in {store.keep_failure(failure, [*files, *evidence.values()])}"
        except StoreError as refusal:
            kept = f"The evidence could not be kept. {refusal}"
        error.add_note(f"Nothing of {stage} was published. {kept}")
        raise

    request.progress(stage, "storing")
    results = {name: pack(name, table) for name, table in tables.items()}
    manifest = Manifest(
        **attempt(),
        revision=stored[stage].revision + 1 if stage in stored else 1,
        results={name: packed.entry for name, packed in results.items()},
    )
    return _publish(store, manifest, [*files, *(packed.data for packed in results.values())])


def check_inputs(store: Store, stage: Stage, request: Request) -> None:
    from marketcore.checks import input_gate

    gate = input_gate(stage, request.inputs.seen_by(stage))
    require_pass(f"The inputs of {stage} on {request.inputs.day} failed their gate.", gate)


def require_pass(headline: str, outcomes: Sequence[GateOutcome]) -> None:
    if faults := [fault for outcome in outcomes for fault in outcome.faults]:
        raise GateError(headline, faults)


def _require_parents(stage: Stage, request: Request, day: Day) -> None:
    for parent in PARENTS[stage]:
        if parent not in day:
            raise UsageError(f"{stage} of {request.inputs.day} needs {parent}, which has not been run.")
        if reason := why_stale(day[parent], day, {}):
            raise UsageError(f"{stage} of {request.inputs.day} needs {parent}, which is stale: {reason}.")


def _basis(stage: Stage, inputs: DayInputs, start: Opening | None, day: Day) -> tuple[Basis, list[bytes]]:
    """What the stage is about to use, and the files that hold it."""
    used = {name: pack(name, table) for name, table in inputs.tables.items() if len(table)}
    files = [packed.data for packed in used.values()]
    recorded = None
    if start:
        state = pack("initial_state", start.state)
        recorded = Start(mode=start.mode, state=state.entry, after=start.after)
        files.append(state.data)
    basis = Basis(
        market=inputs.settings.name,
        day=inputs.day,
        stage=stage,
        settings=inputs.settings.model_dump(mode="json"),
        look_ahead_h=inputs.look_ahead_h,
        inputs={name: packed.entry for name, packed in used.items()},
        start=recorded,
        parents=tuple(day[parent].link for parent in PARENTS[stage]),
    )
    return basis, files


def _publish(store: Store, manifest: Manifest, files: list[bytes]) -> StageRun:
    if store.publish(manifest, files):
        return StageRun(manifest, published=True)
    basis = manifest.basis
    winner = store.manifest(basis.market, basis.day, basis.stage, manifest.revision)
    if changed := changes(winner.basis, basis):
        raise StoreError(
            f"Another run has just published {basis.stage} of {basis.day}, and differs from this one in "
            f"{', '.join(changed)}. Its result stands."
        )
    return StageRun(winner, published=False)


@cache
def _versions() -> dict[str, str]:
    found = {package: version(package) for package in _PACKAGES}
    return found | {"python": platform.python_version(), "machine": platform.machine()}
