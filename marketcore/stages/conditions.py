"""A day's input tables as the arrays that the model loads."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Indices, Names
from marketcore.domain.case import DayInputs
from marketcore.domain.columns import among, places
from marketcore.domain.state import needs_commitment
from marketcore.domain.timegrid import TimeGrid
from marketcore.model.market import Market, read_blocks, read_offers
from marketcore.model.spec import Conditions

_SEASONS = np.array(["winter", "spring", "summer", "autumn"])


def spread(
    table: pd.DataFrame, names: Names, grid: TimeGrid, value: str = "mw", key: str = "resource"
) -> Floats:
    """A long table by name and interval; NaN where it has no row."""
    values = np.full((len(names), grid.count), np.nan)
    row, period = places(table[key], names), grid.position(table["interval_start"])
    inside = (row >= 0) & (period >= 0) & (period < grid.count)
    values[row[inside], period[inside]] = table[value].to_numpy(float)[inside]
    return values


def hour_of(inputs: DayInputs, grid: TimeGrid) -> Indices:
    """The day-ahead hour of each interval. Where the data ends, its last hour holds."""
    hourly = inputs.hourly_grid
    return np.minimum(hourly.position(grid.starts), hourly.count - 1)


def renewables(inputs: DayInputs) -> Flags:
    forecast = among(inputs["generators"]["generator"], inputs["forecast"]["resource"])
    return np.asarray(forecast & ~needs_commitment(inputs) & (inputs["generators"]["demand_response"] == 0))


def standing_conditions(inputs: DayInputs, market: Market, grid: TimeGrid, physical: bool) -> Conditions:
    """All but the series of load and availability. If `physical`, renewables may exceed what they offered."""
    fleet, hourly, hours = market.fleet, inputs.hourly_grid, hour_of(inputs, grid)
    units, products = market.names[: len(fleet)], market.products
    offers, blocks = read_offers(inputs), read_blocks(inputs, market.names, market.kind)
    stretched = fleet.fixed_output | fleet.demand_response | (renewables(inputs) & physical)
    offered_mw = np.where(stretched[:, None], np.inf, offers.mw.sum(axis=1))
    schedule_mw = spread(inputs["self_schedules"], units, hourly)
    always_on = fleet.fixed_output | (inputs["generators"]["must_run"] == 1).to_numpy()
    requirement_mw = spread(inputs["reserve_requirements"], products.names[:-1], hourly, key="product")
    standing_mw = inputs["reserve_products"]["requirement_mw"].to_numpy()[:, None]
    highest_offer = np.where(offers.mw > 0, offers.price, -np.inf).max(axis=(0, 1), initial=-np.inf)
    mean_mw, sigma_mw = _net_load_error(inputs, hourly)
    conditions = Conditions(
        available_mw=offered_mw,
        branch_out=np.zeros((0, hourly.count), dtype=bool),
        self_committed=always_on[:, None] | ~np.isnan(schedule_mw),
        self_schedule_mw=np.where(
            fleet.fixed_output[:, None], fleet.max_mw[:, None], np.nan_to_num(schedule_mw)
        ),
        offer_edge_mw=offers.edge_mw,
        offer_price_step=offers.price_step,
        inflow_mw=np.nan_to_num(spread(inputs["inflow"], units, hourly)),
        load_mw=np.zeros((len(inputs["loads"]), hourly.count)),
        block_mw=blocks.mw,
        block_price=blocks.price,
        requirement_mw=np.where(np.isnan(requirement_mw), standing_mw, requirement_mw),
        net_voll=_net_voll(inputs, np.nan_to_num(highest_offer, neginf=0.0)),
        error_mean_mw=mean_mw,
        error_sigma_mw=sigma_mw,
    ).at(hours)
    return replace(
        conditions,
        available_mw=np.minimum(conditions.available_mw, capacity_mw(inputs, "outages", grid)),
        branch_out=branches_out(inputs, "branch_outages", grid),
    )


def with_series(conditions: Conditions, market: Market, series_mw: Floats) -> Conditions:
    """`series_mw` is by resource: a load's demand or a generator's availability, and NaN with no series."""
    available_mw = np.fmin(conditions.available_mw, series_mw[: len(market.fleet)])
    usable = (available_mw > 0) & (available_mw >= market.fleet.min_mw[:, None] - 1e-9)
    return replace(
        conditions,
        available_mw=np.where(usable, np.maximum(available_mw, market.fleet.min_mw[:, None]), 0.0),
        load_mw=np.nan_to_num(series_mw[market.of("load")]),
    )


def hourly_conditions(inputs: DayInputs, market: Market, series: str) -> Conditions:
    """The day as it was bid in (`scheduled`), or as the operator expects it (`forecast`)."""
    grid = inputs.hourly_grid
    standing = standing_conditions(inputs, market, grid, physical=series == "forecast")
    return with_series(standing, market, spread(inputs[series], market.names, grid))


def capacity_mw(inputs: DayInputs, outages: str, grid: TimeGrid) -> Floats:
    """What this table of outages leaves of each generator."""
    units = inputs["generators"]
    left_mw = np.repeat(units["max_mw"].to_numpy()[:, None], grid.count, axis=1)
    rows = places(inputs[outages]["resource"], units["generator"])
    for unit, outage in zip(rows, inputs[outages].itertuples(), strict=True):
        during = grid.overlaps(outage.start, outage.end)
        left_mw[unit, during] = np.minimum(left_mw[unit, during], outage.available_mw)
    return np.asarray(left_mw)


def branches_out(inputs: DayInputs, outages: str, grid: TimeGrid) -> Flags:
    branches = pd.Index(inputs["branches"]["branch"])
    out = np.zeros((len(branches), grid.count), dtype=bool)
    for outage in inputs[outages].itertuples():
        out[branches.get_loc(outage.branch)] |= grid.overlaps(outage.start, outage.end)
    return out


def _net_voll(inputs: DayInputs, highest_offer: Floats) -> Floats:
    voll, ordc = inputs.settings.voll, inputs.settings.active_ordc
    if ordc is not None and ordc.marginal_cost is not None:
        return np.full(len(highest_offer), voll - ordc.marginal_cost)
    return voll - np.minimum(highest_offer, voll / 10)


def _net_load_error(inputs: DayInputs, grid: TimeGrid) -> tuple[Floats, Floats]:
    ordc, clock = inputs.settings.active_ordc, grid.local_starts
    mean_mw = np.full(grid.count, ordc.mean_mw if ordc else np.nan, dtype=float)
    sigma_mw = np.full(grid.count, ordc.sigma_mw if ordc else np.nan, dtype=float)
    season = _SEASONS[clock.month % 12 // 3]
    for row in inputs["ordc_errors"].itertuples():
        fits = np.ones(grid.count, dtype=bool)
        if not pd.isna(row.season):
            fits &= season == row.season
        if not pd.isna(row.hour):
            fits &= clock.hour == row.hour
        mean_mw[fits], sigma_mw[fits] = row.mean_mw, row.sigma_mw
    return mean_mw, sigma_mw
