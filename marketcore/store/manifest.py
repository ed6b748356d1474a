"""What the store records about each run of a stage. Readers pass over fields that they do not know."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, StringConstraints, computed_field

from marketcore.domain.case import Stage
from marketcore.domain.gate import GateOutcome
from marketcore.store.digest import json_digest
from marketcore.store.sources import Source

STORE_FORMAT = 1

Sha256 = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]
StartMode = Literal["case", "cold", "follow", "seam"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class StoredTable(_Record):
    file: Sha256  # of the Parquet file's bytes, and so its name
    digest: Sha256  # of the table's content
    rows: int
    version: int  # of its schema


class Link(_Record):
    """One published revision of a stage."""

    day: date
    stage: Stage
    revision: int
    digest: Sha256
    warm_up_from: date | None = None  # at a seam: the revision is of a warm-up, which began cold on this day


class Start(_Record):
    mode: StartMode
    state: StoredTable
    after: Link | None = None  # the revision whose `final_state` this is


class Basis(_Record):
    """All that a stage's result depends on."""

    market: str
    day: date
    stage: Stage
    settings: dict[str, Any]
    look_ahead_h: int
    inputs: dict[str, StoredTable]  # an empty table is left out
    start: Start | None
    parents: tuple[Link, ...]


class Attempt(_Record):
    format: int = STORE_FORMAT
    basis: Basis
    assumptions: tuple[str, ...]
    sources: tuple[Source, ...] = ()
    gates: dict[Literal["input", "output"], tuple[GateOutcome, ...]]
    versions: dict[str, str]
    seconds: float
    finished_at: datetime

    @property
    def version(self) -> str:
        """Of the marketcore that made the attempt."""
        return self.versions.get("marketcore", "")


class Failure(Attempt):
    error: str
    evidence: dict[str, Sha256]  # the file of each rejected table, as the stage made it


class Manifest(Attempt):
    revision: int
    results: dict[str, StoredTable]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Equal for equal bases and results, whatever their time, place and revision."""
        basis = self.basis
        return json_digest(
            {
                "of": [basis.market, basis.day.isoformat(), basis.stage],
                "settings": basis.settings,
                "look_ahead_h": basis.look_ahead_h,
                "inputs": {name: table.digest for name, table in basis.inputs.items()},
                "start": basis.start and basis.start.state.digest,
                "parents": {parent.stage: parent.digest for parent in basis.parents},
                "results": {name: table.digest for name, table in self.results.items()},
            }
        )

    @property
    def link(self) -> Link:
        return Link(day=self.basis.day, stage=self.basis.stage, revision=self.revision, digest=self.digest)
