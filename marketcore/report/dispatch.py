"""Output by fuel, the load that it served, and what it cost."""

from itertools import cycle

import numpy as np
import pandas as pd

from marketcore.report import charts
from marketcore.report.clock import Clock, Timeline
from marketcore.report.page import Section, Table
from marketcore.report.stored import StoredDay

_FUELS_SHOWN = 12
_COSTS = ["energy_cost", "no_load_cost", "startup_cost", "shutdown_cost", "reserve_cost"]
_COLOURS = {  # in the order of the stack
    ("nuclear",): "#8e6bb3",
    ("coal", "lignite"): "#56504b",
    ("hydro", "water"): "#3d86c6",
    ("gas", "ng", "natural gas"): "#e58f4e",
    ("oil", "diesel"): "#a33b3b",
    ("wind",): "#62b89c",
    ("solar", "sun", "pv"): "#f3cf55",
    ("storage",): "#d873a8",
}
_OTHER_COLOURS = ("#7f97ad", "#a9b858", "#c7a27c", "#5fb3c9", "#b9a3d0", "#8c6d31", "#e7969c", "#637939")


class Dispatch:
    def __init__(self, clock: Clock, physical: str) -> None:
        self._clock, self._physical = clock, physical
        self._by_fuel, self._load = Timeline(clock), Timeline(clock)
        self._mwh: dict[str, float] = {}
        self._peaks: list[tuple[float, pd.Timestamp]] = []
        self.cost = self.load_mwh = 0.0

    def add(self, day: StoredDay) -> None:
        if not (stage := day.market_of(self._physical)):
            return
        units, stores, step_h = (
            stage.input("generators"),
            stage.input("storage")["storage"],
            stage.grid.step_h,
        )
        # A small case that names no fuels is shown unit by unit.
        fuels = units["fuel"].fillna(units["generator"] if len(units) <= _FUELS_SHOWN else "no fuel given")
        fuel, names = pd.factorize(np.array([*fuels.tolist(), *["storage"] * len(stores)], object))
        mw = stage.array("dispatch", "resource", [*units["generator"].tolist(), *stores.tolist()], "mw")
        by_fuel = mw @ np.eye(len(names))[fuel]
        self._by_fuel.add(day.date, names, by_fuel)
        self._load.add_series(day.date, {"load": stage.load_mw})
        for name, mwh in zip(names, np.nansum(by_fuel, axis=0) * step_h, strict=True):
            self._mwh[name] = self._mwh.get(name, 0) + mwh
        peak = np.nanargmax(stage.load_mw)
        self._peaks.append((stage.load_mw[peak], stage.grid.starts[peak]))
        self.load_mwh += np.nansum(stage.load_mw) * step_h
        self.cost += sum(stage["costs"][column].to_numpy().sum() for column in _COSTS)

    @property
    def peak(self) -> tuple[float, pd.Timestamp]:
        return max(self._peaks, key=lambda peak: peak[0])

    def section(self) -> Section:
        mw, mwh = self._by_fuel.frame(), pd.Series(self._mwh, dtype=float).sort_values(ascending=False)
        used = mw.abs().sum().loc[lambda size: size > 0].sort_values(ascending=False).index
        known = {
            name: colour
            for names, colour in _COLOURS.items()
            for name in used[:_FUELS_SHOWN]
            if name.lower() in names
        }
        others = zip((name for name in used[:_FUELS_SHOWN] if name not in known), cycle(_OTHER_COLOURS))
        traces = [
            charts.bars(self._clock, name, mw[name], colour) for name, colour in [*known.items(), *others]
        ]
        if len(rest := used[_FUELS_SHOWN:]):
            traces.append(charts.bars(self._clock, "all others", mw[rest].sum(axis=1), "#d5dbe1"))
        traces.append(charts.steps(self._clock, "load served", self._load.frame()["load"], charts.INK))
        share = 100 * mwh.clip(lower=0) / (mwh.clip(lower=0).sum() or np.nan)
        totals = pd.DataFrame({"Fuel": mwh.index, "MWh": mwh, "Share (%)": share})
        causes = "Losses" if self._physical == "real-time" else "Virtual trades, losses"
        return Section(
            "Dispatch",
            f"Storage is net, and below zero while it charges. {causes} and dumped surplus make up any gap "
            "between output and load.",
            [
                charts.over_time(
                    self._clock, f"The {self._physical} dispatch by fuel", "MW", traces, height=400
                )
            ],
            [Table("Energy by fuel", totals, folded=True)],
        )
