"""How long RTS-GMLC's series take to read and validate: a year of them, and ten times as much.

    python benchmarks/reading.py path/to/RTS-GMLC

Further years repeat 2020's values. The same series are also saved as a case folder, in each of `--forms`.
"""

import argparse
import multiprocessing
import shutil
import tempfile
from pathlib import Path

from measure import machine, measure, pin_to_one_core, print_header, print_row

FORMS = ("published", "wide-csv", "wide-parquet", "long-csv", "long-parquet")
_DAYS = 366


def write_published(source: Path, folder: Path, years: int) -> None:
    from datetime import date, timedelta

    shutil.copytree(source / "SourceData", folder / "SourceData")
    days = [date(2020, 1, 1) + timedelta(n) for n in range(years * _DAYS)]
    for path in (source / "timeseries_data_files").rglob("*.csv"):
        header, *lines = path.read_text().splitlines()
        values, each = [line.split(",", 3)[3] for line in lines], len(lines) // _DAYS
        target = folder / path.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("w") as file:
            file.write(header)
            for n, day in enumerate(days):
                opening, first = f"\n{day.year},{day.month},{day.day},", n % _DAYS * each
                file.write(opening + opening.join(values[first : first + each]))


def write_case_folder(source: Path, folder: Path, years: int, form: str) -> None:
    """Every load and unit has its own series, by the hour or quarter of an hour."""
    from datetime import date

    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    from marketcore.domain.schema import schema
    from marketcore.readers import open_case, write_case
    from marketcore.readers.series import DAY, HOUR
    from marketcore.readers.table_case import HOURLY

    case, start = open_case(source), np.datetime64("2020-01-01", "us").astype(int)
    write_case(case, folder, date(2020, 1, 1), 1)
    for name, series in case.series.items():
        (folder / f"{name}.csv").unlink(missing_ok=True)
        if not series:
            continue
        step = HOUR if name in HOURLY else HOUR // 4
        year = np.arange(start, start + _DAYS * DAY + 1, step)
        mw = {owner: np.tile(own.mean(year).round(3), years) for owner, own in series.items()}
        times = np.arange(start, start + years * _DAYS * DAY, step).astype("M8[us]").astype("M8[s]")
        columns = {"interval_start": times, **mw}
        if form.startswith("long"):
            owners = pa.array(list(mw)).take(np.tile(np.arange(len(mw)), len(times)))
            values = np.column_stack(list(mw.values())).ravel()
            columns = {"interval_start": times.repeat(len(mw)), schema(name).key[1]: owners, "mw": values}
        if form.endswith("csv"):
            pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv")
        else:
            pyarrow.parquet.write_table(pa.table(columns), folder / f"{name}.parquet")


def write(source: Path, folder: Path, years: int, form: str) -> None:
    if form == "published":
        write_published(source, folder, years)
    else:
        write_case_folder(source, folder, years, form)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rts_gmlc", type=Path, help="the folder that holds SourceData")
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--forms", choices=FORMS, nargs="+", default=FORMS[:1])
    options = parser.parse_args()
    pin_to_one_core()
    print(machine(), end="\n\n")
    print_header(["form", "years", "MB", "CPU s", "wall s", "peak MB"])
    for form in options.forms:
        for years in options.years:
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch) / "case"
                with multiprocessing.Pool(1) as pool:  # so that this process stays small
                    pool.apply(write, (options.rts_gmlc, folder, years, form))
                size_mb = sum(path.stat().st_size for path in folder.rglob("*.*")) / 1e6
                took = measure("validate", str(folder))
            figures = (f"{size_mb:,.0f}", f"{took.cpu_s:.1f}", f"{took.wall_s:.1f}", f"{took.peak_mb:,.0f}")
            print_row([form, str(years), *figures])


if __name__ == "__main__":
    main()
