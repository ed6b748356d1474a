"""A chart as plain JSON in which plotly finds no markup."""

import html
import math
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import pandas as pd

Figure = Mapping[str, Any]

_TEMPLATES = ("hovertemplate", "texttemplate")


def plain(value: Any) -> Any:
    """Takes arrays, series, dates and NaN too. Give an axis of names `"type": "category"`, or 007 is 7.

    plotly reads some HTML in every label, so all text is escaped. Hover and text templates alone keep their
    tags: they must take users' text by reference, as in `%{text}`, and never hold it.
    """
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return html.escape(value, quote=False)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, Mapping):
        return {key: item if key in _TEMPLATES else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"  # plotly knows no time zones
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else value
