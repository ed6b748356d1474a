"""What a layout is given, and what it tells of a file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn

import pandas as pd

from marketcore.domain.settings import Files
from marketcore.readers.findings import Findings, folded
from marketcore.readers.sheet import Sheet

Market = Literal["day-ahead", "real-time"]

HOUR = pd.Timedelta(hours=1)
FIVE_MINUTES = pd.Timedelta(minutes=5)


class UnreadableError(Exception):
    """The file's faults are among the findings, and there is no use in reading on."""


@dataclass(frozen=True)
class PriceFile:
    sheet: Sheet
    market: Market  # whose prices the user gave it as
    timezone: str  # the user's, for a layout that has no clock of its own
    files: Files
    findings: Findings

    def __getitem__(self, head: str) -> pd.Series:
        return self.sheet.cells[head]

    def only(self, rows: pd.Series) -> "PriceFile":
        kinds = None if self.sheet.kinds is None else self.sheet.kinds[rows]
        return replace(self, sheet=replace(self.sheet, cells=self.sheet.cells[rows], kinds=kinds))

    def head(self, *spellings: str) -> str:
        """The first of `spellings` that heads a column, as the file writes it. Empty if none does."""
        for spelling in spellings:
            found = [head for head in self.sheet.cells if folded(head) == folded(spelling)]
            if len(found) > 1:
                self.refuse("comes twice in the header", found[0])
            if found:
                return str(found[0])
        return ""

    def need(self, *spellings: str) -> str:
        return self.head(*spellings) or self.refuse("is missing from the header", spellings[0])

    def refuse(self, cause: str, head: str | None = None) -> NoReturn:
        self.findings.fault(self.sheet.source, cause, self.sheet.header_line if head else None, head)
        raise UnreadableError

    def refuse_rows(self, wrong: pd.Series, head: str, cause: str) -> None:
        """If any row is `wrong`: one fault for each `{text}` that such rows have in the column."""
        if wrong.any():
            self.findings.rows(
                self.sheet.source, self[head][wrong].drop_duplicates().to_frame("text"), head, cause
            )
            raise UnreadableError

    def belongs_to(self, market: Market, evidence: str) -> None:
        if market != self.market:
            self.refuse(f"holds {market} prices, going by {evidence}, but is given as the {self.market} ones")


@dataclass(frozen=True)
class Reading:
    """Series are by line, and may leave out the lines that do not count."""

    layout: str
    clock: str
    price: str  # the column's head
    names: tuple[pd.Series, ...]  # what a `bus` may be; the first tells nodes apart
    start: pd.Series | None = None  # with no start, a price holds since the time before its end
    end: pd.Series | None = None  # with no end, it holds for the files' step,
    until_next: bool = False  # or until the time after its start
    parts: Mapping[str, str] = field(default_factory=dict)  # heads by part; empty for one that is absent
    congestion_sign: int = 1
    version: str = ""  # the head of a number that rises with each correction
    timezone: str | None = None  # the operator's
    lacks_clock: bool = False  # some times are on the user's clock, for want of an offset
    cautions: Mapping[str, str] = field(default_factory=dict)  # by bus, for those who settle there


@dataclass(frozen=True)
class Layout:
    name: str
    heads: tuple[str, ...]  # enough of them to find the header by
    recognises: Callable[[PriceFile], object]
    read: Callable[[PriceFile], Reading]
