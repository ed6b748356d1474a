"""A wholesale electricity market engine. The names in `__all__` are its whole public surface."""

from importlib import import_module
from typing import TYPE_CHECKING

from marketcore.errors import GateError, InputError, MarketError, SolveError, StoreError, UsageError

if TYPE_CHECKING:
    from marketcore.api.auctions import AuctionResult, run_auction
    from marketcore.api.audits import AuditResult, audit_store, export_day
    from marketcore.api.backfills import backfill, status
    from marketcore.api.comparisons import compare, compare_settings
    from marketcore.api.days import DayResult, init_case, load_table, run_day, settle, validate
    from marketcore.api.explanations import Explanation, explain_day
    from marketcore.api.files import ClearResult, clear_file
    from marketcore.api.fits import OrdcFit, fit_ordc
    from marketcore.api.imports import ImportResult, import_case
    from marketcore.api.inputs import submit
    from marketcore.api.reports import ReportResult, write_report, write_statements
    from marketcore.api.studies import study
    from marketcore.pipeline.backfill import BackfillProgress, BackfillResult
    from marketcore.studies.result import StudyResult

__all__ = [
    "AuctionResult",
    "AuditResult",
    "BackfillProgress",
    "BackfillResult",
    "ClearResult",
    "DayResult",
    "Explanation",
    "GateError",
    "ImportResult",
    "InputError",
    "MarketError",
    "OrdcFit",
    "ReportResult",
    "SolveError",
    "StoreError",
    "StudyResult",
    "UsageError",
    "audit_store",
    "backfill",
    "clear_file",
    "compare",
    "compare_settings",
    "explain_day",
    "export_day",
    "fit_ordc",
    "import_case",
    "init_case",
    "load_table",
    "run_auction",
    "run_day",
    "settle",
    "status",
    "study",
    "submit",
    "validate",
    "write_report",
    "write_statements",
]
_API = {
    "auctions": ("AuctionResult", "run_auction"),
    "audits": ("AuditResult", "audit_store", "export_day"),
    "backfills": ("BackfillProgress", "BackfillResult", "backfill", "status"),
    "comparisons": ("compare", "compare_settings"),
    "days": ("DayResult", "init_case", "load_table", "run_day", "settle", "validate"),
    "explanations": ("Explanation", "explain_day"),
    "files": ("ClearResult", "clear_file"),
    "fits": ("OrdcFit", "fit_ordc"),
    "imports": ("ImportResult", "import_case"),
    "inputs": ("submit",),
    "reports": ("ReportResult", "write_report", "write_statements"),
    "studies": ("StudyResult", "study"),
}


def __getattr__(name: str) -> object:
    # The API brings in pandas, which `marketcore --help` should not wait for.
    for module, names in _API.items():
        if name in names:
            return getattr(import_module(f"marketcore.api.{module}"), name)
    raise AttributeError(f"module 'marketcore' has no attribute {name!r}")
