"""The audit of one day."""

from datetime import date, timedelta

from marketcore.audit.finding import Finding
from marketcore.store import Store
from marketcore.store.lineage import why_stale


def audit_day(store: Store, market: str, day: date, *, quick: bool = False) -> list[Finding]:
    """With `quick`, only manifests, lineage and staleness, which reads no table."""
    stored, before = store.latest(market, day), store.latest(market, day - timedelta(days=1))
    reasons = {stage: why_stale(manifest, stored, before) for stage, manifest in stored.items()}
    return [
        Finding(day, stage, "stale", "manifest", None, None, "", reason)
        for stage, reason in reasons.items()
        if reason
    ]
