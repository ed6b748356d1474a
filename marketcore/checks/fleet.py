"""What the inputs allow each generator."""

from functools import cached_property

import numpy as np
import pandas as pd

from marketcore.checks.blocks import Blocks
from marketcore.checks.evidence import Array, Evidence, spread
from marketcore.domain.columns import among, places
from marketcore.domain.timegrid import TimeGrid


class Fleet:
    """The generators as one series sees them: `scheduled`, `forecast` or `actual`."""

    def __init__(self, evidence: Evidence, series: str) -> None:
        self.evidence, self.series = evidence, series
        self.names = evidence.names("generator")
        self.fixed = self["fixed_output"] == 1
        self.demand_response = self["demand_response"] == 1
        self.ramp_mw_per_min = np.nan_to_num(self["ramp_mw_per_min"], nan=np.inf, posinf=np.inf)
        self.ramp_mw = self.ramp_mw_per_min * evidence.grid.step_min

    def __getitem__(self, column: str) -> Array:
        return np.asarray(self.evidence.inputs["generators"][column].to_numpy(dtype=float))

    def edge_ramp_mw(self, column: str) -> Array:
        """`startup_ramp_mw` or `shutdown_ramp_mw`, with its default."""
        return np.where(np.isnan(self[column]), np.maximum(self["min_mw"], self.ramp_mw), self[column])

    @cached_property
    def needs_commitment(self) -> Array:
        steps = self.evidence.inputs["startup_costs"]
        lumps = [self[column] > 0 for column in ("min_mw", "no_load_cost", "startup_cost", "shutdown_cost")]
        return np.asarray(
            np.any(lumps, axis=0) | among(self.names, steps.loc[steps["cost"] > 0, "generator"])
        )

    @cached_property
    def always_on(self) -> Array:
        """Online whenever it is not out."""
        return np.asarray(~self.needs_commitment | self.fixed)

    @cached_property
    def renewable(self) -> Array:
        forecast = among(self.names, self.evidence.inputs["forecast"]["resource"])
        return np.asarray(self.always_on & forecast & ~self.demand_response)

    @cached_property
    def fast_start(self) -> Array:
        rule = self.evidence.inputs.settings.fast_start
        return np.asarray((self["start_time_h"] <= rule.start_time_h) & (self["min_up_h"] <= rule.min_up_h))

    @cached_property
    def offers(self) -> Blocks:
        return Blocks.read(self.evidence, "offers", self.names)

    @cached_property
    def asked_mw(self) -> Array:
        """Its self-schedule; empty in an hour with none."""
        inputs = self.evidence.inputs
        hourly = spread(inputs["self_schedules"], inputs.hourly_grid, "resource", self.names, "mw", np.nan)
        return np.asarray(hourly[self.evidence.hour])

    @cached_property
    def asked_on(self) -> Array:
        return np.asarray((self["must_run"] == 1) | ~np.isnan(self.asked_mw))

    def waived(self, wish: str, names: pd.Index, column: str = "granted") -> Array:
        """Intervals by names; empty where this wish was not cut back."""
        evidence = self.evidence
        if "waivers" not in evidence.tables or evidence.tables["waivers"].empty:
            return np.full((evidence.grid.count, len(names)), np.nan)
        rows = evidence["waivers"]
        solve = "plan" if self.series == "forecast" else "clearing"
        own = among(rows["wish"], [wish]) & among(rows["solve"], [solve])
        return spread(rows, evidence.grid, "resource", names, column, np.nan, chosen=own)

    @cached_property
    def self_schedule_mw(self) -> Array:
        """As far as it was granted."""
        granted_mw = self.waived("output", self.names)
        return np.where(np.isnan(granted_mw), self.asked_mw, granted_mw)

    @cached_property
    def held_on(self) -> Array:
        return np.asarray(self.asked_on & (self.waived("online", self.names) != 0))

    @cached_property
    def available_mw(self) -> Array:
        """The least of its maximum, series, outages and offer; zero where that is below its minimum."""
        inputs, grid = self.evidence.inputs, self.evidence.grid
        mw = np.minimum(
            self["max_mw"], spread(inputs[self.series], grid, "resource", self.names, "mw", np.inf)
        )
        tables = ["outages", "unit_trips"] if self.series == "actual" else ["outages"]
        for outages in (inputs[table] for table in tables if len(inputs[table])):
            start, end = (outages[edge].to_numpy("datetime64[us]")[:, None] for edge in ("start", "end"))
            during = (grid.utc_starts < end) & (grid.utc_starts + grid.step.to_timedelta64() > start)
            left_mw = np.where(during, outages["available_mw"].to_numpy()[:, None], np.inf)
            np.minimum.at(mw.T, places(outages["resource"], self.names), left_mw)
        stretches = self.fixed | self.demand_response | (self.renewable & (self.series != "scheduled"))
        mw = np.where(stretches, mw, np.minimum(mw, self.offers.total_mw))
        return np.where(mw < self["min_mw"] - 1e-9, 0.0, mw)

    @cached_property
    def size_mwh(self) -> Array:
        """Its reservoir or budget; empty if its energy has no limit."""
        return np.fmax(self["reservoir_mwh"], np.fmax(self["daily_budget_mwh"], self["season_budget_mwh"]))

    def refilled(self, grid: TimeGrid) -> Array:
        """Its budget is full again at the interval's start."""
        daily, seasonal = (~np.isnan(self[f"{span}_budget_mwh"]) for span in ("daily", "season"))
        return np.asarray((grid.opens_day[:, None] & daily) | (grid.opens_season[:, None] & seasonal))

    @cached_property
    def inflow_mw(self) -> Array:
        table: pd.DataFrame = self.evidence.inputs["actual_inflow" if self.series == "actual" else "inflow"]
        return spread(table, self.evidence.grid, "resource", self.names, "mw")
