"""One pglib-uc or MATPOWER file, cleared as it stands."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from marketcore.api.arguments import Place, as_folder, as_list
from marketcore.errors import Fault, GateError, UsageError

_ROUNDING_SHARE = 1e-7  # of the cost, as MW are published to six decimals
_ROUNDING = 1e-3  # $


@dataclass(frozen=True)
class ClearResult:
    """See docs/clear.md."""

    format: str
    status: str
    objective: float
    bound: float
    gap: float
    seconds: float
    notes: tuple[str, ...]
    tables: Mapping[str, pd.DataFrame] = field(repr=False)


def clear_file(
    file: Place,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    threads: int | None = None,
    overrides: Sequence[str] = (),
) -> ClearResult:
    """Solve a file's own problem, and check and cost the schedule apart from the model."""
    started, path, changes = time.perf_counter(), as_folder(file), list(as_list(overrides))
    for name, value in {"gap": gap, "time_limit_s": time_limit_s, "threads": threads}.items():
        if value is not None:
            if any(change.partition("=")[0].strip() == f"solver.{name}" for change in changes):
                raise UsageError(f"solver.{name} is given both by its own option and by --set.")
            changes.append(f"solver.{name}={value}")
    if not path.is_file():
        raise UsageError(
            f"{path} is a folder; `marketcore run` takes those."
            if path.is_dir()
            else f"There is no file {path}."
        )
    if path.suffix.lower() == ".json":
        from marketcore.api.files.pglib_uc import clear_pglib_uc

        form, found = "pglib-uc", clear_pglib_uc(path, changes)
    elif path.suffix.lower() == ".m":
        from marketcore.api.files.matpower import clear_matpower

        form, found = "matpower", clear_matpower(path, changes)
    else:
        raise UsageError(f"{path.name} is neither a pglib-uc file (.json) nor a MATPOWER case (.m).")

    cost, faults = found.verdict.cost, found.verdict.faults
    rounding = _ROUNDING + _ROUNDING_SHARE * abs(cost)
    if not faults and not found.bound <= cost + 10 * rounding:
        faults = (Fault("solves", f"the bound {found.bound:.12g} is above the schedule's cost {cost:.12g}"),)
    if faults:
        raise GateError("The schedule failed its checks against the file, and nothing was written:", faults)
    bound = min(found.bound, cost)
    proven = cost - bound <= found.gap_asked * abs(cost) + rounding
    return ClearResult(
        format=form,
        status="optimal" if proven else "time_limit" if found.timed_out else "unproven",
        objective=cost,
        bound=bound,
        gap=(cost - bound) / max(abs(cost), 1.0),
        seconds=time.perf_counter() - started,
        notes=found.notes,
        tables=found.tables,
    )
