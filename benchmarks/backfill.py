"""Time a backfill day by day, and then an idle backfill and `status` on a store of 365 days."""

import argparse
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from statistics import median

from measure import machine, measure, pin_to_one_core, print_header, print_row

from marketcore.domain.case import STAGES, input_names
from marketcore.pipeline.graph import FOLLOWS, PARENTS
from marketcore.readers import open_case
from marketcore.store import open_store
from marketcore.store.manifest import Start
from marketcore.store.parquet import pack

FIRST = date(2020, 1, 1)
YEAR = [FIRST + timedelta(days=n) for n in range(365)]
TARGET_S = 3
TARGET_RATIO = 1.6  # of two cores to one
FLAT = {"memory": 1.10, "time": 1.25}  # the most that the last third's median may be of the first third's


def small_case(folder: Path) -> Path:
    """Two units and one load, for the same year."""
    hours = [
        f"{day}T{hour:02}:00,town,{80 + 3 * hour + n / 100}"
        for n, day in enumerate(YEAR)
        for hour in range(24)
    ]
    files = {
        "market.toml": ['name = "small"', 'timezone = "UTC"'],
        "buses.csv": ["bus", "a"],
        "generators.csv": ["generator,bus,participant,max_mw,min_mw", "cheap,a,N,100,10", "dear,a,S,100,"],
        "offers.csv": ["resource,mw,price", "cheap,100,20", "dear,100,50"],
        "loads.csv": ["load,bus,participant", "town,a,Town"],
        "forecast.csv": ["interval_start,resource,mw", *hours],
    }
    folder.mkdir()
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder


def resident_mb(pid: int) -> float:
    """Of a process and its children."""
    with suppress(OSError):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(resident_mb(int(child)) for child in children)
    return 0


