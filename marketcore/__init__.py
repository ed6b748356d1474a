"""A wholesale electricity market engine. The names in `__all__` are its whole public surface."""

from importlib import import_module
from typing import TYPE_CHECKING

from marketcore.errors import GateError, InputError, MarketError, SolveError, StoreError, UsageError

if TYPE_CHECKING:
    from marketcore.api.days import DayResult, init_case, load_table, run_day, settle, validate

__all__ = [
    "DayResult",
    "GateError",
    "InputError",
    "MarketError",
    "SolveError",
    "StoreError",
    "UsageError",
    "init_case",
    "load_table",
    "run_day",
    "settle",
    "validate",
]
_API = {"days": ("DayResult", "init_case", "load_table", "run_day", "settle", "validate")}


def __getattr__(name: str) -> object:
    # The API brings in pandas, which `marketcore --help` should not wait for.
    for module, names in _API.items():
        if name in names:
            return getattr(import_module(f"marketcore.api.{module}"), name)
    raise AttributeError(f"module 'marketcore' has no attribute {name!r}")
