"""Time the report of one stored day, and of a year, each in a new process on one core.

The year is not cleared. It repeats the store's settled days with their times moved on, so it has a real
year's number and size of tables, but not its variety. Only the quick audit makes sense of it.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import cache
from pathlib import Path

from measure import machine, measure, pin_to_one_core, print_header, print_row


def repeat_days(source: str, target: Path, count: int) -> date:
    """Returns the first day. It runs in a process of its own, which alone imports anything large."""
    import hashlib

    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    from marketcore.pipeline.results import choose_market
    from marketcore.store import open_store

    old, new = open_store(source), open_store(target)
    market = choose_market(old, None)
    days = sorted(day for day, stage in old.revisions(market) if stage == "settlement")
    read = cache(lambda file: pq.read_table(pa.BufferReader(old.file(file)), use_threads=False))
    new.prepare()

    def moved(entry, shift, files):
        table = read(entry.file)
        times = [(n, field) for n, field in enumerate(table.schema) if pa.types.is_timestamp(field.type)]
        if not (times and entry.rows):
            files[entry.file] = old.file(entry.file)
            return entry
        for n, field in times:
            table = table.set_column(n, field, pc.add(table[n], pa.scalar(shift)))
        pq.write_table(table, sink := pa.BufferOutputStream(), compression="zstd")
        file = hashlib.sha256(data := sink.getvalue().to_pybytes()).hexdigest()
        files[file] = data
        return entry.model_copy(update={"file": file})

    for number in range(count):
        day, like, links = days[0] + timedelta(number), days[number % len(days)], {}
        for stage, manifest in old.latest(market, like).items():
            basis, files, start = manifest.basis, {}, manifest.basis.start
            if start:
                start = start.model_copy(update={"mode": "cold", "after": None})
                moved(start.state, day - like, files)
            inputs, results = (
                {name: moved(entry, day - like, files) for name, entry in entries.items()}
                for entries in (basis.inputs, manifest.results)
            )
            parents = tuple(links[parent.stage] for parent in basis.parents)
            basis = basis.model_copy(
                update={"day": day, "inputs": inputs, "start": start, "parents": parents}
            )
            copy = manifest.model_copy(update={"basis": basis, "results": results, "revision": 1})
            new.publish(copy, files.values())
            links[stage] = copy.link
    return days[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", help="holds a few settled days of one market with no clock change")
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()
    pin_to_one_core()
    print(machine(), end="\n\n")
    print_header(["Report", "Audit", "Process", "CPU", "Memory", "File"])
    with tempfile.TemporaryDirectory() as scratch:
        year, page = Path(scratch) / "store", Path(scratch) / "report.html"

        def row(label: str, *arguments: str) -> None:
            run = measure("report", *arguments, "--out", str(page))
            sizes = f"{run.peak_mb:,.0f} MB", f"{page.stat().st_size / 1e6:.1f} MB"
            print_row([label, run.answer["audit"], f"{run.wall_s:.1f} s", f"{run.cpu_s:.1f} s", *sizes])

        print_row(["*target for a day*", "", "5 s", "", "", "8 MB"])
        row("one day", "--store", options.store)
        with ProcessPoolExecutor(1) as pool:
            first = pool.submit(repeat_days, options.store, year, options.days).result()
        last = first + timedelta(options.days - 1)
        print_row(["*target for 365 days*", "", "60 s", "", "2,000 MB", ""])
        row(f"{options.days} days, repeated", "--store", str(year), "--from", str(first), "--to", str(last))


if __name__ == "__main__":
    main()
