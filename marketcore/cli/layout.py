"""Plain aligned columns. A figure is never cut or wrapped to fit the window."""

from collections.abc import Sequence

from rich.cells import cell_len

from marketcore.cli.terminal import printable


def columns(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> list[str]:
    """One line for each row. `right` says which columns align to the right."""
    padded = []
    for cells, to_right in zip(zip(*rows, strict=True), right, strict=True):
        texts = [printable(cell) for cell in cells]
        width = max(map(cell_len, texts))
        gaps = [" " * (width - cell_len(text)) for text in texts]
        padded.append([gap + text if to_right else text + gap for text, gap in zip(texts, gaps, strict=True)])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