def day_by_day(case: Path, store: Path, days: int, workers: int, overrides: list[str]) -> float:
    """Returns the seconds that the whole command took."""
    command = [
        str(Path(sysconfig.get_path("scripts")) / "marketcore"),
        "backfill",
        str(case),
        f"--store={store}",
    ]
    command += [f"--from={FIRST}", f"--to={YEAR[days - 1]}", f"--workers={workers}", *overrides]
    began = previous = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    samples: list[float] = []

    def sample() -> None:
        while process.poll() is None:
            samples.append(resident_mb(process.pid))
            time.sleep(0.1)

    threading.Thread(target=sample, daemon=True).start()
    print_header(["Day", *STAGES, "all stages", "since the day before", "memory"])
    series: dict[str, list[float]] = {"time": [], "memory": []}
    log, seen = [], 0
    assert process.stderr
    for line in process.stderr:
        log.append(line)
        if found := re.search(r"(\S+): settled$", line):
            source, now = open_store(store), time.perf_counter()
            stages = source.latest(source.markets()[0], date.fromisoformat(found[1]))
            seconds = [stages[stage].seconds for stage in STAGES]
            series["time"].append(sum(seconds))
            series["memory"].append(max(samples[seen - 1 if seen else 0 :]))
            cells = [f"{value:.1f} s" for value in (*seconds, sum(seconds), now - previous)]
            print_row([found[1], *cells, f"{series['memory'][-1]:,.0f} MB"])
            previous, seen = now, len(samples)
    if process.wait():
        sys.exit(f"The backfill failed:\n{''.join(log[-30:])}")
    total = time.perf_counter() - began
    print(f"\n{days} days with {workers} workers took {total:,.0f} s, or {total / days:.1f} s a day.")
    if days < 6:
        print("Too few days to judge whether time and memory are flat.")
        return total
    for name, values in series.items():
        ratio = median(values[-(days // 3) :]) / median(values[: days // 3])
        verdict = "flat" if ratio <= FLAT[name] else "**not flat**"
        print(f"A day's {name} in the last third is {ratio:.2f} times that in the first: {verdict}.")
    return total


def fill_year(case: Path, place: Path, cleared: int, settings: list[str]) -> None:
    """Each further day gets its own true inputs and lineage, and the results of the last day cleared.

    So the store has a real year's manifests, in number and size, but those days' results mean nothing.
    """
    opened, store = open_case(case, settings), open_store(place)
    before = model = store.latest(opened.settings.name, YEAR[cleared - 1])
    written: set[str] = set()
    for day in YEAR[cleared:]:
        inputs = opened.day_inputs(day)
        packed = {name: pack(name, table) for name, table in inputs.tables.items() if len(table)}
        files = [table.data for table in packed.values() if table.entry.file not in written]
        written |= {table.entry.file for table in packed.values()}
        stages = dict(model)
        for stage in STAGES:
            last = before[FOLLOWS[stage]] if stage in FOLLOWS else None
            basis = {
                "day": day,
                "look_ahead_h": inputs.look_ahead_h,
                "inputs": {name: packed[name].entry for name in input_names(stage) if name in packed},
                "start": last and Start(mode="follow", state=last.results["final_state"], after=last.link),
                "parents": tuple(stages[parent].link for parent in PARENTS[stage]),
            }
            stages[stage] = model[stage].model_copy(
                update={"basis": model[stage].basis.model_copy(update=basis)}
            )
            store.publish(stages[stage], files if stage == STAGES[0] else ())
        before = stages


def idle(case: Path, store: Path, overrides: list[str]) -> None:
    again = ["backfill", str(case), f"--from={FIRST}", f"--to={YEAR[-1]}", f"--store={store}", *overrides]
    print_header(["On 365 days", "runs", "median", "slowest", "CPU", "memory"])
    for label, arguments, count in (
        ("backfill, comparing each day with the case", again, 1),
        ("backfill with nothing to do", again, 5),
        ("status", ["status", f"--store={store}"], 5),
    ):
        runs = [measure(*arguments) for _ in range(count)]
        for answer in (run.answer for run in runs):
            done = (
                len(answer["skipped"])
                if "skipped" in answer
                else sum(r["state"] == "done" for r in answer["rows"]) / 4
            )
            if done != len(YEAR):
                sys.exit(f"{label} found {done} days done, not {len(YEAR)}.")
        wall_s = median(run.wall_s for run in runs)
        bold = "**" if count > 1 and wall_s > TARGET_S else ""
        cells = [f"{bold}{wall_s:.2f} s{bold}", f"{max(run.wall_s for run in runs):.2f} s"]
        cells += [f"{median(run.cpu_s for run in runs):.2f} s", f"{max(run.peak_mb for run in runs):,.0f} MB"]
        print_row([label, str(count), *cells])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "rts_gmlc", nargs="?", type=Path, help="the RTS-GMLC folder; default: a case of two units"
    )
    parser.add_argument("--days", type=int, default=30, help="days to clear; default: 30")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")
    parser.add_argument(
        "--speed-up", action="store_true", help="clear the days on one core too, and give the ratio"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the store in this new folder")
    parser.add_argument(
        "--no-year", action="store_true", help="only clear the days, so that all results are real"
    )
    options = parser.parse_args()
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists, and a day that is stored would not run again")
    if not 1 <= options.days <= len(YEAR):
        parser.error(f"--days must be from 1 to {len(YEAR)}")
    with tempfile.TemporaryDirectory() as scratch:
        case = options.rts_gmlc or small_case(Path(scratch) / "case")
        store = options.keep or Path(scratch) / "store"
        print(machine().replace("One of", "All", 1), end="\n\n")
        overrides = [f"--set={setting}" for setting in options.set]
        together_s = day_by_day(case, store, options.days, options.workers, overrides)
        pin_to_one_core()
        if options.speed_up:
            print("\nWith one worker, on one core:\n")
            ratio = day_by_day(case, Path(scratch) / "alone", options.days, 1, overrides) / together_s
            bold = "**" if ratio < TARGET_RATIO else ""
            print(f"{options.workers} workers were {bold}{ratio:.2f}{bold} times as fast as one.")
        if not options.no_year:
            fill_year(case, store, options.days, options.set)
            print("\nOn one core:\n")
            idle(case, store, overrides)


if __name__ == "__main__":
    main()
