"""The network, and the limits that bound on it."""

from collections import defaultdict

import numpy as np
import pandas as pd

from marketcore.checks.evidence import Array
from marketcore.domain.columns import among, places
from marketcore.report import charts, drawing
from marketcore.report.page import Section
from marketcore.report.plain import Figure
from marketcore.report.stored import StoredDay, StoredStage
from marketcore.report.words import count, dollars

_BUSES_DRAWN, _BUSES_NAMED, _CENTRES, _LIMITS_LISTED = 150, 35, 12, 30
_HEAVY = 0.8
_STYLES = {
    "lightly loaded": ("#c3ccd5", 1.2),
    "above 80% of its limit": ("#eab04c", 2.5),
    "binding": (charts.RED, 4),
}
_PARTS = [[0, charts.BLUE], [0.5, "#f7f7f7"], [1, "#b5222e"]]

Limit = tuple[str, str]  # the constraint, and the contingency or ""


class Congestion:
    def __init__(self, physical: str) -> None:
        self._physical = physical
        self._hours: dict[str, dict[Limit, float]] = defaultdict(lambda: defaultdict(float))
        self._worth: dict[str, dict[Limit, float]] = defaultdict(lambda: defaultdict(float))
        self._highest: dict[Limit, float] = defaultdict(float)
        self._loading: list[pd.Series] = []  # each day's peak, by branch
        self._parts: list[pd.Series] = []  # each day's mean congestion price, by bus
        self._branches: pd.DataFrame | None = None
        self._inputs: object = None

    def add(self, day: StoredDay) -> None:
        for which, stage in day.markets.items():
            if stage.has("constraints"):
                self._add_limits(which, stage)
        stage_drawn = day.market_of(self._physical)
        if stage_drawn and stage_drawn.has("flows"):
            self._add_flows(stage_drawn)

    def _add_limits(self, which: str, stage: StoredStage) -> None:
        rows, step_h = stage["constraints"], stage.grid.step_h
        limits = zip(rows["constraint"].tolist(), rows["contingency"].fillna("").tolist(), strict=True)
        for limit, price, mw in zip(limits, rows["shadow_price"], rows["limit_mw"], strict=True):
            self._hours[which][limit] += step_h
            self._worth[which][limit] += price * abs(mw) * step_h
            self._highest[limit] = max(self._highest[limit], price)

    def _add_flows(self, stage: StoredStage) -> None:
        inputs = [stage.manifest.basis.inputs.get(table) for table in ("branches", "dc_links")]
        if self._branches is None or inputs != self._inputs:
            both = [stage.input("branches"), stage.input("dc_links").rename(columns={"link": "branch"})]
            self._branches, self._inputs = pd.concat(both).set_index("branch"), inputs
        names, limit_mw = self._branches.index, self._branches["limit_mw"].to_numpy()
        peak_mw = np.fmax.reduce(abs(stage.array("flows", "branch", names, "mw")))
        self._loading.append(pd.Series(peak_mw / np.where(limit_mw > 0, limit_mw, np.nan), names))
        parts = stage.array("prices", "bus", stage.buses, "congestion")
        self._parts.append(pd.Series(np.nanmean(parts, axis=0), stage.buses))

    def _ranked(self) -> list[Limit]:
        return sorted(
            self._highest, key=lambda limit: (-sum(own.get(limit, 0) for own in self._worth.values()), limit)
        )

    def sentence(self) -> str:
        if not (ranked := self._ranked()):
            return "No network limit bound."
        name, lost = ranked[0]
        name += f" after the loss of {lost}" if lost else ""
        return (
            f"{count(len(ranked), 'network limit')} bound. The one worth most was {name}, "
            f"at a shadow price of up to {dollars(self._highest[ranked[0]])}/MWh."
        )

    def section(self) -> Section:
        ranked = self._ranked()
        limits = pd.DataFrame(ranked, columns=["Limit", "After the loss of"])
        for which, hours in sorted(self._hours.items()):
            limits[f"Hours, {which}"] = [hours.get(limit, 0.0) for limit in ranked]
            limits[f"Worth, {which} ($)"] = [self._worth[which].get(limit, 0.0) for limit in ranked]
        limits["Highest shadow price ($/MWh)"] = [self._highest[limit] for limit in ranked]
        tables = charts.first_rows(
            "Binding limits. Worth is shadow price times limit times hours", limits, _LIMITS_LISTED
        )
        if self._branches is None:
            return Section(
                "Network", ["The market has no branches.", self.sentence() if ranked else ""], tables=tables
            )
        return Section("Network", self.sentence(), [self._figure(self._branches)], tables)

    def _figure(self, branches: pd.DataFrame) -> Figure:
        """Of the last day's network."""
        part = pd.concat(self._parts, axis=1).mean(axis=1).reindex(self._parts[-1].index)
        loading = pd.concat(self._loading, axis=1).max(axis=1).reindex(branches.index).to_numpy()
        bound = {name for name, _ in self._hours.get(self._physical, ())}
        level = np.where(among(branches.index, list(bound)), 2, loading > _HEAVY)
        title = (
            f"Branches by their {self._physical} peak, and buses by the mean congestion part of their price. "
            "Positions are schematic"
        )
        ends = np.column_stack([places(branches[end], part.index) for end in ("from_bus", "to_bus")])
        if len(part) > _BUSES_DRAWN:
            worth = dict.fromkeys(name for name, _ in self._ranked() if name in bound)
            first = np.append(places(list(worth), branches.index), np.argsort(-np.nan_to_num(loading)))
            kept = drawing.nearest(len(part), ends, ends[first[first >= 0][:_CENTRES]].ravel(), _BUSES_DRAWN)
            title += (
                f". Of {len(part):,} buses, it shows the {len(kept)} nearest to the most congested branches"
            )
            inside = np.isin(ends, kept).all(axis=1)
            part, ends = part.iloc[kept], np.searchsorted(kept, ends[inside])
            branches, loading, level = branches[inside], loading[inside], level[inside]
        at = drawing.positions(len(part), ends)
        hidden = {"visible": False}
        return charts.figure(
            title,
            [*_branch_traces(branches.index, at[ends], loading, level), _bus_trace(part, at)],
            height=320 if len(part) < 10 else 540,
            xaxis=hidden,
            yaxis=hidden,
            hovermode="closest",
        )


