"""An explanation: text for people, and the same figures as tables for programs."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from rich.cells import cell_len

_WIDTH = 100


@dataclass(frozen=True)
class Explanation:
    """`facts` says what was explained. `tables` holds the figures of `text`, unabridged."""

    text: str
    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(repr=False)

    def __str__(self) -> str:
        return self.text


class Draft:
    """An explanation that is being written."""

    def __init__(self, **facts: Any) -> None:
        self.facts = facts
        self.tables: dict[str, pd.DataFrame] = {}
        self._blocks: list[str] = []

    def say(self, *sentences: str) -> None:
        """One paragraph. Empty sentences are left out."""
        if text := " ".join(filter(None, sentences)):
            self._blocks.append(textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False))

    def show(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Aligned columns. One whose heading begins with `>` aligns to the right."""
        cells = [
            [name.removeprefix(">") for name in header],
            *([" ".join(c.split()) for c in r] for r in rows),
        ]
        widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

        def padded(cell: str, width: int, name: str) -> str:
            gap = " " * (width - cell_len(cell))
            return gap + cell if name.startswith(">") else cell + gap

        self._blocks.append(
            "\n".join(("  " + "  ".join(map(padded, row, widths, header))).rstrip() for row in cells)
        )

    def finish(self) -> Explanation:
        return Explanation("\n\n".join(self._blocks), self.facts, self.tables)
