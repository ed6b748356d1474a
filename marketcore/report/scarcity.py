"""The system's ORDC, plain and augmented, with the reserves that cleared on it."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array
from marketcore.domain.ordc import NON_SPIN, SPIN, Curve, Scarcity
from marketcore.report import charts
from marketcore.report.charts import PRICE, STAGE_COLOURS
from marketcore.report.clock import Clock, Timeline
from marketcore.report.page import Section
from marketcore.report.plain import Figure
from marketcore.report.stored import StoredDay, StoredStage
from marketcore.report.words import dollars

_POINTS = 1200


def curves_of(stage: StoredStage, table: str = "scarcity") -> Scarcity:
    """With an array of the day's intervals in each field."""
    columns: dict[str, Any] = {field.name: stage.ordc(field.name, table) for field in fields(Scarcity)}
    return Scarcity(**columns)


def price_on(curve: Curve, reserve_mw: Array) -> Array:
    return np.where(reserve_mw <= curve.minimum_mw, curve.height, curve.tail_price(reserve_mw))


@dataclass(frozen=True)
class _Hour:
    rank: tuple[bool, float]  # whether it has a RUC shift, and how near it came to the curve's top
    start: pd.Timestamp
    curves: Scarcity


class Reserves:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._spin: dict[str, Timeline] = defaultdict(lambda: Timeline(clock))
        self._cleared: dict[str, list[tuple[pd.DatetimeIndex, dict[str, Array]]]] = defaultdict(list)
        self._hours: list[_Hour] = []

    def add(self, day: StoredDay) -> None:
        for which, stage in day.markets.items():
            if stage.has("scarcity"):
                self._add(day.date, which, stage)

    def _add(self, day: date, which: str, stage: StoredStage) -> None:
        spin, non_spin, minimum_mw = (
            stage.reserve_price(SPIN),
            stage.reserve_price(NON_SPIN),
            stage.ordc("minimum_mw"),
        )
        above_mw = stage.ordc("total_mw") - minimum_mw
        self._spin[which].add_series(day, {SPIN: spin})
        points = {
            "total_mw": above_mw,
            "online_mw": stage.ordc("spin_mw") - minimum_mw,
            SPIN: spin,
            NON_SPIN: non_spin,
        }
        self._cleared[which].append((stage.grid.starts, points))
        if which == "day-ahead":
            curves = curves_of(stage)
            nearness = (curves.total_curve.mean_mw - above_mw) / curves.sigma_mw
            shifted = np.asarray(curves.ruc_shift_mw) > 0
            t = np.lexsort([nearness, shifted])[-1]
            hour = Scarcity(**{name: values[t] for name, values in vars(curves).items()})
            self._hours.append(_Hour((shifted[t], nearness[t]), stage.grid.starts[t], hour))

    def points(self, which: str) -> pd.DataFrame:
        """By interval: prices, and reserves above the minimum contingency level."""
        starts, days = zip(*self._cleared[which], strict=True)
        columns = {name: np.concatenate([day[name] for day in days]) for name in days[0]}
        return pd.DataFrame(columns, starts[0].append(list(starts[1:]))).dropna()

    def sentence(self) -> str:
        if not self._cleared:
            return ""
        which = max(self._cleared)  # real time, if there is any
        points = self.points(which)
        least_mw, spin = points["total_mw"].min(), points[SPIN]
        peak = (
            f"peaked at {dollars(spin.max())}/MWh at {self._clock.when(spin.idxmax())}"
            if spin.max() >= 0.005
            else "stayed at zero"
        )
        side = "below" if least_mw < 0 else "above"
        return (
            f"At their lowest, {which} reserves were {abs(least_mw):,.0f} MW {side} the minimum contingency "
            f"level. The system's spin price {peak}."
        )

    def section(self) -> Section:
        if not self._hours:
            return Section("Scarcity", "The market has no operating reserve demand curve (ORDC).")
        hour = max(self._hours, key=lambda hour: hour.rank)
        full = replace(hour.curves, minimum_mw=0)
        margin = replace(full, ruc_shift_mw=0)
        total = [("plain", replace(margin, margin_mw=0).total_curve, charts.GREY)]
        if full.margin_mw:
            total.append((f"with the margin ({full.margin_mw:,.0f} MW)", margin.total_curve, charts.GREEN))
        if full.ruc_shift_mw:
            total.append((f"augmented by RUC ({full.ruc_shift_mw:,.0f} MW)", full.total_curve, charts.PURPLE))
        points = {which: self.points(which) for which in self._cleared}
        traces = [
            charts.steps(self._clock, which, spin.frame()[SPIN], STAGE_COLOURS[which])
            for which, spin in self._spin.items()
        ]
        return Section(
            "Scarcity",
            [
                self.sentence(),
                f"The operating reserve demand curve (ORDC) is drawn for {self._clock.when(hour.start)}, the "
                f"tightest day-ahead hour{' that has a RUC shift' if full.ruc_shift_mw else ''}. "
                f"{'' if len(total) > 1 else 'With no margin and no RUC shift, it is the plain curve. '}"
                "Each point is an interval's cleared reserves and published price, and belongs to that "
                "interval's own curve. Zones' curves are left out.",
            ],
            [
                self._figure(
                    "Non-spin price: the ORDC, plain and augmented",
                    "All",
                    total,
                    {which: (rows["total_mw"], rows[NON_SPIN]) for which, rows in points.items()},
                ),
                self._figure(
                    "What spin earns on top, which no shift moves (log scale, from a cent)",
                    "Online",
                    [("curve", full.online_curve, charts.GREY)],
                    {
                        which: (rows["online_mw"], rows[SPIN] - rows[NON_SPIN])
                        for which, rows in points.items()
                    },
                    log=True,
                ),
                charts.over_time(self._clock, "The system's spin price", PRICE, traces, height=260),
            ],
        )

    def _figure(
        self,
        title: str,
        kind: str,
        curves: list[tuple[str, Curve, str]],
        points: dict[str, tuple[pd.Series, pd.Series]],
        log: bool = False,
    ) -> Figure:
        floor = 0.01 if log else -np.inf
        widest = curves[-1][1]
        tail_mw = np.linspace(1e-6, max(widest.mean_mw, 0) + 6 * widest.sigma_mw, 120)
        least_mw = min(-widest.sigma_mw, *(mw.min() for mw, _ in points.values()))
        x = np.concatenate([[least_mw, 0], tail_mw])
        traces = [
            charts.line(name, charts.cents(x), price_on(curve, x).clip(floor), colour)
            for name, curve, colour in curves
        ]
        for which, (mw, price) in reversed(points.items()):  # the few day-ahead points go on top
            kept = np.argsort(mw.to_numpy())[charts.thinned(len(mw), _POINTS)]
            traces.append(
                {
                    "type": "scatter",
                    "mode": "markers",
                    "name": which + (" (a sample)" if len(kept) < len(mw) else ""),
                    "x": charts.cents(mw)[kept],
                    "y": charts.cents(price)[kept].clip(floor),
                    "customdata": charts.cents(price)[kept],
                    "text": [self._clock.when(start) for start in mw.index[kept]],
                    "marker": {"color": STAGE_COLOURS[which], "size": 6, "opacity": 0.7},
                    "hovertemplate": "%{text}<br>%{x:,.0f} MW, %{customdata:$,.2f}/MWh<extra></extra>",
                }
            )
        xaxis = charts.axis(f"{kind} reserves above the minimum (MW)")
        yaxis = charts.axis(PRICE) | ({"type": "log", "dtick": 1} if log else {})
        return charts.figure(title, traces, half=True, height=380, xaxis=xaxis, yaxis=yaxis)
