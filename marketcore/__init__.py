"""A wholesale electricity market engine. The names in `__all__` are its whole public surface."""

from typing import TYPE_CHECKING

from marketcore.errors import GateError, InputError, MarketError, SolveError, StoreError, UsageError

if TYPE_CHECKING:
    from marketcore.api import DayResult, init_case, load_table, run_day, settle, validate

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


def __getattr__(name: str) -> object:
    # The API brings in pandas, which `marketcore --help` should not wait for.
    if name not in __all__:
        raise AttributeError(f"module 'marketcore' has no attribute {name!r}")
    from marketcore import api

    return getattr(api, name)
