"""What real time knows of the hours beyond its horizon, and how that differs from what a plan knew."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables, schema
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.model.market import Market
from marketcore.model.spec import Conditions
from marketcore.stages.conditions import (
    standing_conditions,
    with_series,
)
from marketcore.stages.outlook import Outlook
from marketcore.stages.waivers import as_waived

_SAME_MW = 1e-6


class PlanOutlook(Outlook):
    """Where a method takes an interval that may be None, None stands for the forecast as it was."""

    def __init__(self, inputs: DayInputs, market: Market, reliability: Tables) -> None:
        self._inputs, day, hourly = inputs, inputs.real_time_grid, inputs.hourly_grid
        self.horizon = inputs.settings.real_time.horizon_min // day.step_min
        # The day, its look-ahead, and one more horizon, in which the data's last hour holds
        covered = hourly.count * HOUR_MIN // day.step_min
        timeline = day.window(0, covered + self.horizon, day.count)
        super().__init__(inputs, market, timeline)
        self.has_data = np.arange(timeline.count) < covered
        self.as_offered_day_ahead = _without_real_time_offers(inputs, reliability["plan_offers"])
        self._waivers = reliability["waivers"][reliability["waivers"]["solve"] == "plan"]
        self.as_wished = self._standing
        self._standing = as_waived(self.as_wished, self._waivers, market, hourly, self.hours)
        self._error_mw = np.nan_to_num(self._actual_mw - self._forecast_mw[:, : day.count])
        self.inflow_error_mw = np.nan_to_num(self._inflow_mw - self._standing.inflow_mw[:, : day.count])

        # What is known of hours beyond the horizon. Their real-time offers may still change.
        known = self._standing
        if self.as_offered_day_ahead is not inputs:
            offered = standing_conditions(self.as_offered_day_ahead, market, timeline, physical=True)
            known = replace(known, available_mw=offered.available_mw)
        self.expected = with_series(known, market, self._forecast_mw)

    def rest_of_day(self, now: int | None) -> Conditions:
        """Every hour of the day and its look-ahead, as it looks in this interval. It has no bids."""
        market, standing = self._market, self._hourly_standing
        if now is None:
            return with_series(standing, market, self._hourly_mw)
        closed = np.arange(self._inputs.hourly_grid.count) <= self.hours[now] + 1  # their real-time offers
        available_mw = np.where(closed, self._hourly_offered_mw, standing.available_mw)
        standing = self._with_trips(replace(standing, available_mw=available_mw), now)
        series_mw = self._hourly_mw + self._error_mw[:, now, None]
        series_mw = np.where(self._hourly_mw >= 0, np.maximum(series_mw, 0), series_mw)
        # More sun than was forecast at noon does not shine at night.
        is_dark = (market.kind == "generator")[:, None] & (self._hourly_mw == 0)
        inflow_mw = np.maximum(standing.inflow_mw + self.inflow_error_mw[:, now, None], 0)
        return replace(
            with_series(standing, market, series_mw * ~is_dark),
            inflow_mw=inflow_mw * (standing.inflow_mw > 0),
        )

    def net_error_mw(self, now: int | None) -> float:
        """Actual less forecast load, less the same for generators' availability."""
        if now is None:
            return 0.0
        error_mw = self._error_mw[:, now]
        return float(error_mw[self._market.of("load")].sum() - error_mw[: len(self._market.fleet)].sum())

    def as_planned(self, now: int, then: int | None) -> bool:
        """Whether every error is what it was when a plan was made."""
        return all(
            bool((abs(error_mw[:, now] - (0 if then is None else error_mw[:, then])) <= _SAME_MW).all())
            for error_mw in (self._error_mw, self.inflow_error_mw)
        )

    def tripped_mw(self, now: int | None) -> Floats:
        max_mw = self._market.fleet.max_mw
        return np.zeros(len(max_mw)) if now is None else max_mw - self.untripped_mw[:, now]

    def tripped_branches(self, now: int | None) -> Flags:
        return np.zeros(len(self._branch_tripped), bool) if now is None else self._branch_tripped[:, now]

    @cached_property
    def _hourly_standing(self) -> Conditions:
        hourly = self._inputs.hourly_grid
        standing = standing_conditions(self.as_offered_day_ahead, self._market, hourly, physical=True)
        standing = replace(standing, block_mw=np.zeros(standing.block_mw.shape))
        return as_waived(standing, self._waivers, self._market, hourly)

    @cached_property
    def _hourly_offered_mw(self) -> Floats:
        """By generator and hour: availability under the real-time offers."""
        if self.as_offered_day_ahead is self._inputs:
            return self._hourly_standing.available_mw
        return standing_conditions(self._inputs, self._market, self._inputs.hourly_grid, True).available_mw


def _without_real_time_offers(inputs: DayInputs, plan_offers: pd.DataFrame) -> DayInputs:
    """Each hour that has a real-time offer gets its day-ahead one back."""
    if inputs["rt_offers"].empty:
        return inputs
    hour = ["resource", "interval_start"]
    changed = pd.MultiIndex.from_frame(inputs["rt_offers"][hour])
    offers, planned = inputs["offers"], plan_offers
    kept = offers[~pd.MultiIndex.from_frame(offers[hour]).isin(changed)]
    restored = planned[pd.MultiIndex.from_frame(planned[hour]).isin(changed)]
    offers = schema("offers").frame(pd.concat([kept, restored]))
    return replace(inputs, tables={**inputs.tables, "offers": offers})
