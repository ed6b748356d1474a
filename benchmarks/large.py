"""Time a whole market day with N-1 security and losses on MATPOWER networks, each on one core."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from day import COLUMNS, figures
from measure import machine, measure, pin_to_one_core, print_header, print_row

INTERVALS = 96


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", type=Path, help="the RTS-GMLC folder, for the shape of the load")
    parser.add_argument("matpower", type=Path, nargs="+", help="MATPOWER files, such as those of pglib-opf")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep cases and stores in this new folder")
    options = parser.parse_args()
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists, and a day that is stored would not run again")
    if missing := [path for path in (options.rts_gmlc, *options.matpower) if not path.exists()]:
        parser.error(f"{missing[0]} does not exist")

    pin_to_one_core()
    print(machine(), end="\n\n")
    print_header(["Network", *COLUMNS, "real-time interval"])
    with tempfile.TemporaryDirectory() as scratch:
        for path in options.matpower:
            folder = Path(options.keep or scratch) / path.stem
            # In a process of its own, or its memory would count as the day's.
            generator = Path(__file__).with_name("large_case.py")
            if subprocess.run(
                [sys.executable, generator, path, options.rts_gmlc, folder / "case"]
            ).returncode:
                sys.exit(f"No case could be made of {path}.")
            found = figures(
                measure("run", str(folder / "case"), "--cold-start", "--store", str(folder / "store"))
            )
            cells = [shape.format(found[name]) for name, shape in COLUMNS.items()]
            print_row([path.stem, *cells, f"{found['real-time'] / INTERVALS:.2f} s"])


if __name__ == "__main__":
    main()
