"""What reading finds wrong or has to assume, gathered so that all of it is told at once."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import pandas as pd

from marketcore.errors import Fault, InputError

LISTED = 20  # faults of one kind in one column; the rest are counted
_IN_ALL = 1000
_LONGEST = 600  # characters of a cause, which may quote a cell of any length

Row = Mapping[str, Any]


@lru_cache(4096)
def folded(name: str) -> str:
    """A header or file name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def nearest(name: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    by_fold = {folded(candidate)[:100]: candidate for candidate in sorted(known)}
    matches = get_close_matches(folded(name)[:100], by_fold, n=1, cutoff=cutoff)
    return by_fold[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    match = nearest(name, known)
    return f"; did you mean {match!r}?" if match else ""


def listing(names: Iterable[str]) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:5]) + (f" and {len(quoted) - 5} more" if len(quoted) > 5 else "")


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fault(self, source: str, cause: str, row: int | None = None, column: str | None = None) -> None:
        if len(cause) > _LONGEST:
            cause = f"{cause[: _LONGEST // 3]} ... {cause[-_LONGEST // 3 :]}"
        self.faults.append(Fault(source, cause, row, column))

    def rows(
        self, source: str, rows: pd.DataFrame, column: str | None, cause: str | Callable[[Row], str]
    ) -> None:
        """A fault for each of `rows`, whose index is the line. A text `cause` names columns in braces."""
        if not len(rows):
            return
        shown = rows.head(LISTED)
        for line, row in zip(shown.index, shown.to_dict("records"), strict=True):
            self.fault(source, cause.format_map(row) if isinstance(cause, str) else cause(row), line, column)
        if len(rows) > LISTED:
            more = f"the same kind of fault is here and in {len(rows) - LISTED - 1} later rows"
            self.fault(source, more, int(rows.index[LISTED]), column)

    def refuse(self, subject: str) -> None:
        """Raise if anything is wrong."""
        if faults := sorted(dict.fromkeys(self.faults), key=lambda f: (f.source, int(f.row or 0))):
            count = f"{len(faults)} fault{'s' * (len(faults) > 1)}"
            count += f", of which these are the first {_IN_ALL}" * (len(faults) > _IN_ALL)
            raise InputError(f"{subject} has {count}:", faults[:_IN_ALL])
