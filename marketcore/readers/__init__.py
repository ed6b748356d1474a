"""Files in, a validated case out."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from marketcore.domain.case import Case
from marketcore.errors import UsageError
from marketcore.readers.case_folder import read_case_folder, read_case_workbook
from marketcore.readers.findings import Findings
from marketcore.readers.formats import OTHER_WORKBOOK, is_other_workbook
from marketcore.readers.rts_gmlc import read_rts_gmlc
from marketcore.readers.rts_gmlc.source import source_folder
from marketcore.readers.table import existing_folder
from marketcore.readers.table_case import TableCase
from marketcore.readers.workbook import is_workbook
from marketcore.readers.writer import write_case

__all__ = ["open_case", "validate_case", "write_case"]


def open_case(path: Path | str | None, overrides: Iterable[str] = ()) -> Case:
    """The case in a folder or workbook, or the built-in market. `overrides` are `KEY=VALUE` settings.

    A gap in a series stops only the days that meet it, so by itself it is left to `day_inputs`.
    """
    if path is None:
        return _built_in(overrides)
    findings = Findings()
    case = _read(path, overrides, findings)
    if findings.faults:
        case.check_all_days(findings)
    findings.refuse(f"The case {path}")
    return case


def validate_case(path: Path | str | None, overrides: Iterable[str] = (), day: date | None = None) -> Case:
    """As `open_case`, but also lists the faults of `day`, or with none of every day that the case covers."""
    if path is None:
        market = _built_in(overrides)
        if day:
            market.day_inputs(day)
        return market
    findings = Findings()
    case = _read(path, overrides, findings)
    if day:
        case.check_day(day, findings)
    else:
        case.check_all_days(findings)
    findings.refuse(f"The case {path}")
    return case


def _built_in(overrides: Iterable[str]) -> Case:
    from marketcore.readers.built_in import built_in_case  # it brings in SciPy

    return built_in_case(overrides)


def _read(path: Path | str, overrides: Iterable[str], findings: Findings) -> TableCase:
    if is_other_workbook(Path(path)):
        raise UsageError(f"{path} {OTHER_WORKBOOK}")
    if is_workbook(Path(path)):
        if not Path(path).exists():
            raise UsageError(f"There is no file {path}.")
        return read_case_workbook(Path(path), overrides, findings)
    folder = existing_folder(path)
    if source := source_folder(folder):
        return read_rts_gmlc(source, overrides, findings)
    return read_case_folder(folder, overrides, findings)
