"""A stage's solves side by side, as arrays of steps by solves by names."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketcore.audit.certificate.moves import Moves
from marketcore.checks.evidence import Array, Evidence
from marketcore.checks.faults import Faults, shown
from marketcore.checks.live import held_starts
from marketcore.checks.schedule import Schedule
from marketcore.errors import Fault
from marketcore.version import VERSION


class Label(NamedTuple):
    """Where a quantity stands. `more` has braces for the MW and the word `more` or `less`."""

    table: str
    column: str
    names: Sequence[str]
    more: str = "{} MW {}"


class Horizons:
    def __init__(self, steps: list[Evidence], version: str = VERSION) -> None:
        self.caps_steering = version != "0.1.0"  # that version steered stored energy at any price
        self._steps, self.evidence = steps, steps[0]
        self.schedule, self.grid = self.evidence.view(Schedule), self.evidence.grid
        self.fleet, self.is_real_time = self.schedule.fleet, self.schedule.is_real_time
        self.count = len(steps) if self.is_real_time else self.grid.count
        self.solve_starts = self.grid.starts if self.is_real_time else self.grid.starts[:1]
        self.solved = ~np.asarray(self.solve_starts.isin(held_starts(self.evidence)))[:, None]

    def of(self, values: Callable[[Schedule], Array]) -> Array:
        """`values` gives a schedule's intervals by names."""
        parts = [values(step.view(Schedule)) for step in self._steps]
        return np.stack(parts) if self.is_real_time else parts[0][:, None]

    def column(self, names: pd.Index, column: str = "mw") -> Array:
        return self.of(lambda schedule: schedule.column(names, column))

    def lmp(self, buses: Array | slice) -> Array:
        return self.of(lambda s: s.evidence.array("prices", "bus", s.evidence.buses, "lmp")[:, buses])

    def row(self, step: int, solve: int, name: str) -> str:
        ahead = step if self.is_real_time else self.grid.advisory[step]
        when = shown(self.solve_starts[solve] + step * self.grid.step, self.grid.timezone)
        return f"{when} {name}" + f" (advisory {ahead})" * bool(ahead)

    def faults(self, moves: Moves, cause: str) -> Faults:
        """The largest gains first. `cause` has braces for the move and the dollars."""
        found = [gain for gain in moves.gains() if self.solved[gain.cell[1], 0]]
        for gain in sorted(found, key=lambda gain: -round(gain.per_h, 6)):
            (step, solve, n), label = gain.cell, gain.label
            move = label.more.format(shown(abs(gain.mw)), "more" if gain.mw > 0 else "less")
            dollars, row = round(gain.per_h * self.grid.step_h, 6), self.row(step, solve, label.names[n])
            yield Fault(label.table, cause.format(move, shown(dollars)), row, label.column, dollars, "$")


def step_before(values: Array, first: Any) -> Array:
    return np.concatenate([np.full_like(values[:1], first), values[:-1]])


def step_after(values: Array, last: Any) -> Array:
    return np.concatenate([values[1:], np.full_like(values[:1], last)])
