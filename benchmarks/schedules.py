"""Check and cost either side's schedule for a pglib-uc file, from the file alone."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from results import Run
from rows import relative_gap

from marketcore.checks.pglib_uc import check_pglib_uc

COST_TOLERANCE = 1e-6  # relative

ByUnit = dict[str, list[float]]


@dataclass(frozen=True)
class Judged:
    run: Run
    cost: float | None  # worked out from a sound schedule; of any other, the objective that was reported
    faults: tuple[str, ...] = ()

    @property
    def bound(self) -> float | None:
        return self.run.answer.get("bound")

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.bound)


def read_egret(out: Path) -> tuple[ByUnit, ...]:
    groups = json.loads((out / "schedule.json").read_text())
    units = groups["thermal"] | groups["renewable"]
    return tuple(
        {name: unit[key] for name, unit in units.items() if key in unit}
        for key in ("online", "mw", "reserve_mw")
    )


def read_ours(out: Path) -> tuple[ByUnit, ...]:
    def by_unit(table: str, column: str) -> ByUnit:
        rows = pd.read_csv(out / f"{table}.csv", dtype={"resource": str}, keep_default_na=False)
        if table == "dispatch":
            rows = rows[rows["kind"] != "load"]  # the checker takes the load from the file
        return rows.sort_values("hour").groupby("resource")[column].agg(list).to_dict()

    return by_unit("commitment", "online"), by_unit("dispatch", "mw"), by_unit("reserves", "mw")


def judge(side: str, run: Run, out: Path, file: Path) -> Judged:
    objective = run.answer.get("objective")
    if objective is None:
        return Judged(run, None)
    schedule = read_ours(out) if side == "ours" else read_egret(out)
    verdict = check_pglib_uc(json.loads(file.read_text()), *schedule)
    if verdict.faults:
        return Judged(run, objective, tuple(map(str, verdict.faults)))
    # Short of the optimum, Egret's objective may pay for a dearer start or segment than the schedule needs.
    if side == "ours" and abs(verdict.cost - objective) > COST_TOLERANCE * abs(verdict.cost):
        return Judged(
            run, verdict.cost, (f"it costs {verdict.cost:,.2f}, not the {objective:,.2f} reported",)
        )
    return Judged(run, verdict.cost)


def refutes(schedule: Judged, claim: Judged) -> bool:
    """No sound schedule costs less than a valid bound."""
    if schedule.faults or schedule.cost is None or claim.bound is None:
        return False
    return claim.bound - schedule.cost > COST_TOLERANCE * abs(schedule.cost)
