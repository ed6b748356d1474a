"""What an audit found wrong."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from marketcore.domain.gate import GateOutcome
from marketcore.domain.schema import input_schemas, result_schemas
from marketcore.errors import Fault


@dataclass(frozen=True)
class Finding:
    """`row` holds the row's key, or a file's. `size` is how far off it is, in `unit`; None if it has none."""

    day: date | None  # None for a file that belongs to no day
    stage: str | None
    check: str
    table: str
    row: str | None
    size: float | None
    unit: str
    cause: str
    corrected_in: str | None = None  # the version that corrected the fault which did this to an earlier day


@dataclass(frozen=True)
class Where:
    """A day and stage, at which findings are made."""

    day: date | None
    stage: str | None

    def found(self, check: str, table: str, cause: str, row: str | None = None) -> Finding:
        return Finding(self.day, self.stage, check, table, row, None, "", cause)

    def faults(self, check: str, faults: Iterable[Fault]) -> Iterator[Finding]:
        for fault in faults:
            row = None if fault.row is None else str(fault.row)
            unit = "" if fault.size is None else fault.unit or _unit(fault.source, fault.column)
            cause = f"`{fault.column}` {fault.cause}" if fault.column else fault.cause
            yield Finding(self.day, self.stage, check, fault.source, row, fault.size, unit, cause)

    def outcomes(self, outcomes: Iterable[GateOutcome]) -> list[Finding]:
        return [found for outcome in outcomes for found in self.faults(outcome.name, outcome.faults)]


def _unit(table: str, column: str | None) -> str:
    shape = input_schemas().get(table) or result_schemas().get(table)
    return shape.columns[column].unit if shape and column in shape.columns and column else ""
