"""Time marketcore beside Prescient and Egret, each run a new process on one core, and write the tables."""

import argparse
import sys
from fnmatch import fnmatchcase
from pathlib import Path

from measure import marketcore, pin_to_one_core
from pages import publish
from peers.environment import HERE, peers_python
from results import DEFAULT_FOLDER, Results
from rows import DAY_LIMIT_S, FILE_LIMIT_S, GAPS, ROWS, SIDES, Row, run_name


def source(row: Row, options: argparse.Namespace) -> Path:
    return options.rts_gmlc if row.kind == "day" else options.pglib_uc / f"{row.subject}.json"


def command(side: str, row: Row, options: argparse.Namespace, out: Path) -> list[str]:
    data, gap = str(source(row, options)), GAPS[row.kind]
    if side == "ours" and row.kind == "day":
        settings = [f"--set=solver.gap={gap}", "--set=solver.threads=1"]
        return marketcore("run", data, f"--day={row.subject}", *settings, f"--store={out}")
    limit = f"--day={row.subject}" if row.kind == "day" else f"--time-limit={FILE_LIMIT_S}"
    arguments = [data, f"--gap={gap}", limit, f"--out={out}"]
    if side == "ours":
        return marketcore("clear", *arguments, "--threads=1")
    script = HERE / ("run_prescient.py" if row.kind == "day" else "run_egret.py")
    return [str(peers_python(options.results / "peers-venv")), "-E", str(script), *arguments]


def parse() -> tuple[argparse.Namespace, list[Row]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", type=Path, help="the RTS-GMLC folder, which holds SourceData")
    parser.add_argument("pglib_uc", type=Path, help="the pglib-uc folder, which holds ca, ferc and rts_gmlc")
    parser.add_argument("--results", type=Path, default=DEFAULT_FOLDER, metavar="DIR", help="the runs kept")
    parser.add_argument(
        "--side", choices=[*SIDES, "both", "neither"], default="both", help="whose runs to make"
    )
    parser.add_argument("--rows", nargs="+", default=["*"], metavar="PATTERN", help="such as 'loose/ca/*'")
    parser.add_argument("--again", action="store_true", help="first drop the kept runs of that side and rows")
    parser.add_argument("--docs", action="store_true", help="put the tables into docs/benchmarks.md")
    options = parser.parse_args()
    rows: list[Row] = []
    for pattern in options.rows:
        matches = [row for row in ROWS if fnmatchcase(str(row), pattern)]
        if not matches:
            parser.error(f"no row matches {pattern}. The rows are: {', '.join(map(str, ROWS))}")
        rows += [row for row in matches if row not in rows]
    for row in rows:
        if not source(row, options).exists():
            parser.error(f"{source(row, options)} does not exist")
    return options, rows


def main() -> None:
    options, rows = parse()
    sides = [side for side in SIDES if options.side in (side, "both")]
    results = Results(options.results)
    pin_to_one_core()
    work = [(side, row) for row in rows for side in sides]  # in turns, so that a slow spell hits both
    if options.again:
        for side, row in work:
            results.forget(f"{side}/{row}")
    for side, row in work:
        name = run_name(results, side, row)
        # Both sides stop themselves at a file's limit, and then need time to write their schedule.
        kill_after_s = DAY_LIMIT_S if row.kind == "day" else 1.5 * FILE_LIMIT_S
        if not results.get(name):
            results.run(name, command(side, row, options, results.out(name)), kill_after_s)

    from comparison import Comparison  # only now, so that the checker's memory is not counted in the runs

    comparison = Comparison(results, options.pglib_uc)
    publish(comparison.sections(), options.results / "compare.md", options.docs)
    if results.failed:
        sys.exit(f"Failed: {', '.join(results.failed)}")
    if not comparison.sound:
        sys.exit("A schedule or a bound is wrong: see the notes under the tables.")


if __name__ == "__main__":
    main()
