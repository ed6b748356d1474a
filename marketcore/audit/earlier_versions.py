"""What a since-corrected fault did to a day that an earlier version cleared."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from marketcore.audit.finding import Finding
from marketcore.audit.lineage import linked
from marketcore.domain.case import Stage
from marketcore.pipeline.corrections import REMEDY, Correction, Corrections, Touch, explaining
from marketcore.store import Store
from marketcore.store.lineage import Day
from marketcore.store.manifest import Manifest


def versions_behind(store: Store, manifest: Manifest) -> dict[Stage, str]:
    """The versions of marketcore that made the revision and its parents."""
    parents = (linked(store, manifest, link) for link in manifest.basis.parents)
    return {each.basis.stage: each.version for each in (manifest, *parents)}


def attributed(finding: Finding, versions: dict[Stage, str], touches: Sequence[Touch]) -> Finding:
    """Only a check that came with a correction is put down to its fault. Any other finding stays as it is."""
    if correction := explaining(finding.check, versions, touches):
        cause = f"{finding.cause}. It comes from a fault that marketcore {correction.version} corrected"
        return replace(finding, cause=cause, corrected_in=correction.version)
    return finding


def correction_notes(corrections: Corrections, day: Day) -> Iterator[str]:
    """A note for each fault that may have touched the day, with what shows it."""
    by_fault: dict[Correction, dict[Stage, Touch]] = {}
    for stage, found in corrections.touching(day).items():
        for touch in found:
            by_fault.setdefault(touch.correction, {})[stage] = touch
    for correction, stages in by_fault.items():
        last, touch = list(stages.items())[-1]
        yield (
            f"{day[last].basis.day} ({', '.join(stages)}) was cleared by marketcore {touch.written_by}. "
            f"A fault that {correction.version} corrected may have touched it: {correction.fault}. "
            f"In {last}, {touch.sign}. {REMEDY}."
        )
