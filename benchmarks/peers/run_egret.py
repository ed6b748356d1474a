"""Solve one pglib-uc file with Egret's default formulation. Prints one JSON object; writes the schedule."""

import argparse
import json
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any


def schedule(solved: Any) -> dict[str, Any]:
    """By the file's own names, to which Egret's reader adds _T or _R. Output is the whole of it, in MW."""
    thermal = {
        name.removesuffix("_T"): {
            "online": unit["commitment"]["values"],
            "mw": unit["pg"]["values"],
            "reserve_mw": unit["reserve_supplied"]["values"],
        }
        for name, unit in solved.elements("generator", generator_type="thermal")
    }
    renewable = {
        name.removesuffix("_R"): {"mw": unit["pg"]["values"]}
        for name, unit in solved.elements("generator", generator_type="renewable")
    }
    return {"thermal": thermal, "renewable": renewable}


def solve(file: Path, gap: float, deadline: float, out: Path) -> dict[str, Any]:
    # Imported here, so that the time limit covers loading them.
    from egret.models.unit_commitment import solve_unit_commitment
    from egret.parsers.pglib_uc_parser import create_ModelData
    from lp_route import SOLVER, NothingInTimeError, attempts

    options = {"gap": gap, "deadline": deadline}
    try:
        solved = solve_unit_commitment(create_ModelData(str(file)), SOLVER, solver_options=options)
    except NothingInTimeError:
        objective = None
    else:
        objective = solved.data["system"]["total_cost"]
        (out / "schedule.json").write_text(json.dumps(schedule(solved)))
    (attempt,) = attempts
    return {
        "objective": objective,
        "bound": attempt.bound,
        "status": "time limit" if attempt.stopped else "optimal",
        "solver_s": attempt.seconds,
    }


def main() -> None:
    began = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--gap", type=float, required=True)
    parser.add_argument("--time-limit", type=float, required=True, help="seconds from the process's start")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    with redirect_stdout(sys.stderr):
        answer = solve(options.file, options.gap, began + options.time_limit, options.out)
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
