"""What a study or a comparison gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Chart = dict[str, Any]
Progress = Callable[[str], None]
_OPEN_ROWS = 40  # a page folds a longer table


@dataclass(frozen=True)
class StudyResult:
    """`findings` say in words what the `tables` show. `charts` are plotly figures."""

    title: str
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    tables: dict[str, pd.DataFrame] = field(repr=False)
    charts: tuple[Chart, ...] = field(repr=False)

    def html(self) -> str:
        """One page that needs no network."""
        from marketcore.report.page import Section, Table, render

        tables = [
            Table(name.replace("_", " ").capitalize(), rows, folded=len(rows) > _OPEN_ROWS)
            for name, rows in self.tables.items()
            if len(rows)
        ]
        sections = [Section("Findings", self.findings, self.charts), Section("Tables", tables=tables)]
        return render(self.title, [*sections, *([Section("Notes", self.notes)] if self.notes else [])])


def result(
    title: str,
    findings: Sequence[str],
    notes: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    charts: Sequence[Chart],
) -> StudyResult:
    """Figures are rounded to four decimals, as prices are published."""

    def tidy(rows: pd.DataFrame) -> pd.DataFrame:
        rounded = {name: rows[name].round(4) + 0.0 for name in rows.select_dtypes("float")}
        return rows.assign(**rounded).reset_index(drop=True).rename_axis(columns=None)

    tidied = {name: tidy(rows) for name, rows in tables.items()}
    return StudyResult(title, tuple(findings), tuple(notes), tidied, tuple(charts))


def side_by_side(columns: Mapping[str, Mapping[tuple[str, str], float]]) -> pd.DataFrame:
    """A row for each measure and its unit, and a column for each case."""
    rows = pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in columns.items()})
    order = list(dict.fromkeys(key for values in columns.values() for key in values))
    return rows.loc[order].rename_axis(["measure", "unit"]).reset_index()


def ratio(total: float, weight: float) -> float:
    return float(total / weight) if weight else float("nan")


def dollars(amount: float) -> str:
    return f"{'-' if round(amount) < 0 else ''}${abs(amount):,.0f}"


def per_mwh(price: float) -> str:
    return f"{'-' if round(price, 2) < 0 else ''}${abs(price):,.2f}/MWh"


def more_or_less(amount: float) -> str:
    if not round(amount):
        return "the same"
    return f"{dollars(abs(amount))} {'more' if amount > 0 else 'less'}"


def within_gap(change: float, gap: float) -> bool:
    return round(abs(change), 2) <= round(gap, 2)


def beside_gap(change: float, gap: float) -> str:
    """A change in cost, and whether the searches for commitments could have made it."""
    if not round(change):
        return "the same"
    if within_gap(change, gap):
        return f"{more_or_less(change)}, which is within the gap of {dollars(gap)} and so may be chance"
    return f"{more_or_less(change)}, which is beyond the gap of {dollars(gap)}"
