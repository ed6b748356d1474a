"""A stage's run: load, input gate, compute, output gate, publish."""

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property
from hashlib import sha256
from importlib.metadata import version
from typing import Any, Literal

from marketcore.domain.case import STAGES, DayInputs, Stage
from marketcore.domain.garbage import sweep
from marketcore.domain.gate import GateOutcome
from marketcore.domain.read_only import filled_read_only
from marketcore.domain.schema import Tables
from marketcore.errors import GateError, StoreError, UsageError
from marketcore.pipeline.corrections import Corrections
from marketcore.pipeline.graph import PARENTS, compute
from marketcore.pipeline.request import Request
from marketcore.pipeline.start import Opening, opening, require_start
from marketcore.store import Store
from marketcore.store.carried import opening_table, stands_alone
from marketcore.store.lineage import Day, changes, is_settled, why_stale
from marketcore.store.manifest import Basis, Failure, Manifest, Start
from marketcore.store.parquet import pack, to_parquet
from marketcore.store.running import running
from marketcore.store.sources import held_intervals
from marketcore.version import VERSION

_METER, _START = "the input meter", "the starting state"  # as `changes` words them
_PACKAGES = ("highspy", "pyomo", "great-expectations", "numpy", "scipy", "pandas", "pyarrow")


@dataclass(frozen=True)
class StageRun:
    manifest: Manifest
    published: bool  # False if the store already had this result


def run_day(store: Store, request: Request | Callable[[Stage], Request]) -> dict[Stage, StageRun]:
    """With one request for all four stages, or each stage's own."""
    requests = {stage: request if isinstance(request, Request) else request(stage) for stage in STAGES}
    first = requests["day-ahead"]
    require_start(store, first, store.latest(first.market, first.inputs.day))
    runs: dict[Stage, StageRun] = {}
    for stage in STAGES:
        # Its own earlier stages, so that another writer's cannot slip in under these inputs.
        runs[stage] = run_stage(store, stage, requests[stage], {s: run.manifest for s, run in runs.items()})
    return runs


def run_stage(store: Store, stage: Stage, request: Request, earlier: Day | None = None) -> StageRun:
    """Publish a new revision, unless the latest has the same basis. Parents default to the latest."""
    job = Job(store, stage, request, earlier)
    if done := job.done():
        return done
    done = job.run()
    del job
    sweep()
    return done


