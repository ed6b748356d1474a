"""Taking a random market through the pipeline, with a store that is kept in memory."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from marketcore.checks.evidence import Evidence
from marketcore.domain.case import Case, DayInputs, Stage
from marketcore.domain.schema import Tables
from marketcore.mitigation.requirements import require_levels
from marketcore.pipeline.graph import PARENTS
from marketcore.pipeline.request import Request
from marketcore.pipeline.run import run_day
from marketcore.readers import open_case
from marketcore.store import Store
from marketcore.store.carried import opening_table
from marketcore.store.manifest import Manifest
from tests.random.market import Market


class Memory:
    """The store's objects, in a dictionary."""

    location = "memory"

    def __init__(self) -> None:
        self._data: dict[str, bytes] = {}

    def create(self, key: str, data: bytes) -> bool:
        if key in self._data:
            return False
        self._data[key] = data
        return True

    def read(self, key: str) -> bytes | None:
        return self._data.get(key)

    def keys(self, folder: str) -> list[str]:
        return sorted(key for key in list(self._data) if not folder or key.startswith(f"{folder}/"))


@dataclass(frozen=True)
class SettledDay:
    store: Store
    inputs: DayInputs
    manifests: dict[Stage, Manifest]
    results: dict[Stage, Tables]

    def evidence(self, stage: Stage) -> Evidence:
        parents = {parent: self.results[parent] for parent in PARENTS[stage]}
        return Evidence(stage, self.inputs.seen_by(stage), self.results[stage], parents)

    def start(self, stage: Stage):
        """The state that the stage was given, if it takes one."""
        start = self.manifests[stage].basis.start
        return self.store.table(opening_table(stage), start.state) if start else None


def as_case(market: Market) -> Case:
    """Read from files, so that it meets the validation that a user's case does."""
    with TemporaryDirectory() as folder:
        market.write(Path(folder))
        return open_case(folder)


def settle(store: Store, inputs: DayInputs) -> SettledDay:
    require_levels(inputs)
    manifests = {stage: run.manifest for stage, run in run_day(store, Request(inputs)).items()}
    results = {stage: store.results(manifest) for stage, manifest in manifests.items()}
    return SettledDay(store, inputs, manifests, results)
