"""What real time sees from each interval: its actuals, then the forecast plus the present error."""

from dataclasses import replace

import numpy as np

from marketcore.domain.arrays import Floats, Indices
from marketcore.domain.case import DayInputs
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.market import Market
from marketcore.model.spec import Conditions
from marketcore.stages.conditions import (
    branches_out,
    capacity_mw,
    hour_of,
    spread,
    standing_conditions,
    with_series,
)


class Outlook:
    def __init__(self, inputs: DayInputs, market: Market, timeline: TimeGrid) -> None:
        self._market, self.timeline, self.hours = market, timeline, hour_of(inputs, timeline)
        self._standing = standing_conditions(inputs, market, timeline, physical=True)
        day, units = inputs.real_time_grid, len(market.fleet)
        forecast_mw = spread(inputs["forecast"], market.names, inputs.hourly_grid)
        expected_mw = np.zeros((len(market.names), 1))
        expected_mw[:units, 0] = market.fleet.max_mw
        self._hourly_mw = np.where(np.isnan(forecast_mw), expected_mw, forecast_mw)
        self._forecast_mw = self._hourly_mw[:, self.hours]
        self._actual_mw = spread(inputs["actual"], market.names, day)
        self._inflow_mw = spread(inputs["actual_inflow"], market.names[:units], day)
        products = market.products.names[:-1]
        self._requirement_mw = spread(inputs["rt_reserve_requirements"], products, day, key="product")
        self.untripped_mw = capacity_mw(inputs, "unit_trips", day)
        self._branch_tripped = branches_out(inputs, "branch_trips", day)

    def seen(self, periods: Indices) -> Conditions:
        """The conditions of these intervals, as they look in the first of them."""
        now, market = periods[0], self._market
        standing = self._with_trips(self._standing.at(periods), now)
        return replace(
            with_series(standing, market, _corrected(self._forecast_mw[:, periods], self._actual_mw[:, now])),
            inflow_mw=_corrected(standing.inflow_mw, self._inflow_mw[:, now]),
            requirement_mw=_corrected(standing.requirement_mw, self._requirement_mw[:, now]),
            block_mw=standing.block_mw * (market.kind[market.block_owner] == "load")[:, None],
        )

    def _with_trips(self, standing: Conditions, now: int) -> Conditions:
        """Nobody knows when a trip will end."""
        return replace(
            standing,
            available_mw=np.minimum(standing.available_mw, self.untripped_mw[:, now, None]),
            branch_out=standing.branch_out | self._branch_tripped[:, now, None],
        )


def _corrected(forecast: Floats, actual: Floats) -> Floats:
    """A correction takes no series below zero that was not there already."""
    actual = np.where(np.isnan(actual), forecast[:, 0], actual)[:, None]
    corrected = actual + (forecast - forecast[:, :1])
    return np.where((actual >= 0) & (forecast >= 0), np.maximum(corrected, 0), corrected)
