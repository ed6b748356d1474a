"""Supply and demand in the day-ahead hour of highest load."""

from dataclasses import dataclass

import numpy as np

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.checks.fleet import Fleet
from marketcore.checks.mitigation import as_cleared
from marketcore.report import charts
from marketcore.report.clock import Clock
from marketcore.report.page import Section
from marketcore.report.stored import StoredDay
from marketcore.report.words import dollars
from marketcore.store import Store
from marketcore.store.manifest import Manifest

_STEPS = 1000


@dataclass(frozen=True)
class Stack:
    """`firm_mw` trades at any price."""

    firm_mw: float
    width_mw: Array
    price: Array

    def corners(self, low: float, high: float, falling: bool = False) -> tuple[Array, Array]:
        """Each step's end and price. The curve comes from, and leaves for, `low` and `high`."""
        real, way = self.width_mw > 0, -1 if falling else 1
        price, step = np.unique(self.price[real], return_inverse=True)
        width_mw, kept = np.bincount(step, self.width_mw[real]), charts.thinned(len(price), _STEPS)
        end_mw = self.firm_mw + np.append(0, width_mw[::way].cumsum()[kept])
        first, last = (low, high)[::way]
        return np.append(end_mw, end_mw[-1]), np.array([first, *price[::way][kept], last])


def stacks(evidence: Evidence, t: int) -> dict[str, Stack]:
    """In hour `t`: the supply that was `committed`, all that was `offered`, and `demand`."""
    fleet, inputs = Fleet(evidence, "scheduled"), evidence.inputs
    units, virtuals, loads = fleet.names, evidence.names("virtual"), evidence.names("load")
    rows = evidence["commitment"]
    online = spread(rows[rows["source"] == "day-ahead"], evidence.grid, "resource", units, "online")[t] == 1
    most_mw = np.where(fleet.demand_response, 0, fleet.available_mw[t])
    floor_mw = np.where(fleet.fixed, most_mw, np.fmax(fleet["min_mw"], fleet.self_schedule_mw[t]))
    firm_mw = np.minimum(floor_mw, most_mw) * (online | fleet.fixed)
    stored_mw = evidence.array("dispatch", "resource", evidence.names("storage"), "mw")[t]
    virtual, bids = (
        Blocks.read(evidence, "offers", virtuals),
        Blocks.read(evidence, "bids", loads.append(virtuals)),
    )
    top_mw = fleet.offers.width_mw[t].cumsum(axis=1)

    def supply(ceiling_mw: Array) -> Stack:
        width_mw = np.minimum(top_mw, ceiling_mw[:, None]) - np.maximum(
            top_mw - fleet.offers.width_mw[t], firm_mw[:, None]
        )
        return Stack(
            firm_mw.sum() + stored_mw.clip(0).sum(),
            np.append(width_mw, virtual.width_mw[t]),
            np.append(fleet.offers.price[t], virtual.price[t]),
        )

    fixed_mw = spread(inputs["scheduled"], evidence.grid, "resource", loads, "mw")[t].sum()
    return {
        "committed": supply(most_mw * online),
        "offered": supply(most_mw),
        "demand": Stack(
            fixed_mw + (-stored_mw).clip(0).sum(), bids.width_mw[t].ravel(), bids.price[t].ravel()
        ),
    }


class Curves:
    def __init__(self, clock: Clock, store: Store) -> None:
        self._clock, self._store = clock, store
        self._peak: tuple[float, float, int, Manifest] | None = None  # load, mean LMP, hour and stage

    def add(self, day: StoredDay) -> None:
        if stage := day.market_of("day-ahead"):
            t = int(np.argmax(stage.load_mw))
            if not self._peak or stage.load_mw[t] > self._peak[0]:
                self._peak = stage.load_mw[t], stage.mean_lmp[t], t, stage.manifest

    def section(self) -> Section:
        assert self._peak
        (_, lmp, t, manifest), store = self._peak, self._store
        evidence = as_cleared(
            Evidence(manifest.basis.stage, store.inputs(manifest.basis), store.results(manifest), {})
        )
        found, start, rows = stacks(evidence, t), evidence.grid.starts[t], evidence["dispatch"]
        bought_mw = (-rows["mw"][rows["interval_start"] == start]).clip(lower=0).sum()
        prices = np.concatenate([[0, lmp], *(stack.price[stack.width_mw > 0] for stack in found.values())])
        # A few dear blocks would flatten the rest. Panning shows them.
        high = max(min(prices.max(), 4 * max(lmp, 25)), 10)
        low, room = prices.min(), (high - prices.min()) / 10
        traces = []
        for name, label, colour, dash in (
            ("offered", "supply with offline units", charts.GREY, "dot"),
            ("committed", "committed supply", charts.BLUE, "solid"),
            ("demand", "demand", charts.ORANGE, "solid"),
        ):
            mw, price = found[name].corners(low - 2 * room, prices.max() + 2 * room, name == "demand")
            traces.append(charts.line(label, charts.cents(mw), price, colour, shape="vh", dash=dash))
        cleared = {"type": "scatter", "mode": "markers", "name": "cleared", "x": [bought_mw], "y": [lmp]}
        return Section(
            "Supply and demand",
            f"In the day-ahead hour of highest load, {self._clock.when(start)}, buyers took {bought_mw:,.0f} "
            f"MW at a mean of {dollars(lmp)}/MWh. Offers are as they cleared, after any cap and mitigation. "
            "Fixed load, minimum and self-scheduled output, and storage's awards count at any price. The "
            "curves know nothing of the network, losses, ramps, reserves or energy limits, which is why the "
            "cleared point can lie off their crossing.",
            [
                charts.figure(
                    "Offers and bids, virtual ones included",
                    [*traces, cleared | {"marker": {"color": charts.INK, "size": 11, "symbol": "diamond"}}],
                    height=380,
                    xaxis=charts.axis("MW"),
                    yaxis=charts.axis(charts.PRICE, range=[low - room, high + room]),
                )
            ],
        )