def _branch_traces(names: pd.Index, ends_at: Array, loading: Array, level: Array) -> list[charts.Trace]:
    traces = []
    for number, (meaning, (colour, width)) in enumerate(_STYLES.items()):
        if len(own := ends_at[level == number]):
            x, y = np.pad(own, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
            traces.append(
                charts.line(meaning, charts.cents(x), y, colour, width=width) | {"hoverinfo": "skip"}
            )
    # Parallel branches share a middle, where the most loaded is to answer.
    order = np.lexsort([np.nan_to_num(loading), level])
    x, y = charts.cents(ends_at.mean(axis=1))[order].T
    text = [
        f"{names[n]}: {'no limit' if np.isnan(loading[n]) else f'up to {loading[n]:.0%} of its normal limit'}"
        for n in order
    ]
    middles = {"type": "scatter", "mode": "markers", "x": x, "y": y, "text": text, "hoverinfo": "text"}
    return [*traces, middles | {"showlegend": False, "marker": {"opacity": 0, "color": charts.GREY}}]


def _bus_trace(part: pd.Series, at: Array) -> charts.Trace:
    reach, named = max(part.abs().max(), 1), len(part) <= _BUSES_NAMED
    return {
        "type": "scatter",
        "mode": "markers+text" if named else "markers",
        "x": charts.cents(at[:, 0]),
        "y": charts.cents(at[:, 1]),
        "text": list(part.index),
        "textposition": "top center",
        "textfont": {"size": 11},
        "cliponaxis": False,
        "showlegend": False,
        "hovertemplate": "%{text}<br>congestion %{marker.color:$,.2f}/MWh<extra></extra>",
        "marker": {
            "size": 14 if named else 10,
            "color": charts.cents(part),
            "colorscale": _PARTS,
            "cmin": -reach,
            "cmax": reach,
            "line": {"color": "#566573", "width": 1},
            "colorbar": charts.colour_bar(charts.PRICE) | {"y": 0, "yanchor": "top"},
        },
    }
