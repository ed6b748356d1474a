"""Figures and lists as a sentence has them."""

from collections.abc import Iterable
from decimal import Decimal

CENT = 0.005  # the least that shows in dollars and cents
_REPLAN_CAUSES = {
    "trip": "{} tripped",
    "return": "{} returned",
    "error": "a forecast error left load short",
    "state": "units or stored energy were not as planned",
    "relief": "the forecast error had eased",
}


def figure(value: float | Decimal, decimals: int = 2) -> str:
    return f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def dollars(value: float | Decimal) -> str:
    text = figure(value)
    return f"-${text[1:]}" if text.startswith("-") else f"${text}"


def per_mwh(price: float) -> str:
    return f"{dollars(price)}/MWh"


def quantity(value: float) -> str:
    """With three decimals if it is small, and no trailing zeros."""
    return figure(value, 3 if abs(value) < 10 else 1).rstrip("0").rstrip(".")


def signed(value: float) -> str:
    return f"{'+' if round(value, 3) > 0 else ''}{quantity(value)}"


def mw(value: float) -> str:
    return f"{quantity(value)} MW"


def between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(items: Iterable[str], most: int = 5) -> str:
    names = list(items)
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def replan_cause(cause: str, name: object) -> str:
    """Why the operator planned again, to follow "as"."""
    return _REPLAN_CAUSES[cause].format(name)
