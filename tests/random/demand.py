"""A random market's loads, bids and weather, sized to its fleet."""

import numpy as np

from tests.random.draws import Draws
from tests.random.market import Market
from tests.random.supply import dispatchable


def add_demand(market: Market, draws: Draws) -> None:
    buses = market.names("buses", "bus")
    total_mw = _total_load_mw(market, draws)
    split = draws.pick("split", [{"town": 1}, {"town": 0.7, "mill": 0.3}])
    for name, share in split.items():
        own = draws.within(name)
        market.add("loads", load=name, bus=own.pick("bus", buses[::-1]), participant=name.title())
        _add_forecast(market, own, name, total_mw * share)
        if market.has("load_not_bid"):
            bid_mw = total_mw * share * own.pick("bid_share", [0.7, 0, 0.9, 1.15])
            market.add_series("scheduled", name, np.minimum(bid_mw, own.pick("most_bid_mw", [np.inf, 60])))
        if market.has("bids"):
            price = 30 if market.has("equal_offers") else own.pick("bid_price", [45, 18, 400])
            market.add("bids", resource=name, mw=30 * share, price=price)
        if market.has("meters"):
            metered_mw = total_mw[: market.kept_hours] * share * own.pick("meter_share", [1.02, 0.9, 0])
            market.add_series("meter", name, -metered_mw)
    for unit in market.tables["generators"]:
        if (name := unit["generator"]) in ("wind", "roofs"):
            shape = np.clip(_shape(market, draws.within(name)) - 0.5, 0, 1)
            _add_forecast(market, draws.within(name), name, unit["max_mw"] * shape)
    if market.has("virtuals"):
        for name, table in (("seller", "offers"), ("buyer", "bids")):
            own = draws.within(name)
            market.add("virtuals", virtual=name, bus=own.pick("bus", buses), participant="Trader")
            market.add(
                table, resource=name, mw=own.pick("mw", [10, 60]), price=own.pick("price", [30, 5, 70])
            )


def _shape(market: Market, draws: Draws) -> np.ndarray:
    """A factor near 1 for each hour."""
    hour = np.arange(len(market.hours))
    match draws.pick("shape", ["flat", "wave", "wave", "steps", "walk"]):
        case "flat":
            return np.ones(len(hour))
        case "wave":
            phase = 2 * np.pi * (hour - draws.pick("highest_hour", [18, 0, 9])) / 24
            return 1 + draws.pick("swing", [0.15, 0.5]) * np.cos(phase)
        case "steps":
            return np.where(hour // draws.pick("step_h", [8, 5, 3]) % 2, 1.4, 0.6)
    noise = np.random.default_rng(draws.pick("noise", range(1000)))
    return np.clip(1 + noise.normal(0, 0.12, len(hour)).cumsum(), 0, 1.8)


def _total_load_mw(market: Market, draws: Draws) -> np.ndarray:
    """Most hours need only the units that have no energy limit. A peak may need all that the market has."""
    units = dispatchable(market)
    firm = [unit for unit in units if not {"reservoir_mwh", "daily_budget_mwh"} & set(unit)]
    level = draws.pick("load_level", [0.5, 0.25, 0.65])
    load_mw = sum(unit["max_mw"] for unit in firm or units[:1]) * level * _shape(market, draws)
    if market.has("peaks"):
        all_mw = sum(unit["max_mw"] for unit in units) + sum(market.names("storage", "discharge_mw"))
        all_mw += sum(unit["max_mw"] for unit in market.tables["generators"] if "demand_response" in unit)
        hours = market.some_hours(draws.within("peak"), [1, 2, 4])
        if gap_h := draws.maybe("second_peak_after_h", [1, 2, 5, 20]):
            hours += [hour + len(hours) + gap_h for hour in hours]
        peak_mw = all_mw * draws.pick("peak_level", [0.95, 0.8, 0.9, 1, 1.1])
        # Load climbs to a peak at once, or over some hours.
        slope_mw = draws.pick("peak_slope_mw", [1e6, 1e6, 25, 8])
        away_h = np.abs(np.arange(len(load_mw))[:, None] - np.array(hours or [1000])).min(axis=1)
        load_mw = np.maximum(load_mw, peak_mw - slope_mw * away_h)
    return load_mw


def _add_forecast(market: Market, draws: Draws, name: str, mw: np.ndarray) -> None:
    market.add_series("forecast", name, mw)
    if not market.has("errors"):
        return
    factor = np.ones(4 * market.kept_hours)
    for hour in market.some_hours(draws.within("error"), [2, 8, 30]):
        factor[4 * hour : 4 * hour + 4] = draws.pick("error_factor", [1.1, 0.9, 1.5, 0.4])
    noise = np.random.default_rng(draws.pick("error_noise", range(1000)))
    factor *= 1 + noise.normal(0, draws.pick("error_sigma", [0, 0.03]), len(factor))
    market.add_series("actual", name, np.repeat(mw[: market.kept_hours], 4) * factor, step_min=15)
