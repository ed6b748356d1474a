"""What every importer is given, and what it gives back."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from marketcore.domain.case import Case
from marketcore.domain.settings import Settings
from marketcore.errors import UsageError
from marketcore.readers.findings import Findings, listing
from marketcore.readers.settings_file import with_overrides

UNDATED = date(2000, 1, 1)  # the first day of data that has no dates, as in `clear`
DEFAULT_DAYS = 31


class Report(Findings):
    """The faults of a source, what was assumed (`notes`), and what the case lacks or only comes near."""

    def __init__(self, subject: str) -> None:
        super().__init__()
        self.subject = subject
        self.left_out: list[str] = []

    def assume(self, what: str, names: Iterable[str] | None = None) -> None:
        """With `names`, only if there are some."""
        self.notes += _sentence(what, names)

    def lose(self, what: str, names: Iterable[str] | None = None) -> None:
        self.left_out += _sentence(what, names)

    def stop_at_faults(self) -> None:
        self.refuse(self.subject)

    @property
    def assumed(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for note in self.notes if not _is_loss(note)))

    @property
    def not_carried(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.left_out, *filter(_is_loss, self.notes)]))


def listed(assumed: Iterable[str], not_carried: Iterable[str]) -> str:
    parts = {"Assumed:": assumed, "Not carried over:": list(not_carried) or ["Nothing."]}
    return "\n\n".join("\n- ".join([head, *notes]) for head, notes in parts.items())


def _sentence(what: str, names: Iterable[str] | None) -> list[str]:
    if names is None:
        return [what]
    return [f"{what}: {listing(found)}."] if (found := list(names)) else []


def _is_loss(note: str) -> bool:
    """The readers keep one list of notes, and say in these words what they pass over."""
    return "not read" in note or "left out" in note


@dataclass(frozen=True)
class Request:
    source: Path
    first_day: date | None = None
    last_day: date | None = None
    load_shape: Path | None = None
    overrides: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """A name for the market."""
        path = self.source.resolve()
        name = path.name if path.is_dir() else path.stem
        return name.encode(errors="replace").decode() or "imported"

    def settings(self, **defaults: Any) -> Settings:
        return with_overrides(Settings, {"name": self.name, "timezone": "UTC"} | defaults, self.overrides)

    def days(self, first: date, last: date, report: Report) -> tuple[date, date]:
        """The days to import, of data that covers `first` to `last`."""
        for day in (self.first_day, self.last_day):
            if day and not first <= day <= last:
                raise UsageError(f"{day} is outside the data, which covers {first} to {last}.")
        start = self.first_day or first
        end = self.last_day or min(last, start + timedelta(DEFAULT_DAYS - 1))
        if (start, end) != (first, last):
            report.lose(
                f"The data covers {first} to {last}, and the case only {start} to {end} (--from, --to)."
            )
        return start, end


@dataclass(frozen=True)
class Imported:
    case: Case
    first_day: date
    last_day: date
