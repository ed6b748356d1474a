"""Other tools' data as a case folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from marketcore.api.arguments import Place, as_date, as_folder, as_list
from marketcore.errors import UsageError
from marketcore.readers.importers import import_source
from marketcore.readers.importers.request import Request


@dataclass(frozen=True)
class ImportResult:
    """See docs/import.md."""

    format: str
    folder: Path
    first_day: date
    last_day: date
    assumed: tuple[str, ...]
    not_carried: tuple[str, ...]


def import_case(
    source: Place,
    out: Place,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    load_shape: Place | None = None,
    overrides: Sequence[str] = (),
) -> ImportResult:
    """Write an RTS-GMLC, MATPOWER, pglib-uc or PyPSA source as a case, into a new or empty folder."""
    first, last = (None if day is None else as_date(day) for day in (first_day, last_day))
    if first and last and last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    shape, folder = None if load_shape is None else as_folder(load_shape), as_folder(out)
    name, found, report = import_source(
        Request(as_folder(source), first, last, shape, as_list(overrides)), folder
    )
    return ImportResult(name, folder, found.first_day, found.last_day, report.assumed, report.not_carried)
