"""Auditing stored days, and exporting one to be audited elsewhere."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from datetime import date
from pathlib import Path

import pandas as pd

from marketcore.api.arguments import Place, as_date, as_folder
from marketcore.audit import export
from marketcore.audit.earlier_versions import correction_notes
from marketcore.audit.finding import Finding, Where
from marketcore.audit.whole import Days, audit_days, stored_days
from marketcore.domain.case import STAGES
from marketcore.errors import UsageError
from marketcore.pipeline.corrections import Corrections
from marketcore.pipeline.plan import days_between
from marketcore.pipeline.results import choose_market
from marketcore.store import Store, open_store
from marketcore.store.archive import Archive

# After one of these, a stage's tables cannot be relied on to be read or solved.
_UNFIT = ("hash", "lineage", "schema", "references", "series", "rows", "unchecked")


@dataclass(frozen=True)
class AuditResult:
    findings: pd.DataFrame  # market, day, stage, check, table, row, size, unit, cause, corrected_in
    days: pd.DataFrame  # market, day, and the stages that it has
    files: int  # how many had their hashes checked
    leftovers: tuple[str, ...]  # keys that no record names; listed only for a whole store
    notes: tuple[str, ...]  # what could not be checked in full

    @property
    def passed(self) -> bool:
        return bool(self.findings.empty)


def audit_store(
    day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    replay: bool = False,
    store: Place | None = None,
    market: str | None = None,
    progress: Callable[[str, str], None] = lambda day, step: None,
) -> AuditResult:
    """Check one day, a range, or with no day the whole store. `store` may be an exported archive.

    What is wrong is returned, not raised. `replay` also solves each stage again.
    """
    source = open_store(store)
    days, whole = _chosen(source, market, day, last_day)
    audited = audit_days(source, days, whole, lambda _, at: progress(str(at), "checking"))
    found, leftovers, notes, listed = list(audited.findings), audited.leftovers, [], []
    corrections = Corrections(source)
    for name, at in days:
        revisions = source.revisions(name, at)
        stages = [stage for stage in STAGES if (at, stage) in revisions]
        listed.append({"market": name, "day": at, "stages": stages})
        if missing := [stage for stage in STAGES if stage not in stages]:
            notes.append(
                f"{at} has no {' or '.join(missing)} yet. Of live intervals, only the hashes are checked."
            )
        unfit = any((m, f.day) == (name, at) and f.check in _UNFIT for m, f in audited.findings)
        if not unfit:
            notes += correction_notes(corrections, source.latest(name, at))
        for stage in stages if replay else ():
            if unfit:
                notes.append(f"{at} was not replayed, as its files or tables are unfit.")
                break
            from marketcore.pipeline.replay import replay as solve_again

            progress(str(at), f"replaying {stage}")
            again = solve_again(source, source.manifest(name, at, stage, revisions[at, stage]))
            found += [(name, finding) for finding in Where(at, stage).outcomes(again.outcomes)]
            if again.other_version:
                notes.append(f"{stage} of {at} {again.other_version}")
            if again.by_cost:
                notes.append(
                    f"{stage} of {at}: {again.by_cost} of its solves were compared only by feasibility and "
                    "cost, as a time limit or other software can end on another schedule."
                )
    if isinstance(source.objects, Archive):
        leftovers = export.strays(source, source.objects)
    rows = [{"market": name, **asdict(finding)} for name, finding in dict.fromkeys(found)]
    findings = pd.DataFrame(rows, columns=["market", *(field.name for field in fields(Finding))])
    return AuditResult(
        findings.astype({"size": float}),
        pd.DataFrame(listed, columns=["market", "day", "stages"]),
        audited.files,
        tuple(leftovers),
        tuple(notes),
    )


def export_day(day: date | str, out: Place, *, store: Place | None = None, market: str | None = None) -> Path:
    """Write a day as one ZIP file, which any reading command takes as its store. `out` must be new."""
    source, path = open_store(store), as_folder(out)
    export.export_day(source, *_chosen(source, market, day, None)[0][0], path)
    return path


def _chosen(
    source: Store, market: str | None, day: date | str | None, last_day: date | str | None
) -> tuple[Days, list[str] | None]:
    """The days, and the markets that are audited whole if any are."""
    archive = source.objects if isinstance(source.objects, Archive) else None
    if day is None and last_day is not None:
        raise UsageError("A last day needs a first.")
    if day is None and not archive:
        markets = (market is None and source.markets()) or [choose_market(source, market)]
        return [(name, at) for name in markets for at in stored_days(source, name)], markets
    name = choose_market(source, market)
    stored = [at for at in stored_days(source, name) if not archive or at == archive.day]
    first = archive.day if archive and day is None else as_date(day or "")
    last = first if last_day is None else as_date(last_day)
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    wanted = days_between(first, last)
    if absent := sorted(set(wanted) - set(stored)):
        has = f"It has days from {stored[0]} to {stored[-1]}." if stored else "It has no day yet."
        raise UsageError(f"{absent[0]} is not in the store. {has}")
    return [(name, at) for at in wanted], None
