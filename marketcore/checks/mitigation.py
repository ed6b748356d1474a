"""Offer caps and mitigation."""

from marketcore.checks.evidence import Evidence
from marketcore.domain.gate import GateOutcome


def as_cleared(evidence: Evidence) -> Evidence:
    return evidence


def outcomes(evidence: Evidence) -> list[GateOutcome]:
    return []
