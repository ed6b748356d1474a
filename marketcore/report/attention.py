"""What needs attention. Like things are gathered over the days into one note."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from marketcore.domain.case import STAGES, first_stage
from marketcore.explain.words import replan_cause
from marketcore.report.clock import Clock
from marketcore.report.page import Level, Note, Section
from marketcore.report.stored import StoredDay, StoredStage
from marketcore.report.words import LATE, VIOLATIONS, count, some
from marketcore.store.sources import held_intervals

_MW_TOLERANCE = 1e-3
_SOLVES = {
    "time_limit": "the time limit cut a solve short",
    "unproven": "a solve did not stay within the gap",
}
_REPLANNED = "Plans made within the day: {size:,.0f} ({names})"
_WAIVED = "For lack of energy, or to spare load or a line, the market waived wishes of {names}"
_DECISIONS = {
    "mitigated": "Offers of {names} were mitigated",
    "capped": "Offers of {names} were cut to the cap",
    "floored": "Offers of {names} were raised to the floor",
    "reported": "Available capacity was not offered by {names}",
}


@dataclass
class _Concern:
    size: float = 0
    names: dict[str, None] = field(default_factory=dict)
    days: dict[date, None] = field(default_factory=dict)
    starts: list[pd.Timestamp] = field(default_factory=list)


class Attention:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._concerns: dict[tuple[Level, str], _Concern] = {}

    def note(
        self,
        level: Level,
        form: str,
        day: date | None,
        size: float = 0,
        names: Iterable[str] = (),
        start: pd.Timestamp | None = None,
    ) -> None:
        """`form` may hold `{size}` and `{names}`, and so never users' text."""
        concern = self._concerns.setdefault((level, form), _Concern())
        concern.size += size
        concern.names |= dict.fromkeys(names)
        concern.days |= {} if day is None else {day: None}
        concern.starts += [] if start is None else [start]

    def add(self, day: StoredDay) -> None:
        if not day.stages:
            self.note("warning", "The store has no result, so the figures have a gap", day.date)
        elif missing := [stage for stage in STAGES if stage not in day.stages]:
            self.note(
                "warning",
                "Figures are incomplete, as there is no result yet from {names}",
                day.date,
                names=missing,
            )
        for stage in day.clearing:
            self._add_clearing(day.date, stage)
        for name, manifest in day.manifests.items():
            for source in manifest.sources:
                if source.late and first_stage(source.table) == name:
                    self.note(
                        "warning", f"The input {{names}} {LATE[source.late]}", day.date, names=[source.table]
                    )
        if real_time := day.stages.get("real-time"):
            self._add_real_time(day.date, real_time)
        if settlement := day.stages.get("settlement"):
            self._add_settlement(day.date, settlement)

    def _add_clearing(self, day: date, stage: StoredStage) -> None:
        for table, where in (
            ("violations", stage.name.capitalize()),
            ("plan_violations", "Reliability's plan"),
        ):
            for kind, rows in stage[table].groupby("kind") if stage.has(table) else ():
                level: Level = "fault" if stage.name == "real-time" and kind != "reserve" else "warning"
                form, mwh = (
                    f"{where}: {{size:,.3f}} MWh {VIOLATIONS[kind]} {{names}}",
                    rows["mw"].sum() * stage.grid.step_h,
                )
                self.note(level, form, day, mwh, rows["name"], rows["interval_start"].min())
        for table in ("solves", "pricing_runs"):
            for status in stage[table]["status"].unique() if stage.has(table) else ():
                if status in _SOLVES:
                    self.note("warning", f"{stage.name.capitalize()}: {_SOLVES[status]}", day)
        if stage.has("waivers") and len(rows := stage["waivers"]):
            self.note("warning", _WAIVED, day, 0, rows["resource"], rows["interval_start"].min())
        for decision, rows in stage["mitigation"].groupby("decision") if stage.has("mitigation") else ():
            if decision in _DECISIONS:
                self.note(
                    "warning", _DECISIONS[decision], day, 0, rows["resource"], rows["interval_start"].min()
                )

    def _add_real_time(self, day: date, stage: StoredStage) -> None:
        held = held_intervals(stage.manifest.sources) + [each.start for each in stage.intervals if each.held]
        if held:
            form = "Solves failed, so {size:,.0f} of real time's intervals held the last dispatch and prices"
            self.note("fault", form, day, len(held), start=pd.Timestamp(min(held)))
        if stage.intervals:
            done = f"{len(stage.intervals)} of its {stage.grid.count} intervals"
            self.note("warning", f"Real time is not complete: figures cover {done}", day)
        for plan in stage["replans"].itertuples() if stage.has("replans") else ():
            self.note("warning", _REPLANNED, day, 1, [replan_cause(plan.cause, plan.name)], plan.planned_at)
            if plan.status in _SOLVES:
                self.note("warning", f"A plan made within the day: {_SOLVES[plan.status]}", day)
        short = np.flatnonzero(stage.ordc("total_mw") <= stage.ordc("minimum_mw") + _MW_TOLERANCE)
        if len(short):
            form = "Real-time reserves were at or below the minimum contingency level for {size:,.2f} h"
            self.note("warning", form, day, len(short) * stage.grid.step_h, start=stage.grid.starts[short[0]])

    def _add_settlement(self, day: date, stage: StoredStage) -> None:
        if stage.manifest.revision > 1:
            self.note("warning", "The settlement has been revised, and this is its latest revision", day)
        if stage.has("ftr_funding") and len(short := stage["ftr_funding"].query("funded_share < 1")):
            form = "Congestion rent left ${size:,.2f} unpaid on the FTRs {names}"
            self.note("warning", form, day, float(short["shortfall"].sum()), short["ftr"])

    def notes(self) -> list[Note]:
        ranked = sorted(self._concerns.items(), key=lambda item: item[0][0] != "fault")
        return [Note(level, self._text(form, concern)) for (level, form), concern in ranked]

    def _text(self, form: str, concern: _Concern) -> str:
        text = form.format(size=concern.size, names=some(list(concern.names)))
        days = list(map(str, concern.days))
        if concern.starts:
            text += f", on {len(days):,} days" if len(days) > 1 else ""
            text += f", first at {self._clock.when(min(concern.starts))}"
        elif days and not self._clock.one_day:
            text += f" ({count(len(days), 'day')}: {some(days)})"
        return f"{text}."

    def section(self, full_audit: bool) -> Section:
        audit = "full" if full_audit else "quick"
        fine = f"Nothing. No load was shed, no limit was broken, and the {audit} audit has no finding."
        return Section("Needs attention", notes=self.notes() or [Note("fine", fine)])
