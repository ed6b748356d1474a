"""The files of each table that `settle` needs, and the layout of each."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from marketcore.domain.schema import Column, Schema
from marketcore.domain.settings import Files
from marketcore.errors import Fault
from marketcore.readers.downloads import downloads
from marketcore.readers.findings import Findings, folded
from marketcore.readers.formats import Source, find_tables, read_cells
from marketcore.readers.price_file import PARTS, Prices, prices_at
from marketcore.readers.price_layouts import LAYOUTS
from marketcore.readers.price_layouts.clock import OTHER_ZONE
from marketcore.readers.price_layouts.layout import Market, PriceFile, UnreadableError
from marketcore.readers.rules import OPERATOR, RESERVED_PARTICIPANT
from marketcore.readers.sheet import Sheet
from marketcore.readers.table import layout, read_table
from marketcore.readers.workbook import is_workbook, open_workbook

MARKETS: dict[Market, tuple[str, str]] = {
    "day-ahead": ("awards", "da_prices"),
    "real-time": ("meter", "rt_prices"),
}

_TIME, _BUS = Column("interval_start", "time", ""), Column("bus", "text", "")
_POWER = layout(
    "power",
    ("interval_start", "resource"),
    _TIME,
    Column("resource", "text", ""),
    Column("participant", "text", ""),
    _BUS,
    Column("mw", "number", ""),
)
_PRICES = layout("prices", ("interval_start", "bus"), _TIME, _BUS, Column("lmp", "number", ""))
_HEADS = list(dict.fromkeys([*_PRICES.columns, *(head for each in LAYOUTS for head in each.heads)]))


@dataclass(frozen=True)
class Recognised:
    table: str
    file: str
    layout: str
    clock: str
    lacks_clock: bool  # some of its times have no offset, and it has no clock of its own
    operator: str = ""
    timezone: str | None = None  # the operator's


class SettlementFolder:
    """`files.timezone` is the user's clock, if one is named."""

    def __init__(self, path: Path, files: Files, findings: Findings) -> None:
        self.recognised: list[Recognised] = []
        self._path, self._files, self._findings = path, files, findings
        self._tables = find_tables(path, [name for pair in MARKETS.values() for name in pair], findings)

    def power(self, table: str) -> pd.DataFrame:
        """Awards or readings, with each row's `file` and `line`."""
        parts = [_POWER.frame().assign(file="", line=0)]
        for within, path in self._paths(table):
            with self._findings_within(within) as found:
                if (rows := self._own_columns(table, within, path, _POWER, found)) is not None:
                    reserved = rows[rows["participant"].str.startswith(OPERATOR)].drop_duplicates(
                        "participant"
                    )
                    found.rows(path.name, reserved, "participant", RESERVED_PARTICIPANT)
                    parts.append(rows.assign(file=within + path.name, line=rows.index))
        return pd.concat(parts, ignore_index=True)

    def prices(self, table: str, market: Market, buses: set[str]) -> dict[str, Prices]:
        """By file or sheet."""
        read = {}
        for within, path in self._paths(table):
            with self._findings_within(within) as found:
                for source, sheet in _sheets(path, table, self._files, found):
                    file = PriceFile(sheet, market, self._files.timezone or "UTC", self._files, found)
                    with suppress(UnreadableError):
                        read[within + source.name] = self._prices(table, within, source, file, buses)
        return read

    def _prices(self, table: str, within: str, source: Source, file: PriceFile, buses: set[str]) -> Prices:
        if known := next((each for each in LAYOUTS if each.recognises(file)), None):
            read = known.read(file)
            facts = read.layout, read.clock, read.lacks_clock, known.name, read.timezone
            self.recognised.append(Recognised(table, within + source.name, *facts))
            return prices_at(buses, file, read)
        if not file.head(_TIME.name, _BUS.name):
            others = ", ".join(dict.fromkeys(each.name for each in LAYOUTS))
            file.refuse(f"has neither the columns {', '.join(_PRICES.columns)} nor those of any of {others}")
        if (rows := self._own_columns(table, within, source, _PRICES, file.findings)) is None:
            raise UnreadableError
        own = rows[rows["bus"].isin(buses)].reindex(columns=[*rows, *PARTS, "version"])
        own["interval_end"] = _TIME.one_default.repeat(len(own))
        return Prices(own, rows[_TIME.name].drop_duplicates(), False, rows["bus"].drop_duplicates())

    def _own_columns(
        self, table: str, within: str, source: Source, schema: Schema, found: Findings
    ) -> pd.DataFrame | None:
        schema = replace(schema, name=table)  # which picks a workbook's sheet
        rows = read_table(source, schema, "UTC", found, files=self._files)
        if rows is None or rows.empty:
            return rows
        lacks_clock, clock = False, f"{self._files.timezone} where it gives no offset"
        if self._files.timezone is None:
            other = read_table(source, schema, OTHER_ZONE, Findings(), files=self._files)
            lacks_clock = other is None or not rows[_TIME.name].equals(other[_TIME.name])
            clock = "none named, so UTC" if lacks_clock else "its own offsets"
        self.recognised.append(
            Recognised(table, within + source.name, "marketcore's columns", clock, lacks_clock)
        )
        return rows

    def _paths(self, table: str) -> Iterator[tuple[str, Path]]:
        """As `downloads`."""
        if found := table in self._tables:
            yield "", self._tables[table]
        for inner in sorted(self._path.iterdir()):
            if folded(inner.name) == folded(table) and not inner.name.startswith(".") and inner.is_dir():
                for download in downloads(inner, self._findings):
                    found = True
                    yield download
        if not found:
            self._findings.fault(f"{table}.csv", f"is missing, and no folder {table} has files in its place")

    @contextmanager
    def _findings_within(self, within: str) -> Iterator[Findings]:
        """The table reader names a file without its folder."""
        found = Findings()
        yield found
        self._findings.faults += [replace(fault, source=within + fault.source) for fault in found.faults]
        self._findings.notes += found.notes


def _sheets(path: Path, table: str, files: Files, findings: Findings) -> Iterator[tuple[Source, Sheet]]:
    """ERCOT's workbooks have a sheet for each month, and those of months to come may be blank."""
    sources: list[Source] = [path]
    if is_workbook(path):
        sheets = open_workbook(path, findings) or []
        sources = [*([sheet for sheet in sheets if folded(sheet.title) == folded(table)] or sheets)]
    unread, any_read = Findings(), False
    for source in sources:
        if sheet := read_cells(source, _HEADS, unread, files):
            any_read = True
            yield source, sheet
    findings.notes += unread.notes
    if any_read:
        findings.notes += [f"{fault.source} is not read: it {fault.cause}." for fault in unread.faults]
    elif sources or not findings.faults:
        findings.faults += unread.faults or [Fault(path.name, "has no sheet of cells")]
