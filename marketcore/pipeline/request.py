"""What a caller asks of the pipeline."""

from collections.abc import Callable
from dataclasses import dataclass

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

    @property
    def market(self) -> str:
        return self.inputs.settings.name