class Job:
    """One attempt at a stage, and what it has so far."""

    def __init__(self, store: Store, stage: Stage, request: Request, earlier: Day | None = None) -> None:
        self._began = time.perf_counter()
        self.store, self._stage, self._request = store, stage, request
        self._stored = store.latest(request.market, request.inputs.day)
        self._day = {**self._stored, **(earlier or {})}
        _require_parents(stage, request, self._day)
        self.inputs = request.inputs.seen_by(stage)
        self.start = opening(store, stage, request, self._day)
        self.basis, self._files = _basis(stage, self.inputs, self.start, self._day)
        self.sources = list(request.sources)
        self.gates: dict[Literal["input", "output"], Sequence[GateOutcome]] = {}
        self.tables: Tables = {}

    @cached_property
    def parents(self) -> dict[Stage, Tables]:
        return {parent: self.store.results(self._day[parent]) for parent in PARENTS[self._stage]}

    def done(self) -> StageRun | None:
        """The stored result, if it stands. Raises if it does not, and may not be replaced."""
        if (last := self._stored.get(self._stage)) is None:
            return None
        changed, redo = changes(last.basis, self.basis), self._request.redo
        settles = self._stage == "settlement"
        if settles and stands_alone(last) and not redo:
            changed = [each for each in changed if each != _START]
        if not changed:
            flawed = redo and (
                held_intervals(last.sources) or self._stage in Corrections(self.store).touching(self._stored)
            )
            return None if flawed else StageRun(last, published=False)
        # Corrected meters settle a day again unasked: its own, or through their runs an earlier day's.
        if is_settled(self._stored) and not redo and not (settles and {*changed} <= {_METER, _START}):
            raise UsageError(
                f"{self.basis.day} is settled, and its {self._stage} stage differs in {', '.join(changed)}. "
                "Pass --redo to run it again as a new revision, or use another --store."
            )
        return None

    def run(self) -> StageRun:
        self.store.prepare()
        stage, parents, state = self._stage, self.parents, self.start.state if self.start else None
        with running(self.store, self.basis.market, self.basis.day, stage):
            with self.keeping_evidence():
                self.gate_inputs()
                self._request.progress(stage, "computing")
                self.tables = compute(stage, self.inputs, state, parents, self.on_interval)
                self.gate_results()
                if stage == "settlement" and stage in self._stored:
                    self._state_differences(self._stored[stage])
            return self.publish()

    def gate_inputs(self) -> None:
        from marketcore.checks import input_gate

        if "input" not in self.gates:
            self._request.progress(self._stage, "checking inputs")
            self.gates["input"] = input_gate(self._stage, self.inputs)
        require_pass(
            f"The inputs of {self._stage} on {self.basis.day} failed their gate.", self.gates["input"]
        )

    def gate_results(self) -> None:
        from marketcore.checks import output_gate

        self._request.progress(self._stage, "checking results")
        self.tables = filled_read_only(self.tables)  # so that the gate and the store share their columns
        self.gates["output"] = output_gate(self._stage, self.inputs, self.tables, self.parents)
        require_pass(
            f"The results of {self._stage} on {self.basis.day} failed their gate.", self.gates["output"]
        )

    def on_interval(self, done: int, total: int) -> None:
        self._request.progress(self._stage, f"interval {done} of {total}")

    @contextmanager
    def keeping_evidence(self) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise  # it says nothing of the stage, and a second write would only wait again
        except Exception as error:  # a fault in the code deserves its evidence too
            evidence = {name: to_parquet(table) for name, table in self.tables.items()}
            hashes = {name: sha256(data).hexdigest() for name, data in evidence.items()}
            failure = Failure(**self._attempt(), error=str(error), evidence=hashes)
            try:
                self.store.prepare()
                files = [*self._files, *evidence.values()]
                kept = f"The evidence is in {self.store.keep_failure(failure, files)}"
            except StoreError as refusal:
                kept = f"The evidence could not be kept. {refusal}"
            error.add_note(f"Nothing of {self._stage} was published. {kept}")
            raise

    def publish(self) -> StageRun:
        self._request.progress(self._stage, "storing")
        results = {name: pack(name, table) for name, table in self.tables.items()}
        last = self._stored.get(self._stage)
        manifest = Manifest(
            **self._attempt(),
            revision=last.revision + 1 if last else 1,
            results={name: packed.entry for name, packed in results.items()},
        )
        return _publish(self.store, manifest, [*self._files, *(packed.data for packed in results.values())])

    def _state_differences(self, last: Manifest) -> None:
        from marketcore.checks.gates import resettlement_gate
        from marketcore.settlement.differences import differences

        before = self.store.table("statements", last.results["statements"])
        self.tables["differences"] = differences(before, self.tables["statements"], last.revision)
        outcomes = resettlement_gate(before, self.tables, self.inputs.settings.timezone)
        self.gates["output"] = [*self.gates["output"], *outcomes]
        require_pass(f"The resettlement of {self.basis.day} failed its gate.", outcomes)

    def _attempt(self) -> dict[str, Any]:
        return {
            "basis": self.basis,
            "assumptions": self._request.assumptions,
            "sources": self.sources,
            "gates": self.gates,
            "versions": _versions(),
            "seconds": round(time.perf_counter() - self._began, 3),
            "finished_at": datetime.now(UTC),
        }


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
        state = pack(opening_table(stage), start.state)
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
    found = {"marketcore": VERSION} | {package: version(package) for package in _PACKAGES}
    return found | {"python": platform.python_version(), "machine": platform.machine()}
