"""A made-up market that has data for any date. Its standing tables are the case folder beside this file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from marketcore.domain.case import DayInputs, Layer
from marketcore.domain.settings import Settings
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid
from marketcore.readers.built_in.events import with_events
from marketcore.readers.built_in.profiles import day_series
from marketcore.readers.case_folder import read_case_folder
from marketcore.readers.findings import Findings
from marketcore.readers.table_case import TableCase, check_length, check_year


@dataclass(frozen=True, eq=False)
class BuiltInCase:
    standing: TableCase
    assumptions: tuple[str, ...] = (
        "The built-in market is made up: its weather and errors are seeded by date.",
    )
    cold_starts_freely: bool = True
    days: None = None

    @property
    def settings(self) -> Settings:
        return self.standing.settings

    @property
    def standing_tables(self) -> Mapping[str, pd.DataFrame]:
        return self.standing.standing_tables

    def day_inputs(
        self, day: date, layers: Sequence[Layer] = (), look_ahead_h: int | None = None
    ) -> DayInputs:
        findings = Findings()
        check_year(day, findings)
        if not findings.faults:
            check_length(day, self.settings.timezone, findings)
        findings.refuse("The request")
        settings, tables = self.settings, self.standing.tables
        hourly, quarterly = (
            TimeGrid.for_day(day, settings.timezone, step_min, settings.day_ahead.look_ahead_h)
            for step_min in (HOUR_MIN, 15)
        )
        series = day_series(quarterly, tables["generators"], tables["loads"])
        return TableCase(settings, with_events(tables, hourly), series).day_inputs(day, layers, look_ahead_h)


def built_in_case(overrides: Iterable[str]) -> BuiltInCase:
    findings = Findings()
    standing = read_case_folder(Path(__file__).parent / "case", overrides, findings)
    findings.refuse("The built-in market")
    return BuiltInCase(standing)
