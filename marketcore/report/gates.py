"""The gates that each stage passed, the attempts that failed, and the audit's findings."""

from collections import Counter, defaultdict
from datetime import date, timedelta

import pandas as pd

from marketcore.audit import Finding, audit_day
from marketcore.domain.case import Stage
from marketcore.report import charts
from marketcore.report.attention import Attention
from marketcore.report.page import Note, Section, Table
from marketcore.report.stored import StoredDay
from marketcore.report.words import count
from marketcore.store.lineage import Day, why_stale

_ROWS_LISTED = 200


class Gates:
    def __init__(self, attention: Attention, full_audit: bool) -> None:
        self._attention, self._full = attention, full_audit
        self._counts: dict[Stage, Counter[str]] = defaultdict(Counter)
        self._revision: dict[Stage, int] = defaultdict(int)
        self._gap: dict[Stage, float] = {}
        self._checks: dict[Stage, dict[str, None]] = defaultdict(dict)
        self._failures: list[tuple[date, Stage, str, str]] = []
        self._findings: list[Finding] = []  # the first of them
        self._before: Day | None = None
        self.findings = 0

    def add(self, day: StoredDay) -> None:
        store, note = day.store, self._attention.note
        before = (
            store.latest(day.market, day.date - timedelta(days=1)) if self._before is None else self._before
        )
        self._before = day.manifests
        for stage, manifest in day.manifests.items():
            self._counts[stage].update(
                days=1, **{side: sum(not g.faults for g in gates) for side, gates in manifest.gates.items()}
            )
            self._revision[stage] = max(self._revision[stage], manifest.revision)
            self._checks[stage] |= dict.fromkeys(
                g.name.partition(":")[0] for gates in manifest.gates.values() for g in gates
            )
            if stage != "settlement":
                self._gap[stage] = max(
                    self._gap.get(stage, 0), day.stages[stage]["solves"]["gap"].to_numpy().max()
                )
            if why_stale(manifest, day.manifests, before):
                note(
                    "fault",
                    "Results of {names} are stale, as what they were built on has been replaced",
                    day.date,
                    names=[stage],
                )
        for failure in store.failures(day.market, day.date):
            stage, published = failure.basis.stage, day.manifests.get(failure.basis.stage)
            mended = published is not None and published.finished_at > failure.finished_at
            self._failures.append((day.date, stage, "yes" if mended else "no", failure.error))
            if not mended:
                note("fault", "The last attempt at {names} failed; see the gates", day.date, names=[stage])
        if day.manifests and (found := audit_day(store, day.market, day.date, quick=not self._full)):
            note(
                "fault",
                "The audit has findings, {size:,.0f} in all, on {names}",
                day.date,
                len(found),
                (f.check for f in found),
            )
            self._findings += found[: _ROWS_LISTED - len(self._findings)]
            self.findings += len(found)

    def section(self) -> Section:
        gates = pd.DataFrame(
            [
                (
                    stage,
                    own["days"],
                    self._revision[stage],
                    own["input"],
                    own["output"],
                    f"{self._gap[stage]:.3%}" if stage in self._gap else "",
                )
                for stage, own in self._counts.items()
            ],
            columns=[
                "Stage",
                "Days",
                "Highest revision",
                "Input checks passed",
                "Output checks passed",
                "Largest gap",
            ],
        )
        checks = pd.DataFrame(
            [(stage, ", ".join(names)) for stage, names in self._checks.items()], columns=["Stage", "Checks"]
        )
        failures = pd.DataFrame(self._failures, columns=["Day", "Stage", "Published since", "Error"])
        findings = pd.DataFrame(
            [
                (
                    f.day,
                    f.stage,
                    f.check,
                    f.table,
                    f.row,
                    None if f.size is None else f"{f.size:,.6g} {f.unit}",
                    f.cause,
                )
                for f in self._findings
            ],
            columns=["Day", "Stage", "Check", "Table", "Row", "Size", "Cause"],
        )
        kind = (
            "The full audit, of files, physics, prices and the ledger,"
            if self._full
            else "The quick audit, of manifests, lineage and staleness only,"
        )
        verdict = f"has {count(self.findings, 'finding')}" if self.findings else "found nothing"
        more = "" if self._full else " For the full one, use “marketcore report --audit”."
        cut = f" (the first {len(findings):,} of {self.findings:,})" if self.findings > len(findings) else ""
        return Section(
            "Gates and audit",
            "A stage is published only if its inputs and results pass their gates.",
            notes=[Note("fault" if self.findings else "fine", f"{kind} {verdict}.{more}")],
            tables=[
                *([Table(f"Audit findings{cut}", findings)] if self.findings else []),
                Table("Gates", gates),
                *charts.first_rows("Failed attempts", failures, _ROWS_LISTED),
                Table("The checks by name", checks, folded=True),
            ],
        )
