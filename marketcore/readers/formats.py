"""The kinds of file that hold a table, and which file or sheet holds which."""

from collections.abc import Collection
from pathlib import Path

from marketcore.domain.settings import AS_SHOWN, Files
from marketcore.readers import workbook
from marketcore.readers.csv_file import read_sheet
from marketcore.readers.findings import Findings, folded, nearest
from marketcore.readers.parquet_file import read_parquet
from marketcore.readers.sheet import Sheet
from marketcore.readers.workbook import Worksheet, is_workbook, sheet_of

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *workbook.SUFFIXES)
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
OTHER_WORKBOOK = "is a kind of workbook that is not read; save it as .xlsx"
_NEARLY = 0.8

Source = Path | Worksheet


def is_other_workbook(path: Path) -> bool:
    return path.suffix.lower() in _OTHER_WORKBOOKS


def read_cells(
    source: Source,
    known: Collection[str],
    findings: Findings,
    files: Files = AS_SHOWN,
    table: str = "",
    *,
    foreign: bool = False,
) -> Sheet | None:
    """The cells of any kind of file. `known` finds the header, and with `table` a workbook's sheet."""
    if isinstance(source, Worksheet):
        return source.read(known, findings)
    if is_workbook(source):
        sheet = sheet_of(source, table or source.stem, known, findings)
        return sheet.read(known, findings) if sheet else None
    if is_other_workbook(source):
        findings.fault(source.name, OTHER_WORKBOOK)
        return None
    if source.suffix.lower() == ".parquet":
        return read_parquet(source, findings)
    return read_sheet(source, known, findings, files, foreign=foreign)


def find_tables(folder: Path, names: Collection[str], findings: Findings) -> dict[str, Path]:
    """Each table's file, in any letter case. A file that is nearly an absent one is a fault."""
    known = {folded(name): name for name in names}
    found: dict[str, Path] = {}
    others = []
    for path in sorted(folder.iterdir()):
        readable = path.suffix.lower() in SUFFIXES
        if path.name.startswith((".", "~")) or (path.is_dir() and not readable):
            continue
        if not readable or not (name := known.get(folded(path.stem))):
            others.append(path)
        elif found.setdefault(name, path) != path:
            findings.fault(path.name, f"is the same table as {found[name].name}; keep one")
    for path in others:
        suffix = path.suffix.lower()
        if meant := nearest(path.name.partition(".")[0], set(names) - set(found), _NEARLY):
            meant += suffix if suffix in SUFFIXES else ".csv"
            cause = f"is not read; did you mean {meant}? If not, rename or move it"
            findings.fault(path.name, OTHER_WORKBOOK if is_other_workbook(path) else cause)
        elif suffix in SUFFIXES and suffix != ".txt":
            findings.notes.append(f"{path.name} is no known table, and is not read.")
    return found


def find_sheets(sheets: list[Worksheet], names: Collection[str], findings: Findings) -> dict[str, Worksheet]:
    """As `find_tables`, in a workbook."""
    known = {folded(name): name for name in names}
    found: dict[str, Worksheet] = {}
    for sheet in sheets:
        if (name := known.get(folded(sheet.title))) and found.setdefault(name, sheet) != sheet:
            findings.fault(sheet.name, f"is the same table as {found[name].name}; keep one")
    for sheet in (sheet for sheet in sheets if folded(sheet.title) not in known):
        if meant := nearest(sheet.title, set(names) - set(found), _NEARLY):
            findings.fault(sheet.name, f"is not read; did you mean {meant!r}? If not, rename the sheet")
        else:
            findings.notes.append(f"{sheet.name} is no known table, and is not read.")
    return found
