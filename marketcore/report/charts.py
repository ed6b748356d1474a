"""The colours and kinds of chart that a report's sections share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array
from marketcore.report.clock import Clock
from marketcore.report.page import Table
from marketcore.report.plain import Figure

Trace = dict[str, Any]

BLUE, ORANGE, GREEN, PURPLE, RED, GREY, INK = (
    "#2166ac", "#e08214", "#1b9e77", "#8856a7", "#c9303f", "#98a4b0", "#1b2733",
)  # fmt: skip
STAGE_COLOURS = {"day-ahead": BLUE, "reliability": PURPLE, "real-time": ORANGE}
PRICE = "$/MWh"


def cents(values: Any) -> Array:
    """Two decimals, which keeps the page small."""
    return np.asarray(np.round(np.asarray(values, dtype=float), 2))


def line(name: str, x: Any, y: Any, colour: str, **style: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": x,
        "y": cents(y),
        "line": {"color": colour, **style},
    }


def steps(clock: Clock, name: str, y: Any, colour: str, **style: Any) -> Trace:
    """A value that holds through each slot."""
    trace = line(name, clock.labels, y, colour, **{"shape": "hvh", "width": 1.8, **style})
    known = np.pad(~np.isnan(trace["y"]), 1)
    if (known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a line cannot show a value between two gaps
        trace |= {"mode": "lines+markers", "marker": {"size": 4}}
    return trace


def bars(clock: Clock, name: str, y: Any, colour: str) -> Trace:
    return {
        "type": "bar",
        "name": name,
        "x": clock.labels,
        "y": cents(y),
        "marker": {"color": colour, "line": {"width": 0}},
    }


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title},
        "hoverformat": ",.2f",
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def figure(title: str, traces: Sequence[Trace], half: bool = False, **layout: Any) -> Figure:
    return {"data": traces, "layout": {"title": title, "showlegend": True, **layout}, "half": half}


def over_time(clock: Clock, title: str, unit: str, traces: Sequence[Trace], **more: Any) -> Figure:
    stacked: dict[str, Any] = {"barmode": "relative", "bargap": 0, "hovermode": "x unified"}
    return figure(title + clock.means, traces, xaxis=clock.axis, yaxis=axis(unit), **stacked, **more)


def by_name(clock: Clock, title: str, values: pd.DataFrame, trace: Mapping[str, Any]) -> Figure:
    """A heat map of slots by names, with the first name on top."""
    cells = {
        "type": "heatmap",
        "x": clock.labels,
        "y": list(values),
        "z": cents(values).T,
        "hoverongaps": False,
    }
    return figure(
        title,
        [cells | dict(trace)],
        showlegend=False,
        height=int(np.clip(110 + 14 * values.shape[1], 170, 640)),
        xaxis=clock.axis | {"showgrid": False},
        yaxis={"type": "category", "autorange": "reversed", "showgrid": False, "tickfont": {"size": 10}},
    )


def colour_bar(title: str) -> dict[str, Any]:
    """Above the chart, where a narrow page has room for it."""
    return {
        "orientation": "h",
        "thickness": 10,
        "len": 0.9,
        "y": 1,
        "yanchor": "bottom",
        "outlinewidth": 0,
        "title": {"text": title, "side": "right"},
    }


def thinned(count: int, most: int) -> Array:
    """Places in a sorted series that keep its shape: all those at its ends, and an even sample between."""
    if count <= most:
        return np.arange(count)
    ends = np.arange(most // 4)
    return np.unique(
        np.concatenate([ends, np.linspace(0, count - 1, most // 2).astype(int), count - 1 - ends])
    )


def first_rows(caption: str, rows: pd.DataFrame, most: int, folded: bool = False) -> list[Table]:
    """No table if there are no rows. One that is cut says so."""
    cut = f" (the first {most:,} of {len(rows):,})" if len(rows) > most else ""
    return [Table(caption + cut, rows.head(most), folded)] if len(rows) else []
