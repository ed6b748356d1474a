"""Every error that marketcore raises on purpose."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Fault:
    """One thing wrong, and where. `source` is a file or table; a file's `row` is its line number."""

    source: str
    cause: str
    row: int | str | None = None
    column: str | None = None
    size: float | None = field(default=None, compare=False)  # how far off a figure is
    unit: str = field(default="", compare=False)  # of `size`, where that is not the column's own

    def __str__(self) -> str:
        where = [self.source]
        if self.row is not None:
            where.append(f"row {self.row}")
        if self.column is not None:
            where.append(f"column {self.column}")
        return f"{', '.join(where)}: {self.cause}"


class MarketError(Exception):
    """Base of all the errors below. Its message is written for the user."""


class UsageError(MarketError):
    """The request cannot be met as it was made."""


class FaultsError(MarketError):
    """An error that lists all its faults."""

    def __init__(self, headline: str, faults: Iterable[Fault]) -> None:
        self.headline = headline
        self.faults = tuple(faults)
        super().__init__(headline, self.faults)

    def __str__(self) -> str:
        return "\n".join([self.headline, *(f"  {fault}" for fault in self.faults)])


class InputError(FaultsError):
    """A case, a file or a setting is wrong."""


class GateError(FaultsError):
    """A stage's inputs or results failed their checks, and nothing was published."""


class SolveError(MarketError):
    """A solve ended with no usable solution."""


class InfeasibleError(SolveError):
    """A linear programme has no solution."""


class StoreError(MarketError):
    """The store is unreachable, refusing, damaged or of an unknown format."""
