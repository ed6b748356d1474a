"""RTS-GMLC, or another system in its layout. Its reader does the work; this adds what that passes over."""

import json
from dataclasses import replace
from pathlib import Path

from marketcore.readers.csv_file import read_sheet
from marketcore.readers.findings import Findings, folded
from marketcore.readers.importers.request import Imported, Report, Request
from marketcore.readers.rts_gmlc import read_rts_gmlc
from marketcore.readers.rts_gmlc.source import INITIAL_STATUS, LAYOUTS, locate, read_source, source_folder

_OWN_UNIT = "121_NUCLEAR_1"  # tells RTS-GMLC from a look-alike


def recognises(source: Path) -> bool:
    return source.is_dir() and source_folder(source) is not None


def read(request: Request, report: Report) -> Imported:
    folder = source_folder(request.source) or request.source
    spellings = tuple(change for change in request.overrides if change.strip().startswith("files."))
    files = replace(request, overrides=spellings).settings().files
    source = read_source(folder, Findings(), files)
    is_own = _OWN_UNIT in set(source["gen"]["GEN UID"]) and len(source["bus"]) == 73
    name = [] if is_own else [f"name={json.dumps(request.name, ensure_ascii=False)}"]
    case = read_rts_gmlc(folder, [*name, *request.overrides], report)
    if not report.faults and not case.days:
        report.fault("timeseries_pointers.csv", "names no series of load or availability")
    report.stop_at_faults()
    assert case.days
    report.notes[:] = case.assumptions
    report.assume("The rts_gmlc settings and the time zone shaped the tables; import again to change them.")
    first, last = request.days(*case.days, report)
    interval_min = case.settings.real_time.interval_min
    report.lose(
        f"Detail finer than an hour in forecasts, and than {interval_min} minutes in actuals, is averaged "
        "(real_time.interval_min)."
    )
    used = set(case.tables["storage"]["storage"])
    used |= set(case.tables["generators"].dropna(subset="reservoir_mwh")["generator"])
    stores = source["storage"]
    unused = ~stores["GEN UID"].isin(used) | (stores["position"].str.lower() != "head")
    report.lose("Reservoirs in storage.csv that limit nothing", stores["Storage"][unused])
    _unread(folder, {Path(file).name.lower() for file in source["timeseries_pointers"]["Data File"]}, report)
    return Imported(case, first, last)


def _unread(folder: Path, series_files: set[str], report: Report) -> None:
    for schema in LAYOUTS:
        path = locate(folder, f"{schema.name}.csv")
        if path and (sheet := read_sheet(path, schema.columns, Findings(), foreign=True)):
            known = set(map(folded, schema.columns))
            if heads := [repr(head) for head in sheet.cells if head and folded(head) not in known]:
                report.lose(f"Columns of {path.name}: {', '.join(heads)}.")
    read = {f"{schema.name}.csv" for schema in LAYOUTS} | {INITIAL_STATUS} | series_files
    files = sorted(path.name for path in folder.iterdir() if path.suffix.lower() == ".csv")
    report.lose("Files", (name for name in files if name.lower() not in read))
