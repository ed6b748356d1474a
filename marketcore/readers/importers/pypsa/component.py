"""One kind of component, such as `generators`. It keeps track of what is read, so that the rest is named."""

from copy import copy
from pathlib import Path

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Names
from marketcore.readers.csv_file import Sheet
from marketcore.readers.findings import listing
from marketcore.readers.importers.pypsa.attributes import DEFAULTS, IDLE, RESULTS
from marketcore.readers.importers.pypsa.files import numbers, read_file
from marketcore.readers.importers.pypsa.snapshots import Snapshots
from marketcore.readers.importers.request import Report

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


class Component:
    """Arrays have an entry for each row that is kept. A value at fault is reported, and is the default."""

    def __init__(self, path: Path, snapshots: Snapshots, report: Report) -> None:
        self.kind, self.snapshots, self.report = path.stem, snapshots, report
        none = Sheet(path.name, ",", 1, pd.DataFrame({"name": []}, dtype="str"))
        self._sheet = read_file(path, report) if path.is_file() else none
        self._cells = self._sheet.cells.iloc[:, 1:]
        self.names: Names = self._sheet.cells.iloc[:, 0].to_numpy(object)
        self._listed = set(self.names)
        files = sorted(path.parent.glob(f"{self.kind}-*.csv"))
        self.files = {file.stem.removeprefix(f"{self.kind}-"): file for file in files}  # by attribute
        self._read: set[str] = set()
        self.refuse(self.names == "", None, "has no name")
        self.refuse(pd.Index(self.names).duplicated(), None, "is listed twice")
        report.stop_at_faults()

    def __len__(self) -> int:
        return len(self.names)

    def has(self, attribute: str) -> bool:
        return attribute in self._cells

    def keep(self, rows: Flags, why_not: str | None = None) -> None:
        """With no `why_not`, the others have been carried over in some other way."""
        if why_not:
            self.lose(~rows, why_not)
        self._cells, self.names = self._cells[rows], self.names[rows]

    def part(self, rows: Flags) -> "Component":
        """Move these rows to a component of their own."""
        moved = copy(self)
        moved._read = set(self._read)
        moved.keep(rows)
        self.keep(~rows)
        return moved

    def lose(self, rows: Flags, what: str) -> None:
        self.report.lose(f"{self.kind}: {what}", self.names[rows])

    def assume(self, rows: Flags, what: str) -> None:
        self.report.assume(f"{self.kind}: {what}", self.names[rows])

    def refuse(self, rows: Flags, attribute: str | None, cause: str) -> None:
        wrong = pd.DataFrame({"name": self.names[rows]}, index=self._cells.index[rows])
        self.report.rows(self._sheet.source, wrong, attribute, lambda row: f"{row['name']!r} {cause}")

    def text(self, attribute: str, default: str = "") -> Names:
        self._read.add(attribute)
        given = self._cells[attribute].to_numpy(object) if self.has(attribute) else np.full(len(self), "")
        return np.where(given == "", default, given).astype(object)

    def among(self, attribute: str, names: set[str]) -> Flags:
        return np.array([name in names for name in self.text(attribute)], dtype=bool)

    def flag(self, attribute: str, default: bool = False) -> Flags:
        words = [word.lower() for word in self.text(attribute, str(default))]
        self.refuse(np.array([word not in _FLAGS for word in words], bool), attribute, "needs True or False")
        return np.array([_FLAGS.get(word, default) for word in words], dtype=bool)

    def number(
        self, attribute: str, default: float, least: float = -np.inf, infinite: bool = False
    ) -> Floats:
        self._read.add(attribute)
        if not self.has(attribute):
            return np.full(len(self), float(default))
        values = numbers(self._sheet, self._cells[[attribute]], self.report)[:, 0]
        endless = np.isinf(values) & (not infinite and not np.isinf(default))
        self.refuse(endless, attribute, "needs a finite number")
        self.refuse(values < least, attribute, f"needs at least {least:g}")
        return np.where(np.isnan(values) | endless | (values < least), default, values)

    def series(self, attribute: str, default: float, least: float = -np.inf, static: bool = True) -> Floats:
        """By row and step. Unless `static`, only the file of series counts."""
        fixed = self.number(attribute, default, least) if static else np.full(len(self), float(default))
        values = np.repeat(fixed[:, None], len(self.snapshots.steps), axis=1)
        self._read.add(f"-{attribute}")
        if attribute not in self.files:
            return values
        sheet = read_file(self.files[attribute], self.report)
        heads = [head for head in sheet.cells.columns[1:] if head != "timestep" or head in self._listed]
        strays = (head for head in heads if head not in self._listed)
        self.report.lose(f"Columns of {sheet.source} that are not in {self._sheet.source}", strays)
        cells = sheet.cells.iloc[self.snapshots.rows_of(sheet, self.report)]
        cells = cells[list(pd.Index(heads).intersection(self.names))]
        before, given = len(self.report.faults), numbers(sheet, cells, self.report)
        wrong = np.isinf(given) | (given < least) | (np.isnan(given) & (not np.isnan(default)))
        if wrong.any() and len(self.report.faults) == before:
            row, column = np.argwhere(wrong)[0]
            cause = "needs a finite number" + (f" of at least {least:g}" if np.isfinite(least) else "")
            self.report.fault(sheet.source, cause, int(cells.index[row]), cells.columns[column])
        values[pd.Index(self.names).get_indexer(cells.columns)] = np.where(wrong, default, given).T
        return values

    def steady(self, attribute: str, default: float, least: float = -np.inf) -> Floats:
        """For what a case cannot vary in time."""
        return self.mean(self.series(attribute, default, least), attribute)

    def mean(self, values: Floats, attribute: str) -> Floats:
        varies = ((values != values[:, :1]) & ~np.isnan(values).all(axis=1, keepdims=True)).any(axis=1)
        self.lose(varies, f"{attribute} varies in time, and its mean stands in")
        return np.where(varies, pd.DataFrame(values).mean(axis=1), values[:, 0])

    def curves(self, attribute: str, x: str) -> dict[str, tuple[Floats, Floats]]:
        """The breakpoints of the rows on which the attribute is piecewise."""
        self._read.add(f"-{attribute}-pw")
        if not (path := self.files.get(f"{attribute}-pw")):
            return {}
        sheet = read_file(path, self.report, repeats=True)
        cells = sheet.cells[sheet.cells.iloc[:, 0].str.fullmatch(r"\d+")]
        kinds = sheet.cells.iloc[0] if len(sheet.cells) else [""] * cells.shape[1]
        heads = list(zip(sheet.cells.columns, kinds, strict=True))
        values = numbers(sheet, cells.set_axis([str(n + 1) for n in range(len(heads))], axis=1), self.report)
        found = {}
        for name in sorted({name for name, _ in heads[1:]} & set(self.names)):
            points = values[:, [heads.index((name, k)) for k in (x, attribute) if (name, k) in heads]]
            points = points[np.isfinite(points).all(axis=1)]
            if points.shape[1] < 2 or len(points) < 2 or (np.diff(points[:, 0]) <= 0).any():
                self.report.fault(path.name, f"needs two or more points of rising {x}", column=name)
            else:
                found[name] = points[:, 0], points[:, 1]
        return found

    def name_the_rest(self) -> list[str]:
        """Report each attribute that was not read and could matter. Returns those that could not."""
        unread = [name for name in self._cells if name not in self._read]
        unread += [name for name in self.files if f"-{name}" not in self._read]
        idle = []
        for attribute in dict.fromkeys(unread if len(self) else ()):
            if RESULTS.fullmatch(attribute):
                continue
            if IDLE.fullmatch(attribute):
                idle.append(attribute)
            elif attribute in DEFAULTS:
                default = DEFAULTS[attribute]
                values = self.series(attribute, default)
                self.lose(((values != default) & ~np.isnan(values)).any(axis=1), attribute)
            elif attribute in self.files:
                self.report.lose(f"{self.kind}: the file {listing([self.files[attribute].name])}.")
            else:
                self.lose(~self.among(attribute, {"", "False"}), repr(attribute))
        return idle
