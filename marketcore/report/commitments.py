"""Which stage committed the units that ran, what reliability added, and what was called within the day."""

from collections import Counter

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array, spread
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import places
from marketcore.domain.settings import Settings
from marketcore.domain.state import needs_commitment
from marketcore.explain.calls import Call, gathered_calls
from marketcore.report import charts
from marketcore.report.charts import STAGE_COLOURS
from marketcore.report.clock import Clock, Timeline
from marketcore.report.page import Section
from marketcore.report.plain import Figure
from marketcore.report.stored import StoredDay, StoredStage
from marketcore.report.words import count, some

_SOURCES = {"day-ahead": "day-ahead", "reliability": "added by RUC", "real-time": "started in real time"}
_COLOURS = {**STAGE_COLOURS, "day-ahead": "#a9c6e3"}  # pale, so that what was added stands out
_UNITS_SHOWN, _UNITS_LISTED = 38, 50


class Commitments:
    def __init__(self, clock: Clock, physical: str) -> None:
        self._clock, self._physical = clock, physical
        self._capacity, self._sources = Timeline(clock), Timeline(clock)
        self._added_h: Counter[str] = Counter()
        self._size_mw: dict[str, float] = {}
        self._has_ruc = False
        self._calls: list[Call] = []
        self._lumpy: dict[object, pd.Series] = {}

    def add(self, day: StoredDay) -> None:
        if ruc := day.stages.get("reliability"):
            rows, units = ruc["commitment"], ruc.input("generators")
            added = rows["resource"][rows["source"] == "reliability"].tolist()
            self._added_h.update(added)
            self._size_mw |= zip(
                added, units["max_mw"].to_numpy()[places(added, units["generator"])], strict=True
            )
            self._has_ruc = True
        if (real_time := day.stages.get("real-time")) and real_time.has("calls"):
            self._calls += gathered_calls(real_time["replans"], real_time["calls"])
        if (stage := day.market_of(self._physical)) and len(size_mw := self._lumpy_units(stage)):
            source = _sources(stage, size_mw.index)
            online = {
                name: (source == n) @ size_mw.to_numpy() * stage.done for n, name in enumerate(_SOURCES, 1)
            }
            self._capacity.add_series(day.date, online)
            if self._clock.one_day:
                self._sources.add(day.date, size_mw.index, source)

    def _lumpy_units(self, stage: StoredStage) -> pd.Series:
        """The size of each unit that needs a commitment."""
        basis, names = stage.manifest.basis, ("generators", "startup_costs")
        if (key := tuple(basis.inputs.get(name) for name in names)) not in self._lumpy:
            tables = {name: stage.input(name) for name in names}
            lumpy = needs_commitment(DayInputs(basis.day, Settings.model_validate(basis.settings), 0, tables))
            self._lumpy = {key: tables["generators"][lumpy].set_index("generator")["max_mw"]}
        return self._lumpy[key]

    def sentence(self) -> str:
        called = list(dict.fromkeys(call.resource for call in self._calls))
        if not called:
            return self._ruc_sentence()
        calls = f"Within the day, the operator called {count(len(called), 'unit')}: {some(called)}."
        return f"{self._ruc_sentence()} {calls}"

    def _ruc_sentence(self) -> str:
        if not self._added_h:
            return "Reliability unit commitment (RUC) added no unit." if self._has_ruc else ""
        names = [name for name, _ in self._added_h.most_common()]
        return (
            f"Reliability unit commitment (RUC) added {count(len(names), 'unit')} for "
            f"{count(self._added_h.total(), 'unit-hour')}: {some(names)}."
        )

    def section(self) -> Section:
        if not self._capacity:
            return Section(
                "Commitments", "No unit has a minimum output or a cost of being online, so none needs one."
            )
        mw = self._capacity.frame()
        traces = [
            charts.bars(self._clock, label, mw[name], _COLOURS[name]) for name, label in _SOURCES.items()
        ]
        title = "Online capacity of the units that need a commitment, by the stage that gave it"
        added = pd.DataFrame(
            [(name, self._size_mw[name], hours) for name, hours in self._added_h.most_common()],
            columns=["Unit", "Capacity (MW)", "Hours added"],
        )
        return Section(
            "Commitments",
            self.sentence(),
            [charts.over_time(self._clock, title, "MW", traces, height=300), *self._by_unit()],
            [
                *charts.first_rows("Added by RUC", added, _UNITS_LISTED),
                *charts.first_rows("Called within the day", self._call_table(), _UNITS_LISTED),
            ],
        )

    def _call_table(self) -> pd.DataFrame:
        when = self._clock.when
        rows = [
            (
                call.resource,
                when(call.called_at),
                call.why,
                when(call.start),
                "dropped before it began" if call.is_withdrawn else when(call.end),
            )
            for call in self._calls
        ]
        return pd.DataFrame(rows, columns=["Unit", "Called at", "Cause", "From", "Until"])

    def _by_unit(self) -> list[Figure]:
        if not self._sources:
            return []
        source = self._sources.frame()
        ranks = pd.DataFrame(
            {
                "ruc": (source == 2).any(),
                "late": (source == 3).any(),
                "moved": source.nunique() > 1,
                "on": (source > 0).sum(),
            }
        )
        ranked = ranks[ranks["on"] > 0].sort_values(list(ranks), ascending=False).index
        if ranked.empty:
            return []
        shown, colours = source[ranked[:_UNITS_SHOWN]], ["#f3f5f8", *(_COLOURS[name] for name in _SOURCES)]
        cut = (
            f". Of {len(ranked):,} that ran, those added or switched come first"
            if len(ranked) > _UNITS_SHOWN
            else ""
        )
        cells = {
            "text": np.array(["offline", *_SOURCES.values()])[shown.fillna(0).to_numpy(int).T],
            "colorscale": [[(n + edge) / 4, colour] for n, colour in enumerate(colours) for edge in (0, 1)],
            "zmin": -0.5,
            "zmax": 3.5,
            "showscale": False,
            "ygap": 2,
            "hovertemplate": "%{y} at %{x}<br>%{text}<extra></extra>",
        }
        return [charts.by_name(self._clock, f"Unit by unit, in the same colours{cut}", shown, cells)]


def _sources(stage: StoredStage, units: pd.Index) -> Array:
    """0 while offline, and else the number of the stage."""
    rows = stage["commitment"]
    return spread(
        rows.assign(n=1 + places(rows["source"], list(_SOURCES))), stage.grid, "resource", units, "n", np.nan
    )
