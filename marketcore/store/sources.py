"""Where a stage's inputs came from, and what stood in for any that did not come."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

Late = Literal["waited", "deadline passed", "did not wait"]


class Source(BaseModel):
    """One of three things. An input that has no entry is the case's own.

    `submitted`: one file of a submission. `standing`: an expected input did not come. `held`: a solve
    failed, and the last dispatch and prices stood in.
    """

    model_config = ConfigDict(frozen=True)

    table: str
    origin: Literal["submitted", "standing", "held"] = "submitted"
    submission: int | None = None
    file_name: str | None = None
    digest: str | None = None  # of the submitted rows
    received_at: datetime | None = None
    known_at: datetime | None = None
    correction: str | None = None  # its reason
    late: Late | None = None
    applies_from: datetime | None = None  # earlier intervals were dispatched before it came
    intervals: tuple[datetime, ...] = ()  # those that were held, or had the standing input
    error: str | None = None


def held_intervals(sources: tuple[Source, ...]) -> list[datetime]:
    return [start for source in sources if source.origin == "held" for start in source.intervals]
