"""Figures and names in a sentence. The command line's summary shares these, so nothing heavy is imported."""

from collections.abc import Sequence
from decimal import Decimal

VIOLATIONS = {
    "shed": "load shed at",
    "surplus": "surplus energy at",
    "line": "over the limit of",
    "contingency": "over the emergency limit of",
    "constraint": "beyond the constraint",
    "reserve": "short of",
    "energy": "beyond the stored energy of",
}
LATE = {
    "waited": "came late, and was waited for",
    "deadline passed": "had not come by its deadline, so the standing input was used",
    "did not wait": "had not come, so the standing input was used",
}
_NAMES_SHOWN = 6


def dollars(amount: float | Decimal) -> str:
    text = f"{amount:z,.2f}"
    return f"-${text[1:]}" if text.startswith("-") else f"${text}"


def round_dollars(amount: float | Decimal) -> str:
    """For a headline."""
    size, sign = abs(float(amount)), "-" if round(float(amount)) < 0 else ""
    return sign + (f"${size / 10**6:,.2f}M" if size >= 10**6 else f"${size:,.0f}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
