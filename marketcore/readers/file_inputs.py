"""What the readers of benchmark files share: a horizon of any length, and few settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import numpy.typing as npt

from marketcore.domain.case import DayInputs
from marketcore.domain.schema import input_schemas
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.errors import UsageError
from marketcore.readers.settings_file import with_overrides

_DAY = date(2000, 1, 1)  # the files have no dates
_SOLVER_SETTINGS = ("solver.gap", "solver.time_limit_s", "solver.threads")


@dataclass(frozen=True)
class FileInputs(DayInputs):
    hours: int

    @classmethod
    def of(cls, rows: Mapping[str, Any], settings: Settings, hours: int) -> "FileInputs":
        """`rows` has each table that is not empty. The forecast is what is bid in."""
        tables = {name: shape.frame(rows.get(name)) for name, shape in input_schemas().items()}
        return cls(_DAY, settings, 0, tables | {"scheduled": tables["forecast"]}, hours)

    @property
    def hourly_grid(self) -> TimeGrid:
        return file_grid(self.hours)


def file_grid(hours: int) -> TimeGrid:
    return replace(TimeGrid.for_day(_DAY, "UTC", HOUR_MIN), count=hours, kept=hours)


def series(names: npt.ArrayLike, mw: npt.ArrayLike, hours: int, key: str = "resource") -> dict[str, Any]:
    """The rows of a series, from MW by name and hour."""
    starts = file_grid(hours).starts[np.tile(np.arange(hours), np.size(names))]
    return {
        "interval_start": starts,
        key: np.repeat(np.array(names, dtype=object), hours),
        "mw": np.ravel(mw),
    }


def file_settings(overrides: Iterable[str], penalty: float = 1.0, also: tuple[str, ...] = ()) -> Settings:
    """Every shortage costs `penalty`. Only the solver's settings may be changed, and those in `also`."""
    given, allowed = list(overrides), (*also, *_SOLVER_SETTINGS)
    penalties = dict.fromkeys(("voll", "surplus", "line"), penalty)
    for key in (override.partition("=")[0].strip() for override in given if "=" in override):
        if key not in allowed:
            raise UsageError(
                f"--set: {key} does not apply, as a file is cleared as it stands. "
                f"This one takes {', '.join(allowed)}."
            )
    return with_overrides(Settings, {"name": "file", "timezone": "UTC", "penalties": penalties}, given)
