"""What a caller asks of the pipeline."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from marketcore.domain.case import DayInputs, Stage
from marketcore.store.sources import Source

Progress = Callable[[Stage, str], None]


@dataclass(frozen=True)
class Request:
    inputs: DayInputs
    assumptions: tuple[str, ...] = ()
    cold_start: bool = False
    cold_starts_freely: bool = False
    redo: bool = False
    progress: Progress = lambda stage, step: None
    sources: tuple[Source, ...] = ()
    warm_up_from: date | None = None  # start a new day at a seam, after the warm-up that began on this day

    @property
    def market(self) -> str:
        return self.inputs.settings.name
