"""The generators' fixed characteristics, as arrays."""

from dataclasses import dataclass

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.domain.case import DayInputs
from marketcore.domain.ordc import RESPONSE_MIN
from marketcore.domain.state import needs_commitment
from marketcore.domain.timegrid import HOUR_MIN, TimeGrid


@dataclass(frozen=True)
class Fleet:
    """One entry for each generator. Ramps are for one interval of the grid that it was read on."""

    max_mw: Floats
    min_mw: Floats
    fixed_output: Flags
    committable: Flags  # the market decides whether it is online
    has_status: Flags  # its status matters to a cost or a ramp, so the model follows it
    fast_start: Flags
    quick: Flags  # it starts in time to count as non-spin
    no_load_cost: Floats
    shutdown_cost: Floats
    startup_after_h: Floats  # by unit and step; the first step is at 0, and those unused at infinity
    startup_cost: Floats  # likewise; the unused repeat the last
    ramp_mw_per_min: Floats
    ramp_mw: Floats
    ramp_down_mw: Floats
    startup_mw: Floats
    shutdown_mw: Floats
    # pglib-uc's rules: upward awards count against the ramp up, `startup_mw` and `loaded_shutdown_mw`.
    pglib_rules: bool
    loaded_shutdown_mw: Floats
    min_up_h: Floats
    min_down_h: Floats
    min_up: Indices  # in intervals
    min_down: Indices
    start_time_h: Floats
    reservoir_mwh: Floats  # the reservoir, or the budget of a day or a season; NaN with none
    has_budget: Flags  # a daily one
    demand_response: Flags

    def __len__(self) -> int:
        return len(self.max_mw)

    @property
    def span_mw(self) -> Floats:
        return self.max_mw - self.min_mw

    @property
    def energy_limited(self) -> Flags:
        return np.isfinite(self.reservoir_mwh)

    def refills(self, grid: TimeGrid) -> Flags:
        """By unit and interval: its budget is full again."""
        seasonal = self.demand_response & self.energy_limited
        return (self.has_budget[:, None] & grid.opens_day) | (seasonal[:, None] & grid.opens_season)


def read_fleet(inputs: DayInputs, grid: TimeGrid) -> Fleet:
    units, fast = inputs["generators"], inputs.settings.fast_start

    def given(column: str) -> Floats:
        return np.asarray(units[column], dtype=float)

    max_mw, min_mw, fixed = given("max_mw"), given("min_mw"), given("fixed_output") == 1
    lumpy = needs_commitment(inputs).to_numpy()
    committable = lumpy & ~fixed
    rate = np.where(fixed | np.isnan(given("ramp_mw_per_min")), np.inf, given("ramp_mw_per_min"))
    ramp_mw = np.minimum(rate * grid.step_min, max_mw)
    startup_mw, shutdown_mw = (
        np.clip(np.where(fixed | np.isnan(own_mw), ramp_mw, own_mw), min_mw, max_mw)
        for own_mw in (given("startup_ramp_mw"), given("shutdown_ramp_mw"))
    )
    ramp_down_mw, loaded_shutdown_mw = ramp_mw, shutdown_mw
    if pglib_rules := "ramp_down_mw" in units:  # its ramps also hold from and to the minimum
        ramp_down_mw = np.minimum(given("ramp_down_mw"), max_mw)
        startup_mw = np.minimum(startup_mw, min_mw + ramp_mw)
        shutdown_mw = np.minimum(shutdown_mw, min_mw + ramp_down_mw)
    min_up_h, min_down_h = given("min_up_h") * committable, given("min_down_h") * committable
    start_time_h = given("start_time_h")
    after_h, cost = _startup_steps(inputs)
    return Fleet(
        max_mw=max_mw,
        min_mw=min_mw,
        fixed_output=fixed,
        committable=committable,
        has_status=lumpy | (np.min([ramp_mw, ramp_down_mw, startup_mw, shutdown_mw], axis=0) < max_mw),
        fast_start=committable & (start_time_h <= fast.start_time_h) & (min_up_h <= fast.min_up_h),
        quick=committable & (start_time_h * HOUR_MIN <= RESPONSE_MIN),
        no_load_cost=given("no_load_cost"),
        shutdown_cost=given("shutdown_cost"),
        startup_after_h=after_h,
        startup_cost=cost,
        ramp_mw_per_min=rate,
        ramp_mw=ramp_mw,
        ramp_down_mw=ramp_down_mw,
        startup_mw=startup_mw,
        shutdown_mw=shutdown_mw,
        pglib_rules=pglib_rules,
        loaded_shutdown_mw=loaded_shutdown_mw,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        min_up=np.maximum(grid.periods(min_up_h), 1),
        min_down=np.maximum(grid.periods(min_down_h), 1),
        start_time_h=start_time_h,
        reservoir_mwh=np.fmin(
            given("reservoir_mwh"), np.fmin(given("daily_budget_mwh"), given("season_budget_mwh"))
        ),
        has_budget=np.isfinite(given("daily_budget_mwh")),
        demand_response=given("demand_response") == 1,
    )


def _startup_steps(inputs: DayInputs) -> tuple[Floats, Floats]:
    units = inputs["generators"]
    listed: dict[str, dict[float, float]] = {name: {} for name in units["generator"].tolist()}
    for step in inputs["startup_costs"].sort_values("offline_h").itertuples():
        listed[step.generator][step.offline_h] = step.cost
    shape = len(units), 1 + max(map(len, listed.values()), default=0)
    after_h, cost = np.full(shape, np.inf), np.zeros(shape)
    for unit, (own, base) in enumerate(zip(listed.values(), units["startup_cost"], strict=True)):
        steps = {0.0: next(iter(own.values()), 0.0) if np.isnan(base) else base} | own
        after_h[unit, : len(steps)] = list(steps)
        costs = list(steps.values())
        cost[unit] = costs + costs[-1:] * (shape[1] - len(steps))
    return after_h, cost
