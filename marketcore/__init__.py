"""A wholesale electricity market engine. The names in `__all__` are its whole public surface."""

from importlib import import_module
from typing import TYPE_CHECKING

from marketcore.errors import GateError, InputError, MarketError, SolveError, StoreError, UsageError

if TYPE_CHECKING:
    from marketcore.api.auctions import AuctionResult, run_auction
    from marketcore.api.backfills import backfill, status
    from marketcore.api.days import DayResult, init_case, load_table, run_day, settle, validate
    from marketcore.api.files import ClearResult, clear_file
    from marketcore.api.fits import OrdcFit, fit_ordc
    from marketcore.api.inputs import submit
    from marketcore.pipeline.backfill import BackfillProgress, BackfillResult

__all__ = [
    "AuctionResult",
    "BackfillProgress",
    "BackfillResult",
    "ClearResult",
    "DayResult",
    "GateError",
    "InputError",
    "MarketError",
    "OrdcFit",
    "SolveError",
    "StoreError",
    "UsageError",
    "backfill",
    "clear_file",
    "fit_ordc",
    "init_case",
    "load_table",
    "run_auction",
    "run_day",
    "settle",
    "status",
    "submit",
    "validate",
]
_API = {
    "auctions": ("AuctionResult", "run_auction"),
    "backfills": ("BackfillProgress", "BackfillResult", "backfill", "status"),
    "days": ("DayResult", "init_case", "load_table", "run_day", "settle", "validate"),
    "files": ("ClearResult", "clear_file"),
    "fits": ("OrdcFit", "fit_ordc"),
    "inputs": ("submit",),
}


def __getattr__(name: str) -> object:
    # The API brings in pandas, which `marketcore --help` should not wait for.
    for module, names in _API.items():
        if name in names:
            return getattr(import_module(f"marketcore.api.{module}"), name)
    raise AttributeError(f"module 'marketcore' has no attribute {name!r}")
