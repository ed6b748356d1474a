"""Time and memory against size, as a table and as a plot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pages import table
from results import Run, largest_gap, stopped

MOST_ROWS = 6


@dataclass(frozen=True)
class Point:
    size: int
    wall_s: float
    peak_mb: float
    cpu_s: float | None = None
    gap: float | None = None
    stopped: bool = False

    @classmethod
    def of(cls, size: int, run: Run) -> "Point":
        return cls(size, run.wall_s, run.peak_mb, run.cpu_s, largest_gap(run), stopped(run))


def exponent(smaller: Point | None, larger: Point, figure: str) -> str:
    """The k for which the figure grows as size^k between the two."""
    if smaller is None or smaller.stopped or larger.stopped:
        return ""
    growth = math.log(getattr(larger, figure) / getattr(smaller, figure))
    return f"{growth / math.log(larger.size / smaller.size):.2f}"


def growth_table(axis: str, points: Sequence[Point]) -> str:
    if len(points) > MOST_ROWS:  # the powers of two, and the last
        points = [point for point in points if point.size.bit_count() == 1 or point is points[-1]]
    rows = [
        {
            axis.capitalize(): f"{point.size:,}",
            "time": f"{point.wall_s:,.1f} s" + (", **stopped**" if point.stopped else ""),
            "CPU": "" if point.cpu_s is None else f"{point.cpu_s:,.1f} s",
            "memory": f"{point.peak_mb:,.0f} MB",
            "gap": "" if point.gap is None else f"{point.gap:.3%}",
            "time's exponent": exponent(before, point, "wall_s"),
            "memory's exponent": exponent(before, point, "peak_mb"),
        }
        for before, point in zip([None, *points], points, strict=False)
    ]
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    return table(header, ([row[name] for name in header] for row in rows))


def plot(series: Mapping[str, Sequence[Point]], file: Path) -> None:
    # Imported only now, so that its memory is not counted in the runs.
    from matplotlib import rc_context, ticker
    from matplotlib.figure import Figure

    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "marketcore", "font.size": 9}):
        figure = Figure(figsize=(3.1 * len(series), 4.6), layout="constrained")
        grid = figure.subplots(2, len(series), sharex="col", squeeze=False)
        for (axis, points), (time, memory) in zip(series.items(), grid.T, strict=True):
            for panel, name, label in ((time, "wall_s", "time, s"), (memory, "peak_mb", "peak memory, MB")):
                values = [getattr(point, name) for point in points]
                panel.plot([point.size for point in points], values, marker="o", markersize=3)
                for point, value in zip(points, values, strict=True):
                    if point.stopped:
                        panel.annotate("stopped", (point.size, value), ha="right", va="top")
                if axis == "days":
                    panel.set_ylim(0, 1.1 * max(values))
                    panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
                else:
                    panel.set(xscale="log", yscale="log", ylim=(min(values) / 2, max(values) * 2))
                    panel.set_xticks([point.size for point in points])
                    panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
                    panel.minorticks_off()
                for side in (panel.xaxis, panel.yaxis):
                    side.set_major_formatter("{x:,g}")
                panel.set_ylabel(label)
                panel.grid(alpha=0.3)
            memory.set_xlabel(axis)
        file.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(file, metadata={"Date": None, "Creator": None})
