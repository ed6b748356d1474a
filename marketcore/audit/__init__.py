"""Checking stored days, with neither the model nor a solver."""

from marketcore.audit.day import audit_day
from marketcore.audit.finding import Finding

__all__ = ["Finding", "audit_day"]
