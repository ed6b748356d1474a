"""Other tools' data, written out as a case folder."""

import csv
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from marketcore.errors import Fault, InputError, UsageError
from marketcore.readers import validate_case
from marketcore.readers.importers import matpower, pglib_uc, pypsa, rts_gmlc
from marketcore.readers.importers.request import Imported, Report, Request, listed
from marketcore.readers.writer import new_folder, write_days

NOTES_FILE = "import-notes.txt"


@dataclass(frozen=True)
class Format:
    known_by: str
    recognises: Callable[[Path], bool]
    read: Callable[[Request, Report], Imported]


FORMATS = {
    "rts-gmlc": Format("a folder with gen.csv and bus.csv", rts_gmlc.recognises, rts_gmlc.read),
    "matpower": Format("a .m file", matpower.recognises, matpower.read),
    "pglib-uc": Format("a .json file", pglib_uc.recognises, pglib_uc.read),
    "pypsa": Format("a folder from export_to_csv_folder", pypsa.recognises, pypsa.read),
}


def import_source(request: Request, out: Path) -> tuple[str, Imported, Report]:
    """Returns the format's name first. Nothing is written unless the case reads back with no fault."""
    name, report = _format_of(request.source), Report(f"The source {request.source}")
    if request.load_shape and name != "matpower":
        raise UsageError(f"--load-shape is for MATPOWER files; this {name} source has its own load.")
    with new_folder(out) as draft:
        found = FORMATS[name].read(request, report)
        report.stop_at_faults()
        write_days(found.case, draft, found.first_day, (found.last_day - found.first_day).days + 1)
        try:
            validate_case(draft)
        except InputError as error:
            faults = [_by_name(fault, draft) for fault in error.faults]
            raise InputError(f"The source {request.source} would give a case with faults:", faults) from None
        lines = [f"Imported from {request.source.name!r} ({name}), {found.first_day} to {found.last_day}."]
        lines += [f"--set {override!r}" for override in request.overrides]
        text = "\n".join([*lines, "", listed(report.assumed, report.not_carried), ""])
        (draft / NOTES_FILE).write_text(text, encoding="utf-8", errors="backslashreplace")
    return name, found, report


def _format_of(source: Path) -> str:
    try:
        if not source.exists():
            raise UsageError(f"There is no file or folder {source}.")
        if (source / "market.toml").exists():
            raise UsageError(f"{source} is a case already; `marketcore run` takes it as it is.")
        if found := next((name for name, form in FORMATS.items() if form.recognises(source)), None):
            return found
    except OSError as error:
        raise UsageError(f"Cannot open {source}: {error.strerror}.") from None
    known = "".join(f"\n  {name}: {form.known_by}" for name, form in FORMATS.items())
    raise UsageError(f"{source} is in no format that can be imported. These are:{known}")


def _by_name(fault: Fault, draft: Path) -> Fault:
    """The file will not be kept, so a row goes by its first cell."""
    if not isinstance(fault.row, int) or not (draft / fault.source).is_file():
        return fault
    with (draft / fault.source).open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        return replace(fault, row=next((repr(row[0]) for row in rows if rows.line_num >= fault.row), None))
