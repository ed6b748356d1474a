"""What an audit found wrong."""

from dataclasses import dataclass
from datetime import date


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
