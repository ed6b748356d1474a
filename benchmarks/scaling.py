"""Measure and plot time and peak memory against buses, units and days."""

import argparse
import copy
import json
import random
import subprocess
import sys
from itertools import accumulate, dropwhile, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from growth import Point, growth_table, plot
from measure import marketcore, pin_to_one_core
from pages import PAGE, origins, publish
from results import DEFAULT_FOLDER, ROOT, Results

NETWORKS = {
    24: "case24_ieee_rts",
    118: "case118_ieee",
    300: "case300_ieee",
    2000: "case2000_goc",
    10000: "case10000_goc",
}
DAY = "2020-07-10"
FLEET = "rts_gmlc/2020-07-06.json"
COPIES = (1, 2, 4, 8, 16)
COST_SPREAD = 0.05  # so that no two copies of a unit can be merged
KILL_AFTER_S = 3600


def replicate(fleet: dict[str, Any], copies: int) -> dict[str, Any]:
    """A pglib-uc file with so many of every unit, and so many times the load and reserve."""
    draw = random.Random(0)
    larger = fleet | {key: [copies * mw for mw in fleet[key]] for key in ("demand", "reserves")}
    for group in ("thermal_generators", "renewable_generators"):
        larger[group] = {}
        for n in range(copies):
            for name, original in fleet[group].items():
                unit = larger[group][f"{name}_{n}"] = copy.deepcopy(original) | {"name": f"{name}_{n}"}
                factor = draw.uniform(1 - COST_SPREAD, 1 + COST_SPREAD)
                for step in (*unit.get("startup", ()), *unit.get("piecewise_production", ())):
                    step["cost"] *= factor
    return larger


def run_buses(results: Results, buses: int, matpower: Path, rts_gmlc: Path) -> None:
    name = f"buses/{buses}"
    if results.get(name):
        return
    with TemporaryDirectory() as scratch:
        case = Path(scratch) / "case"
        generator = [sys.executable, ROOT / "benchmarks" / "large_case.py", matpower, rts_gmlc, case]
        if subprocess.run([*generator, f"--day={DAY}"]).returncode:
            sys.exit(f"No case could be made from {matpower}.")
        command = marketcore("run", str(case), f"--day={DAY}", f"--store={results.out(name)}")
        results.run(name, command, KILL_AFTER_S)


def run_units(results: Results, name: str, fleet: dict[str, Any], copies: int) -> None:
    with TemporaryDirectory() as scratch:
        file = Path(scratch) / "fleet.json"
        file.write_text(json.dumps(replicate(fleet, copies)))
        command = marketcore("clear", str(file), "--gap=0.01", "--time-limit=600", "--threads=1")
        results.run(name, command, KILL_AFTER_S)


def read_backfill(file: Path) -> list[Point]:
    """From the first table that backfill.py prints: the time so far, and the memory during each day."""
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in file.read_text().splitlines()]
    first = list(takewhile(bool, dropwhile(lambda row: not row, rows)))
    header, days = first[0] if first else [], first[2:]
    if not days or not {"since the day before", "memory"} <= set(header):
        sys.exit(f"{file} holds no table of days from backfill.py.")

    def column(name: str) -> list[float]:
        return [float(row[header.index(name)].split()[0].replace(",", "")) for row in days]

    pairs = zip(accumulate(column("since the day before")), column("memory"), strict=True)
    return [Point(count, *pair) for count, pair in enumerate(pairs, 1)]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", type=Path, help="the RTS-GMLC folder, which holds SourceData")
    parser.add_argument("pglib_uc", type=Path, help="the pglib-uc folder")
    parser.add_argument("pglib_opf", type=Path, help="the pglib-opf folder")
    sizes = {"type": int, "nargs": "*", "metavar": "N"}
    parser.add_argument("--buses", **sizes, choices=NETWORKS, default=None, help="the networks to run")
    parser.add_argument("--copies", **sizes, choices=COPIES, default=None, help="the fleets to run")
    parser.add_argument("--backfill", type=Path, metavar="FILE", help="what backfill.py printed")
    parser.add_argument("--results", type=Path, default=DEFAULT_FOLDER, metavar="DIR", help="the runs kept")
    parser.add_argument("--again", action="store_true", help="first drop the kept runs of those sizes")
    parser.add_argument("--docs", action="store_true", help="put the tables and the plot into docs/")
    options = parser.parse_args()
    options.buses = list(NETWORKS) if options.buses is None else options.buses
    options.copies = COPIES if options.copies is None else options.copies
    options.networks = {n: options.pglib_opf / f"pglib_opf_{NETWORKS[n]}.m" for n in options.buses}
    for path in (options.rts_gmlc, options.pglib_uc / FLEET, options.backfill, *options.networks.values()):
        if path and not path.exists():
            parser.error(f"{path} does not exist")
    return options


def main() -> None:
    options = parse()
    results, fleet = Results(options.results), json.loads((options.pglib_uc / FLEET).read_text())
    days = read_backfill(options.backfill) if options.backfill else []
    units = {copies: copies * len(fleet["thermal_generators"]) for copies in COPIES}
    pin_to_one_core()
    if options.again:
        for name in [f"buses/{n}" for n in options.buses] + [f"units/{units[n]}" for n in options.copies]:
            results.forget(name)
    for copies in options.copies:
        run_units(results, f"units/{units[copies]}", fleet, copies)
    for buses, matpower in options.networks.items():
        run_buses(results, buses, matpower, options.rts_gmlc)

    series: dict[str, list[Point]] = {"buses": [], "units": [], "days": days}
    runs = {}
    for axis, sizes in (("buses", NETWORKS), ("units", units.values())):
        for size in sizes:
            if run := results.get(f"{axis}/{size}"):
                runs[f"{axis}/{size}"] = run
                series[axis].append(Point.of(size, run))
    series = {axis: points for axis, points in series.items() if points}
    if series:
        plot(series, (PAGE.parent if options.docs else options.results) / "scaling.svg")
        parts = ["![Time and peak memory against size](scaling.svg)", origins(runs)]
        parts += [growth_table(axis, points) for axis, points in series.items()]
        publish({"scaling": "\n\n".join(filter(None, parts))}, options.results / "scaling.md", options.docs)
    if results.failed:
        sys.exit(f"Failed: {', '.join(results.failed)}")


if __name__ == "__main__":
    main()
