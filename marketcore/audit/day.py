"""The audit of one day."""

import logging
from datetime import date
from functools import cache

from marketcore.audit.earlier_versions import attributed, versions_behind
from marketcore.audit.files import Files, day_entries
from marketcore.audit.finding import Finding, Where
from marketcore.audit.lineage import trace
from marketcore.errors import StoreError
from marketcore.pipeline.corrections import Corrections
from marketcore.store import Store

_log = logging.getLogger(__name__)


def audit_day(
    store: Store, market: str, day: date, *, quick: bool = False, files: Files | None = None
) -> list[Finding]:
    """With `quick`, only manifests, lineage and staleness, which reads no table.

    Every revision's files and lineage are checked, and the tables of each stage's latest.
    """
    latest, found = trace(store, market, day)
    if quick:
        return found
    from marketcore.audit.stage import Reader, stage_findings

    found = list(dict.fromkeys((files or Files(store)).check(day_entries(store, market, day)) + found))
    reader, touched = Reader(store), cache(lambda: Corrections(store).touching(latest))
    for stage, manifest in latest.items():
        try:
            versions = versions_behind(store, manifest)
            for finding in stage_findings(reader, manifest):
                touches = touched().get(stage, [])
                found.append(attributed(finding, versions, touches))
        except Exception as error:  # a forged table can break any check, and must not end the audit
            store.objects.read("store.json")  # but a store that cannot be reached does
            _log.debug("The checks of %s of %s could not finish.", stage, day, exc_info=True)
            cause = str(error) if isinstance(error, StoreError) else f"{type(error).__name__}: {error}"
            found.append(
                Where(day, stage).found("unchecked", "manifest", f"the checks could not finish. {cause}")
            )
    return found
