"""Time the commands that review one stored RTS-GMLC day, each in a new process on one core."""

import argparse
import tempfile
from pathlib import Path

from measure import machine, measure, pin_to_one_core, print_header, print_row

DAY = "2020-07-10"


def commands(scratch: Path) -> dict[str, tuple[list[str], float]]:
    """Each one's arguments, and its target in seconds."""
    return {
        "audit": ([], 5),
        "explain": (["--stage", "real-time", "--bus", "101", "--at", "18:00"], 2),
        "report": (["--out", str(scratch / "report.html")], 5),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "rts_gmlc", nargs="?", help="the RTS-GMLC folder, from which the day is cleared first"
    )
    source.add_argument("--store", help=f"a store that already holds RTS-GMLC's {DAY}")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each command; the median is shown")
    options = parser.parse_args()

    pin_to_one_core()
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as scratch:
        where = ["--day", DAY, "--store", options.store or str(Path(scratch) / "store")]
        if options.rts_gmlc:
            measure("run", options.rts_gmlc, *where)
        print_header(["Command", "Target", "Process", "CPU", "Memory"])
        for name, (arguments, target_s) in commands(Path(scratch)).items():
            runs = sorted(
                (measure(name, *arguments, *where) for _ in range(options.repeats)), key=lambda r: r.wall_s
            )
            run = runs[len(runs) // 2]
            took = f"{run.wall_s:.1f} s" if run.wall_s <= target_s else f"**{run.wall_s:.1f} s**"
            print_row([f"`{name}`", f"{target_s:g} s", took, f"{run.cpu_s:.1f} s", f"{run.peak_mb:,.0f} MB"])


if __name__ == "__main__":
    main()
