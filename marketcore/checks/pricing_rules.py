"""Prices under rules other than `restricted`."""

from marketcore.checks.evidence import Evidence
from marketcore.domain.gate import GateOutcome


def as_restricted(evidence: Evidence) -> Evidence:
    return evidence


def outcomes(evidence: Evidence) -> list[GateOutcome]:
    return []
