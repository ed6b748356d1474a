"""Time whole market days, each a cold start in a new process on one core."""

import argparse
import tempfile
from collections.abc import Mapping
from pathlib import Path

from measure import Measured, machine, measure, pin_to_one_core, print_header, print_row

BUILT_IN_DAYS = ("2026-01-15", "2026-04-15", "2026-07-15", "2026-10-15")
RTS_GMLC_DAYS = ("2020-01-27", "2020-04-15", "2020-07-10", "2020-10-20")

COLUMNS = {
    "day-ahead": "{:.1f} s",
    "reliability": "{:.1f} s",
    "real-time": "{:.1f} s",
    "settlement": "{:.1f} s",
    "process": "{:.1f} s",
    "CPU": "{:.1f} s",
    "gap": "{:.3%}",
    "memory": "{:,.0f} MB",
}
BUILT_IN_TARGETS = {"process": 30}
RTS_GMLC_TARGETS = {"real-time": 20, "process": 180, "gap": 0.005, "memory": 2000}


def figures(run: Measured) -> dict[str, float]:
    stages = run.answer["stages"]
    return {
        **{name: stage["seconds"] for name, stage in stages.items()},
        "process": run.wall_s,
        "CPU": run.cpu_s,
        "gap": max(stage.get("gap", 0) for stage in stages.values()),
        "memory": run.peak_mb,
    }


def report(label: str, values: Mapping[str, float], targets: Mapping[str, float]) -> None:
    """A figure that misses its target is bold."""
    cells = {name: COLUMNS[name].format(value) for name, value in values.items()}
    cells |= {name: f"**{cells[name]}**" for name, most in targets.items() if values[name] > most}
    print_row([label, *(cells.get(name, "") for name in COLUMNS)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", nargs="?", help="the RTS-GMLC folder; without it, only built-in days run")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each day's store in this new folder")
    options = parser.parse_args()
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists, and a day that is stored would not run again")
    markets = [("built-in", [], BUILT_IN_DAYS, BUILT_IN_TARGETS)]
    if options.rts_gmlc:
        if not Path(options.rts_gmlc).is_dir():
            parser.error(f"{options.rts_gmlc} is not a folder")
        markets.append(("RTS-GMLC", [options.rts_gmlc], RTS_GMLC_DAYS, RTS_GMLC_TARGETS))

    pin_to_one_core()
    print(machine(), end="\n\n")
    print_header(["Day", *COLUMNS])
    with tempfile.TemporaryDirectory() as scratch:
        for name, case, days, targets in markets:
            report(f"*{name} target*", targets, {})
            for day in days:
                store = Path(options.keep or scratch) / day
                report(day, figures(measure("run", *case, "--day", day, "--store", str(store))), targets)


if __name__ == "__main__":
    main()
