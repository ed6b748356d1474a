"""Day-ahead against real-time prices, their duration, and their map over buses and time."""

import shlex
from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array
from marketcore.domain.case import Stage
from marketcore.report import charts
from marketcore.report.charts import PRICE, STAGE_COLOURS
from marketcore.report.clock import Clock, Timeline
from marketcore.report.page import Section
from marketcore.report.plain import Figure
from marketcore.report.stored import StoredDay, StoredStage

_BUSES_MAPPED = 120
_DURATION_POINTS = 800
_EX_POST = "Real-time prices are those of the dispatch, and not the ex post prices that settle. "
_HEAT = [[0, "#2c5f9e"], [0.25, "#8fc1dc"], [0.5, "#faf3cf"], [0.75, "#f2a15a"], [1, "#b5222e"]]


@dataclass(frozen=True)
class BusPrice:
    lmp: float
    bus: str
    day: date
    stage: Stage
    start: pd.Timestamp


class MarketPrices:
    """Of day-ahead, or of real time."""

    def __init__(self, clock: Clock) -> None:
        self.system, self.by_bus = Timeline(clock), Timeline(clock)
        self._intervals: list[Array] = []  # mean LMP, MWh and hours
        self._extremes: list[BusPrice] = []

    def add(self, day: date, stage: StoredStage) -> None:
        lmp, weight_mw, step_h = stage.mean_lmp, stage.weight_mw, stage.grid.step_h
        self.system.add_series(day, {"paid": lmp * weight_mw, "weight": weight_mw})
        self.by_bus.add(day, stage.buses, stage.lmp)
        self._intervals.append(
            np.column_stack([lmp, weight_mw * step_h, stage.done * step_h])[stage.done == 1]
        )
        for place in (np.nanargmin(stage.lmp), np.nanargmax(stage.lmp)):
            t, n = divmod(int(place), len(stage.buses))
            price = float(stage.lmp[t, n])
            self._extremes.append(
                BusPrice(price, stage.buses[n], day, stage.name, stage.grid.local_starts[t])
            )

    @property
    def mean(self) -> float:
        lmp, mwh, _ = np.concatenate(self._intervals).T
        return float(np.average(lmp, weights=mwh))

    @property
    def lowest(self) -> BusPrice:
        return min(self._extremes, key=lambda price: price.lmp)

    @property
    def highest(self) -> BusPrice:
        return max(self._extremes, key=lambda price: price.lmp)

    def duration(self) -> tuple[Array, Array]:
        """The corners of the curve: the percentage of the time, and the price that held up to it."""
        lmp, _, hours = np.concatenate(self._intervals).T
        order = np.argsort(-lmp)
        kept = charts.thinned(len(order), _DURATION_POINTS)
        share, lmp = (100 * hours[order].cumsum() / hours.sum())[kept], lmp[order][kept]
        return np.append(0, share), np.append(lmp[0], lmp)


class Prices:
    def __init__(self, clock: Clock, physical: str) -> None:
        self._clock, self._physical = clock, physical
        self.markets: dict[str, MarketPrices] = defaultdict(lambda: MarketPrices(clock))
        self._ex_post = False

    def add(self, day: StoredDay) -> None:
        for which, stage in day.markets.items():
            self.markets[which].add(day.date, stage)
            self._ex_post |= stage.settings["settlement"]["prices"] == "ex-post"

    def section(self) -> Section:
        traces, durations = [], []
        for which, prices in self.markets.items():
            system, (share, lmp) = prices.system.frame(), prices.duration()
            traces.append(
                charts.steps(self._clock, which, system["paid"] / system["weight"], STAGE_COLOURS[which])
            )
            durations.append(charts.line(which, share.round(4), lmp, STAGE_COLOURS[which], shape="vh"))
        return Section(
            "Prices",
            "Day-ahead prices are the binding ones, once the reliability stage has set them. The first two "
            f"charts weigh buses by their load. {_EX_POST if self._ex_post else ''}"
            "To take the highest price apart:",
            [
                charts.over_time(self._clock, "Day-ahead against real time", PRICE, traces, half=True),
                charts.figure(
                    "Price duration",
                    durations,
                    half=True,
                    xaxis=charts.axis("% of the time at or above the price", range=[0, 100]),
                    yaxis=charts.axis(PRICE),
                ),
                self._map(),
            ],
            command=self._explain_command(),
        )

    def _explain_command(self) -> str:
        top = max((own.highest for own in self.markets.values()), key=lambda price: price.lmp)
        at = top.start.isoformat(timespec="minutes")
        return shlex.join(
            [
                "marketcore",
                "explain",
                f"--day={top.day}",
                f"--stage={top.stage}",
                f"--bus={top.bus}",
                f"--at={at}",
            ]
        )

    def _map(self) -> Figure:
        lmp = self.markets[self._physical].by_bus.frame()
        title = f"The {self._physical} price at each bus{self._clock.means}, dearest bus first"
        if lmp.shape[1] > _BUSES_MAPPED:
            title += f". Of {lmp.shape[1]:,} buses, the {_BUSES_MAPPED} shown span the range of mean prices"
        ranked = lmp.mean().sort_values(ascending=False, kind="stable").index
        # A spike would leave all other prices one colour.
        low, high = np.nanpercentile(lmp, [2, 98])
        return charts.by_name(
            self._clock,
            f"{title}. Colours stop at the 2nd and 98th percentiles",
            lmp[ranked[charts.thinned(len(ranked), _BUSES_MAPPED)]],
            {
                "colorscale": _HEAT,
                "zmin": low - 0.5,
                "zmax": high + 0.5,
                "colorbar": charts.colour_bar(PRICE),
                "hovertemplate": "%{y} at %{x}<br>%{z:$,.2f}/MWh<extra></extra>",
            },
        )
