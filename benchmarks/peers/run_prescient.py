"""Simulate one RTS-GMLC day with Prescient. Prints one JSON object; Prescient's reports go to --out."""

import argparse
import json
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

MARKET = {
    "num_days": 1,
    "ruc_horizon": 36,
    "sced_frequency_minutes": 15,
    "sced_horizon": 4,
    "simulate_out_of_sample": True,  # real time meets the real-time series, not the forecast
    "ruc_network_type": "ptdf",
    "sced_network_type": "ptdf",
    "compute_market_settlements": True,
    "day_ahead_pricing": "LMP",
    "disable_stackgraphs": True,
}


def link_as_pointed(data: Path, mirror: Path) -> Path:
    """Links to the data under the names that its pointers use, some of which differ in letter case."""
    files = {str(file.relative_to(data)).casefold(): file for file in data.glob("**/*.csv")}
    pointers = pd.read_csv(data / "SourceData" / "timeseries_pointers.csv")["Data File"]
    tables = [file.name for file in (data / "SourceData").glob("*.csv")]
    for name in {os.path.normpath(f"SourceData/{name}") for name in (*tables, *pointers)}:
        target = files[name.casefold()]
        (mirror / name).parent.mkdir(parents=True, exist_ok=True)
        (mirror / name).symlink_to(target)
    return mirror / "SourceData"


def simulate(data: Path, day: str, gap: float, out: Path) -> dict[str, Any]:
    # Imported here, because they print as they load.
    from lp_route import SOLVER, attempts
    from prescient.simulator import Prescient
    from prescient.simulator.config import prescient_solvers

    prescient_solvers.append(SOLVER)  # it refuses any name that is not listed
    with TemporaryDirectory() as mirror:
        Prescient().simulate(
            **MARKET,
            input_format="rts-gmlc",
            data_path=str(link_as_pointed(data, Path(mirror))),
            start_date=day,
            output_directory=str(out),
            ruc_mipgap=gap,
            deterministic_ruc_solver=SOLVER,
            deterministic_ruc_solver_options={"gap": gap},
            sced_solver=SOLVER,
            sced_solver_options={"gap": gap},
        )
    totals = pd.read_csv(out / "overall_simulation_output.csv").iloc[0]
    buses = pd.read_csv(out / "bus_detail.csv")
    return {
        "objective": float(totals["Total costs"]),
        "shed_mwh": float(totals["Total load shedding"]),
        "intervals": len(buses) // buses["Bus"].nunique(),
        "mean_day_ahead_lmp": buses["LMP DA"].mean(),
        "mean_real_time_lmp": buses["LMP"].mean(),
        "solves": len(attempts),
        "solver_s": sum(attempt.seconds for attempt in attempts),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", type=Path)
    parser.add_argument("--day", required=True)
    parser.add_argument("--gap", type=float, required=True)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    with redirect_stdout(sys.stderr):
        answer = simulate(options.rts_gmlc.resolve(), options.day, options.gap, options.out)
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
