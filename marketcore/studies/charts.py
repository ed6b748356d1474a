"""Plotly figures as plain dictionaries."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from marketcore.studies.result import Chart

MOST_BARS = 30


def _values(values: Iterable[Any]) -> list[Any]:
    return [None if pd.isna(value) else value for value in pd.Series(values).tolist()]


def _chart(title: str, x_title: str, y_title: str, traces: list[dict[str, Any]], **x_axis: str) -> Chart:
    layout = {
        "title": {"text": title},
        "xaxis": {"title": {"text": x_title}, **x_axis},
        "yaxis": {"title": {"text": y_title}},
        "showlegend": len(traces) > 1,
    }
    return {"data": traces, "layout": layout}


def bars(title: str, unit: str, names: Iterable[Any], series: Mapping[str, Iterable[float]]) -> Chart:
    x = [str(name) for name in names]
    traces = [{"type": "bar", "name": name, "x": x, "y": _values(y)} for name, y in series.items()]
    return _chart(title, "", unit, traces, type="category")


def lines(
    title: str,
    x_title: str,
    y_title: str,
    series: Mapping[str, tuple[Iterable[float], Iterable[float]]],
    shape: str = "linear",
) -> Chart:
    traces = [
        {"type": "scatter", "mode": "lines", "line": {"shape": shape}, "name": name}
        | {"x": _values(x), "y": _values(y)}
        for name, (x, y) in series.items()
    ]
    return _chart(title, x_title, y_title, traces)


def staircase(mw: pd.Series, price: pd.Series) -> tuple[list[float], list[float]]:
    """The corners of blocks that are laid side by side."""
    ends = mw.cumsum()
    return [x for edges in zip(ends - mw, ends, strict=True) for x in edges], price.repeat(2).tolist()
