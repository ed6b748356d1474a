"""Sections of text, charts and tables as one HTML page that makes no request."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.util import find_spec
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from marketcore.report.plain import Figure, plain

Level = Literal["fault", "warning", "fine"]

_ASSETS = Path(__file__).parent / "assets"


@dataclass(frozen=True)
class Table:
    """Its index is not shown. Numbers get two decimals, unless their column's are all integers."""

    caption: str
    rows: pd.DataFrame
    folded: bool = False  # shown on a click


@dataclass(frozen=True)
class Card:
    """A headline figure."""

    label: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Note:
    level: Level
    text: str


@dataclass(frozen=True)
class Section:
    """`text` is a paragraph or several. A figure is plotly's `{"data": [...], "layout": {...}}`; see `plain`.

    Everything is text and never markup, so callers escape nothing.
    """

    heading: str
    text: str | Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table | pd.DataFrame] = ()
    cards: Sequence[Card] = ()
    notes: Sequence[Note] = ()
    command: str = ""  # shown after the text, to copy


def render(title: str, sections: Sequence[Section], subtitle: str = "", library_at: str | None = None) -> str:
    """With `library_at`, the page loads `chart_library()` from that relative path and does not hold it."""
    environment = Environment(
        loader=FileSystemLoader(_ASSETS), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    body = environment.get_template("body.html").render(
        title=title, subtitle=subtitle, sections=[_laid_out(section) for section in sections]
    )
    return environment.get_template("page.html").render(
        title=title,
        body=body,
        # Only scripts with this nonce run. No text in the body can hold the body's own hash.
        nonce=hashlib.sha256(body.encode()).hexdigest(),
        library_at=library_at,
        library="" if library_at else chart_library(),
    )


@cache
def chart_library() -> str:
    """plotly.js as the plotly package ships it, found without importing that."""
    package = find_spec("plotly")
    assert package is not None
    return (Path(str(package.origin)).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _laid_out(section: Section) -> dict[str, Any]:
    tables = [table if isinstance(table, Table) else Table("", table) for table in section.tables]
    return {
        **vars(section),
        "anchor": "-".join(re.findall(r"\w+", section.heading.lower())),
        "text": [
            text for text in ([section.text] if isinstance(section.text, str) else section.text) if text
        ],
        "figures": [_captioned(figure) for figure in section.figures],
        "tables": [_cells(table) for table in tables],
    }


def _captioned(figure: Figure) -> dict[str, Any]:
    """The title moves out of the chart, where it could not wrap."""
    layout = dict(figure.get("layout", {}))
    title = layout.pop("title", "")
    return {
        "caption": title if isinstance(title, str) else title.get("text", ""),
        "half": figure.get("half", False),
        "chart": plain({"data": figure["data"], "layout": layout}),
    }


def _cells(table: Table) -> dict[str, Any]:
    columns = [values.tolist() for _, values in table.rows.items()]
    return {
        **vars(table),
        "names": [str(name) for name in table.rows],
        "numeric": [any(isinstance(value, Real | Decimal) for value in values) for values in columns],
        "rows": list(zip(*([_cell(value) for value in values] for values in columns), strict=True)),
    }


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    return f"{value:z,.2f}" if isinstance(value, Real | Decimal) else str(value)
