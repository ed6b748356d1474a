"""How large or small a case's numbers may be. See docs/limits.md.

They bind what is read, and not what is stored, so a day that was stored with larger ones still opens.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from marketcore.domain.schema import Column, input_schemas
from marketcore.domain.settings import Settings
from marketcore.readers.findings import Findings

if TYPE_CHECKING:
    from marketcore.readers.rules import Rules

MOST = {  # by unit, of either sign
    "MW": 1e6,
    "MWh": 1e9,
    "$/MWh": 1e6,
    "$/MW": 1e6,
    "$/MW-day": 1e6,
    "$/h": 1e8,
    "$": 1e9,
    "$/day": 1e9,
    "h": 1e6,
    "1/h": 1e4,
    "pu": 1e4,
    "degrees": 360,
}
_MOST_PENALTY = 1e7  # $/MWh: above the dearest offer
_RANGES = {  # the least that is not zero, and the most
    "reactance_pu": (1e-8, MOST["pu"]),
    "coefficient": (1e-6, 1e4),
    "tap_ratio": (0.01, 100),
    "charge_efficiency": (0.01, 1),
    "discharge_efficiency": (0.01, 1),
}
_NEVER_REACHED = {  # a huge value of these only says "no limit" or "long ago", and does no harm
    "branches": ("limit_mw", "emergency_limit_mw"),
    "generators": ("startup_ramp_mw", "shutdown_ramp_mw", "daily_budget_mwh", "initial_status_h"),
    "operator_constraints": ("min_mw", "max_mw"),
    "reserve_offers": ("max_mw",),
}


def size_range(table: str, column: Column) -> tuple[float, float] | None:
    """The least size that is not zero, and the most. None if any number that can be read will do."""
    if column.name in _RANGES:
        return _RANGES[column.name]
    if column.unit in MOST and column.name not in _NEVER_REACHED.get(table, ()):
        return 0, MOST[column.unit]
    return None


def too_large(unit: str, most: float) -> str:
    """The cause, with a place for the `value`."""
    return f"{{value:,.12g}} is too large to solve reliably; the limit is {most:,.0f} {unit}".strip()


def check(rules: "Rules") -> None:
    for table, column, least, most in _limited_columns():
        if not len(values := rules.tables[table][column.name]):
            continue
        size = values.abs()
        if len(large := values[size > most]):
            rules.flag(table, large.to_frame("value"), column.name, too_large(column.unit, most))
        if least:
            cause = f"{{value:g}} is too small to solve reliably; the least is {least:g}"
            rules.flag(table, values[(size > 0) & (size < least)].to_frame("value"), column.name, cause)


def check_sizes_of_settings(settings: Settings, findings: Findings) -> None:
    given = settings.model_dump()
    for section, name, unit, most in (
        ("penalties", "voll", "$/MWh", _MOST_PENALTY),
        ("penalties", "surplus", "$/MWh", _MOST_PENALTY),
        ("penalties", "line", "$/MWh", _MOST_PENALTY),
        ("ordc", "voll", "$/MWh", _MOST_PENALTY),
        ("ordc", "minimum_mw", "MW", MOST["MW"]),
        ("ordc", "mean_mw", "MW", MOST["MW"]),
        ("ordc", "sigma_mw", "MW", MOST["MW"]),
    ):
        value = (given[section] or {}).get(name)
        if value is not None and abs(value) > most:
            findings.fault(f"{section}.{name}", too_large(unit, most).format(value=value))


def _limited_columns() -> Iterator[tuple[str, Column, float, float]]:
    for table, shape in input_schemas().items():
        for column in shape.columns.values():
            if sizes := size_range(table, column):
                yield table, column, *sizes
